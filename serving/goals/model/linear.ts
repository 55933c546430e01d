// Fits a goal's linear parts with a ridge penalty: on the dense features, and on the interests.
import { INTEREST_COLUMNS } from '../../../shared/goals/interests.js';
import { sum } from '../../../shared/math/arrays.js';
import {
  createDesignMatrix,
  type DesignMatrix,
  type SparseRows,
} from '../../../shared/math/kernels/linear.js';
import { dot } from '../../../shared/math/vectors.js';
import { minimise } from '../../lookalike/scoring/lbfgs.js';
import { weightedMean, type Task } from './task.js';

type Targets = Omit<Task, 'columns'>;

/** The weights on a matrix's columns that best explain what the margins in `base` leave unexplained. */
function fitRidge(
  matrix: DesignMatrix,
  { targets, weights, loss }: Targets,
  base: Float64Array,
  penaltyOf: (column: number) => number,
): Float64Array {
  const slopes = new Float32Array(base.length);
  return minimise((point) => {
    const products = matrix.times(point);
    let value = 0;
    for (let row = 0; row < base.length; row++) {
      if (weights[row] === 0) continue;
      const margin = base[row] + products[row];
      value += weights[row] * loss.value(margin, targets[row]);
      slopes[row] = weights[row] * loss.gradient(margin, targets[row]);
    }
    const gradient = new Float64Array(matrix.transposeTimes(slopes));
    for (let column = 0; column < point.length; column++) {
      gradient[column] += penaltyOf(column) * point[column];
      value += (penaltyOf(column) * point[column] ** 2) / 2;
    }
    return { value, gradient };
  }, matrix.width);
}

/** `penalties` are on the standardised features' weights. */
export function fitLinear(task: Task, penalties: number[]): { bias: number; weights: Float64Array } {
  const { columns, targets, weights, loss } = task;
  const [count, width] = [targets.length, columns.length + 1];
  // The last column stays 1, for the bias.
  const standardised = new Float32Array(count * width).fill(1);
  const [means, spreads] = [new Float64Array(columns.length), new Float64Array(columns.length)];
  columns.forEach((column, at) => {
    // The sample holds as many cases as others, so its spread is the one that tells them apart.
    const mean = (means[at] = sum(column) / count);
    let squares = 0;
    for (let row = 0; row < count; row++) squares += (column[row] - mean) ** 2;
    const spread = (spreads[at] = Math.sqrt(squares / count));
    for (let row = 0; row < count; row++) standardised[row * width + at] = (column[row] - mean) / spread;
  });
  const none = {
    offsets: new Uint32Array(count + 1),
    columns: new Uint32Array(0),
    values: new Float32Array(0),
  };
  const start = loss.link(weightedMean(targets, weights));
  const matrix = createDesignMatrix(standardised, width, none, 0);
  const best = fitRidge(
    matrix,
    task,
    new Float64Array(count).fill(start),
    (column) => penalties.at(column) ?? 0,
  );
  const raw = spreads.map((spread, at) => best[at] / spread);
  return { bias: start + best[columns.length] - dot(raw, means), weights: raw };
}

export function sparseDot(
  { offsets, columns, values }: SparseRows,
  row: number,
  weights: Float32Array,
): number {
  let total = 0;
  for (let at = offsets[row]; at < offsets[row + 1]; at++) total += values[at] * weights[columns[at]];
  return total;
}

/** Returns a function that fits weights on the interests to what the margins in `base` leave unexplained. */
export function interestFitter(
  interests: SparseRows,
  base: Float64Array,
): (task: Targets, penalty: number) => Float32Array {
  // Only the columns in use are searched.
  const used = Uint32Array.from(new Set(interests.columns)).sort();
  const positions = new Uint32Array(INTEREST_COLUMNS);
  used.forEach((column, at) => (positions[column] = at));
  const compact = { ...interests, columns: interests.columns.map((column) => positions[column]) };
  const matrix = createDesignMatrix(new Float32Array(0), 0, compact, used.length);
  return (task, penalty) => {
    const best = fitRidge(matrix, task, base, () => penalty);
    const weights = new Float32Array(INTEREST_COLUMNS);
    used.forEach((column, at) => (weights[column] = best[at]));
    return weights;
  };
}
