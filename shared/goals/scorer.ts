// A goal's fitted scorer as plain data, and the function that turns a profile, stored or live, into its score.
import type { Manifest } from '../generation/manifest.js';
import type { Catalog } from '../profiles/catalog.js';
import type { Activity } from '../profiles/profiles.js';
import { GoalFeatures, type FeatureSet } from './features.js';
import { Interests } from './interests.js';
import { marginOf, sigmoid, type GoalModel } from './model.js';

/** An interval that has run for this share of its length counts as whole. A shop may well be closed for the rest. */
const NEARLY_WHOLE = 0.75;

export interface GoalScorer extends FeatureSet {
  kind: 'goal';
  chance: GoalModel;
  /** For `value`: what a user who has the event brings, up to `max`. */
  amount?: GoalModel & { max: number };
}

/** What scoring needs of a generation. A `BaseModel` has it. */
export interface GoalBase {
  catalog: Catalog;
  manifest: Pick<Manifest, 'anchorTime'> & { settings: Pick<Manifest['settings'], 'intervalSeconds'> };
}

/** The score of row `user`, or undefined for a user whom the goal does not apply to. */
export type ScoreUser = (activity: Activity, user: number) => number | undefined;

/** Where a generation's whole intervals end, in epoch seconds. A log of dates has no times of day, and ends whole. */
export function presentOf({ anchorTime, settings: { intervalSeconds } }: GoalBase['manifest']): number {
  const anchor = Date.parse(anchorTime) / 1000;
  const passed = anchor % intervalSeconds;
  const isWhole = passed === 0 || passed >= NEARLY_WHOLE * intervalSeconds;
  return Math.round(anchor - passed) + (isWhole ? intervalSeconds : 0);
}

/**
 * Binds a scorer to a generation, which need not be the one that it was fitted on. Keep the function for as long as
 * the generation: for a `LiveProfile`, call it with `profile.profiles.activity` and 0.
 */
export function bindScorer(scorer: GoalScorer, { catalog, manifest }: GoalBase): ScoreUser {
  const present = presentOf(manifest);
  const features = new GoalFeatures(scorer, catalog, manifest.settings.intervalSeconds);
  const weights = scorer.chance.interests;
  const interests = weights && new Interests(catalog);
  const appliesToAll = scorer.goal.outcome === 'happens' || scorer.goal.outcome === 'value';
  return (activity, user) => {
    if (!appliesToAll) {
      features.events.read(activity, user);
      if (!features.events.applies(present, Infinity)) return undefined;
    }
    features.read(activity, user, present, Infinity);
    let interest = 0;
    if (weights && interests) {
      interests.read(activity, user, Infinity);
      for (let at = 0; at < interests.count; at++)
        interest += interests.value * weights[interests.columns[at]];
    }
    return scoreOf(scorer, features.row, 0, interest);
  };
}

/** The score for a row of features. `interest` is what the user's interests add to the chance's margin. */
export function scoreOf(
  { chance, amount }: Pick<GoalScorer, 'chance' | 'amount'>,
  rows: Float32Array,
  start: number,
  interest: number,
): number {
  const probability = sigmoid(marginOf(chance, rows, start) + interest);
  if (amount === undefined) return Math.fround(probability);
  return Math.fround(probability * Math.min(amount.max, Math.exp(marginOf(amount, rows, start))));
}
