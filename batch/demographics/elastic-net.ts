// Minimises a loss with an elastic-net (L1 and L2) penalty by orthant-wise L-BFGS (OWL-QN). No step takes a weight
// across zero, so the L1 term is smooth along the step and weights can reach exactly 0.
import { addCorrection, timesInverseHessian, type Correction } from '../../shared/math/lbfgs.js';
import { addScaled } from '../../shared/math/vectors.js';

const MAX_STEPS = 200;
/** The search has converged once this many steps in a row have each gained less than the tolerance. */
const SMALL_GAINS = 2;
const TOLERANCE = 1e-5;
const BACKTRACK = 0.3;
const MAX_BACKTRACKS = 15;

export interface Problem {
  loss: (point: Float64Array) => { value: number; gradient: Float64Array };
  /** An estimate of the loss's second derivative along each axis, used as a preconditioner. */
  curvatures: Float64Array;
  /** How many of the leading weights have no penalty. They are the intercepts. */
  unpenalised: number;
  l1: number;
  l2: number;
  /** A share of the value. */
  tolerance?: number;
}

interface Position {
  point: Float64Array;
  value: number;
  /** The gradient of the loss and the L2 term, without the L1 term. */
  gradient: Float64Array;
}

/** Minimises `loss + l1 |w| + l2 w² / 2`. */
export function minimisePenalised(problem: Problem, start: Float64Array): Float64Array {
  const { tolerance = TOLERANCE } = problem;
  const scales = problem.curvatures.map((curvature) => 1 / (curvature + problem.l2));
  let current = positionAt(problem, start);
  let corrections: Correction[] = [];
  for (let steps = 0, smallGains = 0; steps < MAX_STEPS && smallGains < SMALL_GAINS; steps++) {
    const downhill = steepestDescent(problem, current);
    const next = lineSearch(problem, current, downhill, direction(downhill, corrections, scales));
    if (next === undefined) break;
    const step = addScaled(next.point.slice(), current.point, -1);
    const gradientChange = addScaled(next.gradient.slice(), current.gradient, -1);
    corrections = addCorrection(corrections, step, gradientChange);
    smallGains = current.value - next.value <= tolerance * next.value ? smallGains + 1 : 0;
    current = next;
  }
  return current.point;
}

function positionAt({ loss, unpenalised, l1, l2 }: Problem, point: Float64Array): Position {
  const { value, gradient } = loss(point);
  let penalty = 0;
  for (let at = unpenalised; at < point.length; at++) {
    penalty += l1 * Math.abs(point[at]) + (l2 / 2) * point[at] ** 2;
    gradient[at] += l2 * point[at];
  }
  return { point, value: value + penalty, gradient };
}

/** Returns the negative pseudo-gradient. A weight at 0 stays there unless the loss's slope exceeds the L1 penalty. */
function steepestDescent({ unpenalised, l1 }: Problem, { point, gradient }: Position): Float64Array {
  const downhill = new Float64Array(point.length);
  for (let at = 0; at < point.length; at++) {
    const slope = gradient[at];
    if (at < unpenalised) downhill[at] = -slope;
    else if (point[at] !== 0) downhill[at] = -slope - l1 * Math.sign(point[at]);
    else downhill[at] = -Math.sign(slope) * Math.max(0, Math.abs(slope) - l1);
  }
  return downhill;
}

function direction(downhill: Float64Array, corrections: Correction[], scales: Float64Array): Float64Array {
  const length = stepLength(corrections.at(-1), scales);
  return timesInverseHessian(downhill, corrections, (vector) => {
    for (let at = 0; at < vector.length; at++) vector[at] *= length * scales[at];
    return vector;
  });
}

function stepLength(newest: Correction | undefined, scales: Float64Array): number {
  if (newest === undefined) return 0.1;
  let squares = 0;
  for (let at = 0; at < scales.length; at++) squares += scales[at] * newest.gradientChange[at] ** 2;
  return newest.curvature / squares;
}

function lineSearch(
  problem: Problem,
  from: Position,
  downhill: Float64Array,
  along: Float64Array,
): Position | undefined {
  for (let tries = 0, length = 1; tries < MAX_BACKTRACKS; tries++, length *= BACKTRACK) {
    const point = addScaled(from.point.slice(), along, length);
    for (let at = problem.unpenalised; at < point.length && problem.l1 > 0; at++) {
      if (point[at] * (from.point[at] || downhill[at]) <= 0) point[at] = 0;
    }
    const next = positionAt(problem, point);
    if (next.value < from.value) return next;
  }
  return undefined;
}
