// Explains a goal's scorer: which factors move its scores most, and what came true for the users who had each.
import { featureNames, plainValue, type FeatureName } from '../../../shared/goals/features.js';
import { marginOf } from '../../../shared/goals/model.js';
import { DAY_SECONDS } from '../../../shared/goals/outcomes.js';
import type { GoalScorer } from '../../../shared/goals/scorer.js';
import { range, sum } from '../../../shared/math/arrays.js';
import { seededRandom, shuffle } from '../../../shared/math/random.js';
import { joinExamples, type Examples } from '../examples.js';
import { fitGoal, type FitInput } from '../model/fit.js';
import { sparseDot } from '../model/linear.js';
import { groupText } from './factor-text.js';
import type { Factor } from './schema.js';

const MAX_FACTORS = 8;
const MIN_IMPORTANCE = 0.02;
/** Importance is measured on this many examples. */
const PROBES = 400;
/** The quantiles at which a factor's users are told from the rest. */
const QUANTILES = [0, 0.25, 0.5, 0.75, 0.9];

interface Group {
  features: number[];
  /** The one that can be put in words. */
  plain: number;
}

export function fitAndExplain(input: FitInput): { scorer: GoalScorer; factors: Factor[] } {
  const scorer = fitGoal(input);
  const length = scorer.goal.days * DAY_SECONDS;
  const isWhole = (_: unknown, at: number): boolean =>
    input.windows[at].end - input.windows[at].cut === length;
  return { scorer, factors: factorsOf(scorer, joinExamples(input.parts.filter(isWhole)), input) };
}
fitAndExplain.moduleUrl = import.meta.url;

/** A factor's importance is how far the scores move when users swap its features with one another. */
function factorsOf(
  scorer: GoalScorer,
  examples: Examples,
  { randomSeed, intervalSeconds }: FitInput,
): Factor[] {
  const order = range(examples.cases.length);
  shuffle(order, seededRandom(randomSeed));
  const probes = Array.from(order.subarray(0, PROBES));
  const other = (at: number): number => probes[(at + 1) % probes.length];
  const rowOf = (row: number): Float32Array =>
    examples.rows.slice(row * examples.width, (row + 1) * examples.width);
  const margin = (row: Float32Array): number =>
    marginOf(scorer.chance, row) + (scorer.amount ? marginOf(scorer.amount, row) : 0);
  const margins = probes.map((probe) => margin(rowOf(probe)));

  const names = featureNames(scorer);
  const moved = groupsOf(names).map((group): { group?: Group; move: number } => {
    const moves = probes.map((probe, at) => {
      const row = rowOf(probe);
      for (const feature of group.features)
        row[feature] = examples.rows[other(at) * examples.width + feature];
      return Math.abs(margin(row) - margins[at]);
    });
    return { group, move: sum(moves) };
  });
  const { interests } = scorer.chance;
  if (interests !== undefined) {
    const interestOf = (row: number): number => sparseDot(examples.interests, row, interests);
    moved.push({
      group: undefined,
      move: sum(probes.map((probe, at) => Math.abs(interestOf(probe) - interestOf(other(at))))),
    });
  }

  const total = sum(moved.map(({ move }) => move));
  const strongest = moved.filter(({ move }) => move > MIN_IMPORTANCE * total).sort((a, b) => b.move - a.move);
  const outcomes = scorer.amount ? examples.values : examples.cases;
  const factors = strongest.flatMap(({ group, move }): Factor[] => {
    const importance = move / total;
    if (group === undefined) return [{ text: 'The items and keywords that they chose', importance }];
    const name = names[group.plain];
    const split = clearestSplit(
      examples,
      outcomes,
      group.plain,
      name.aspect === 'since goal' ? [0] : QUANTILES,
    );
    if (split === undefined) return [];
    const text = groupText(scorer.goal, name, plainValue(name.aspect, split.threshold), intervalSeconds);
    return [{ text, importance, share: split.share, lift: split.lift }];
  });
  return factors.slice(0, MAX_FACTORS);
}

function groupsOf(names: FeatureName[]): Group[] {
  return names.flatMap(({ subject, aspect, isPlain }, plain) => {
    const isAlike = (name: FeatureName): boolean =>
      name.aspect === aspect && JSON.stringify(name.subject) === JSON.stringify(subject);
    return isPlain ? [{ plain, features: names.flatMap((name, at) => (isAlike(name) ? at : [])) }] : [];
  });
}

/** The threshold of a feature that best tells outcomes apart, with the share and the lift of those who reach it. */
function clearestSplit(
  { rows, width, weights }: Examples,
  outcomes: ArrayLike<number>,
  feature: number,
  quantiles: number[],
): { threshold: number; share: number; lift: number } | undefined {
  const column = weights.map((_, row) => rows[row * width + feature]);
  const present = column.filter((value) => value > 0).sort();
  const totalsFrom = (threshold: number): { users: number; outcome: number } => {
    let [users, outcome] = [0, 0];
    for (let row = 0; row < column.length; row++) {
      if (column[row] < threshold) continue;
      users += weights[row];
      outcome += weights[row] * outcomes[row];
    }
    return { users, outcome };
  };
  const all = totalsFrom(-Infinity);
  if (present.length === 0 || !(all.outcome > 0)) return undefined;
  const splits = quantiles.map((quantile) => {
    const threshold = present[Math.floor(quantile * present.length)];
    const { users, outcome } = totalsFrom(threshold);
    return { threshold, share: users / all.users, lift: outcome / all.outcome / (users / all.users) };
  });
  // The variance that a split explains.
  const gain = ({ share, lift }: (typeof splits)[number]): number => (share / (1 - share)) * (lift - 1) ** 2;
  return splits
    .filter(({ share }) => share < 1)
    .sort((a, b) => gain(b) - gain(a))
    .at(0);
}
