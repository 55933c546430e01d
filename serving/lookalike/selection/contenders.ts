// Spares most users the comparison with every centre, when only the best few are wanted.
//
// A similarity score is at least the user's dot product with the centres' mean, which costs one comparison, and at
// most that plus a slack. A user whose upper bound is below what enough others have reached cannot be among the best.
// So the best users and their scores are exactly those that scoring everyone gives.
import { ArrayBuilder } from '../../../shared/math/arrays.js';
import { addDenseProducts } from '../../../shared/math/kernels/linear.js';
import { topMean } from '../../../shared/math/kernels/top-mean.js';
import { spectralNormBound } from '../../../shared/math/spectral-norm.js';
import { meanRow, type Scorer, type SimilarityScorer } from '../scoring/scorer.js';
import { leaveOutIneligible, type Eligible } from './eligible-users.js';
import { LEFT_OUT, scoreAtRank } from './top.js';

/** Covers the rounding of 32-bit scores, and of the rows' lengths. */
const ROUNDING = 1e-4;
/** Screening does not pay for fewer centres. */
const MIN_SCREENED_CENTRES = 16;

export function isCostly(scorer: Scorer): scorer is SimilarityScorer {
  return (
    scorer.kind === 'similarity' && scorer.centres.rows >= Math.max(MIN_SCREENED_CENTRES, scorer.topN + 1)
  );
}

/**
 * How far the score of a row of length 1 can be above its dot product with the centres' mean. The mean of the
 * highest n of k numbers exceeds the mean of all by at most sqrt((k - n) / n) standard deviations.
 */
export function slackOf({ centres, topN }: SimilarityScorer): number {
  const mean = meanRow(centres);
  const deviations = centres.values.map((value, at) => value - mean[at % centres.width]);
  const maxDeviation = spectralNormBound({ ...centres, values: deviations }) / Math.sqrt(centres.rows);
  return Math.sqrt(Math.max(0, centres.rows - topN) / topN) * maxDeviation + ROUNDING;
}
slackOf.moduleUrl = import.meta.url;

interface Contest {
  scorer: SimilarityScorer;
  slack: number;
  /** The users' score rows. */
  rows: Float32Array;
  eligible: Eligible['bits'];
  wanted: number;
}

/** Writes the scores of the eligible users who may be among the `wanted` best. The others are left out. */
export function scoreContenders(
  scores: Float32Array,
  { scorer, slack, rows, eligible, wanted }: Contest,
): void {
  const { centres, topN } = scorer;
  const scoresOf = (users: Uint32Array): Float32Array => {
    const exact = new Float32Array(users.length);
    topMean({ values: rows, rows: scores.length, width: centres.width }, centres, topN, exact, users);
    return exact;
  };
  const lowerBounds = new Float32Array(scores.length);
  addDenseProducts(rows, meanRow(centres), lowerBounds);
  leaveOutIneligible(lowerBounds, eligible);

  const favourites = usersFrom(lowerBounds, scoreAtRank(lowerBounds, wanted));
  const reached = scoreAtRank(scoresOf(favourites), wanted);
  const contenders = usersFrom(lowerBounds, reached - slack);
  scores.fill(LEFT_OUT);
  scoresOf(contenders).forEach((score, at) => (scores[contenders[at]] = score));
}

function usersFrom(scores: Float32Array, lowest: number): Uint32Array {
  const users = new ArrayBuilder<Uint32Array>(Uint32Array);
  for (let user = 0; user < scores.length; user++) {
    if (scores[user] >= lowest && scores[user] !== LEFT_OUT) users.push(user);
  }
  return users.finish();
}
