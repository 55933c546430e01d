// Measures a ranking of the test's users against what came true: its AUC, its lift and its calibration.
//
// A lookalike's seeds are a few users apart from its background. Here the cases are part of the ranked users, and may
// be most of an audience, so the intervals are worked out from every user's outcome.
import { range, sum } from '../../../shared/math/arrays.js';
import { dot } from '../../../shared/math/vectors.js';
import type { RankRange } from '../../lookalike/report/lift.js';
import { wilsonInterval, Z } from '../../lookalike/report/proportions.js';
import type { Measure } from '../../lookalike/report/schema.js';
import type { CalibrationBin } from './schema.js';

/** Where the calibration's bins end, as shares of the ranking. They are narrow at the top, where audiences are. */
const BIN_ENDS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1];
const MIN_BIN_USERS = 30;

export interface TestUsers {
  /** 1 for a case, or a user's net value. */
  outcomes: Float32Array;
  /** How many users each row stands for. */
  weights: Float32Array;
}

export interface Ranking extends TestUsers {
  scores: Float32Array;
  /** The shares of all users at which each row's place begins and ends. Rows with the same score have one place. */
  from: Float64Array;
  to: Float64Array;
  users: number;
}

export function rank(scores: Float32Array, { outcomes, weights }: TestUsers): Ranking {
  const order = range(scores.length).sort((a, b) => scores[b] - scores[a]);
  const [from, to] = [new Float64Array(scores.length), new Float64Array(scores.length)];
  const users = sum(weights);
  for (let first = 0, next = 0, above = 0; first < order.length; first = next) {
    const start = above;
    do above += weights[order[next++]];
    while (next < order.length && scores[order[next]] === scores[order[first]]);
    for (let at = first; at < next; at++) {
      from[order[at]] = start / users;
      to[order[at]] = above / users;
    }
  }
  return { scores, outcomes, weights, from, to, users };
}

/** The chance that a case is ranked above a user who is none. A tie counts as half. */
export function aucOf({ from, to, weights, users }: Ranking, cases: Uint8Array): number {
  let [caseShare, below] = [0, 0];
  for (let row = 0; row < cases.length; row++) {
    const share = (cases[row] * weights[row]) / users;
    caseShare += share;
    below += share * (1 - (from[row] + to[row]) / 2);
  }
  return (below - caseShare ** 2 / 2) / (caseShare * (1 - caseShare));
}

interface Totals {
  users: number;
  score: number;
  outcome: number;
  /** Of `outcome`. */
  variance: number;
}

/** Adds up the users in a part of the ranking, or those outside it. */
function totalsOf(ranking: Ranking, part: RankRange, side: 'inside' | 'outside' = 'inside'): Totals {
  const { scores, outcomes, weights, from, to } = ranking;
  let [users, score, outcome] = [0, 0, 0];
  const moments = [0, 0, 0];
  for (let row = 0; row < scores.length; row++) {
    const overlap = Math.min(to[row], part.to) - Math.max(from[row], part.from);
    const inside = Math.max(0, overlap) / (to[row] - from[row]);
    const weight = weights[row] * (side === 'inside' ? inside : 1 - inside);
    users += weight;
    score += weight * scores[row];
    outcome += weight * outcomes[row];
    moments[0] += weight * weights[row];
    moments[1] += weight * weights[row] * outcomes[row];
    moments[2] += weight * weights[row] * outcomes[row] ** 2;
  }
  const mean = users > 0 ? outcome / users : 0;
  return {
    users,
    score,
    outcome,
    variance: Math.max(0, moments[2] - 2 * mean * moments[1] + mean ** 2 * moments[0]),
  };
}

/** Undefined for a part that holds no user, and where refunds outweigh all that was paid. */
export function measurePart(ranking: Ranking, part: RankRange): Measure | undefined {
  const [inside, outside] = [totalsOf(ranking, part), totalsOf(ranking, part, 'outside')];
  const total = inside.outcome + outside.outcome;
  if (!(inside.users > 0 && total > 0)) return undefined;
  const share = inside.users / ranking.users;
  const recall = inside.outcome / total;
  // Users who all did the same have no spread, so each side counts as if one more had gone the other way.
  const surprise = typicalOutcome(ranking) ** 2;
  const bounded = Math.min(1, Math.max(0, recall));
  const variance =
    (1 - bounded) ** 2 * (inside.variance + surprise) + bounded ** 2 * (outside.variance + surprise);
  const trials =
    bounded > 0 && bounded < 1
      ? (bounded * (1 - bounded) * total ** 2) / variance
      : total / Math.sqrt(surprise);
  const [low, high] = wilsonInterval(bounded, trials);
  const ends = outside.users > 0.5 ? [Math.min(low, recall), Math.max(high, recall)] : [1, 1];
  return { lift: recall / share, liftInterval: ends.map((end) => end / share), recall, recallInterval: ends };
}

/** The mean outcome of the users who have one, which is 1 unless it is an amount. */
function typicalOutcome({ outcomes, weights }: TestUsers): number {
  let users = 0;
  for (let row = 0; row < outcomes.length; row++) if (outcomes[row] !== 0) users += weights[row];
  return dot(weights, outcomes) / users;
}

export function calibrationOf(ranking: Ranking, isAmount: boolean): CalibrationBin[] {
  const bins: CalibrationBin[] = [];
  let from = 0;
  for (const to of BIN_ENDS) {
    if ((to - from) * ranking.users < MIN_BIN_USERS && to < 1) continue;
    const { users, score, outcome, variance } = totalsOf(ranking, { from, to });
    const [actual, error] = [outcome / users, Math.sqrt(variance) / users];
    // Sampling makes the bin worth fewer trials than it has users.
    const trials = error > 0 && actual < 1 ? Math.min(users, (actual * (1 - actual)) / error ** 2) : users;
    const actualInterval = isAmount
      ? [actual - Z * error, actual + Z * error]
      : wilsonInterval(actual, trials);
    bins.push({ users: Math.round(users), predicted: score / users, actual, actualInterval });
    from = to;
  }
  return bins;
}
