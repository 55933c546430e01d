// Fits a goal's linear parts with a ridge penalty: on the dense features, and on the interests.
import { INTEREST_COLUMNS } from '../../../shared/goals/interests.js';
import type { SparseRows } from '../../../shared/math/kernels/linear.js';
import { addScaled, dot } from '../../../shared/math/vectors.js';
import { minimise } from '../../lookalike/scoring/lbfgs.js';
import { weightedMean, type Task } from './task.js';

export interface Linear {
  bias: number;
  weights: Float64Array;
}

/** Returns the loss, and replaces each margin with the loss's derivative by it. */
function toGradients(margins: Float64Array, { targets, weights, loss }: Omit<Task, 'columns'>): number {
  let value = 0;
  for (let row = 0; row < margins.length; row++) {
    value += weights[row] * loss.value(margins[row], targets[row]);
    margins[row] = weights[row] * loss.gradient(margins[row], targets[row]);
  }
  return value;
}

/** `penalties` are on the standardised features' weights. */
export function fitLinear(task: Task, penalties: number[]): Linear {
  const { columns, targets, weights, loss } = task;
  // The sample holds as many cases as others, so its spread is the one that tells them apart.
  const means = columns.map((column) => column.reduce((total, value) => total + value, 0) / column.length);
  const spreads = columns.map((column, at) =>
    Math.sqrt(column.reduce((total, value) => total + (value - means[at]) ** 2, 0) / column.length),
  );
  const start = loss.link(weightedMean(targets, weights));
  const toLinear = (point: Float64Array): Linear => {
    const raw = point.slice(0, columns.length).map((weight, at) => weight / spreads[at]);
    return { bias: start + point[columns.length] - dot(raw, Float64Array.from(means)), weights: raw };
  };

  const margins = new Float64Array(targets.length);
  const best = minimise((point) => {
    const linear = toLinear(point);
    margins.fill(linear.bias);
    columns.forEach((column, at) => addScaled(margins, column, linear.weights[at]));
    let value = toGradients(margins, task);
    const gradient = new Float64Array(point.length);
    const total = (gradient[columns.length] = margins.reduce((all, own) => all + own, 0));
    columns.forEach((column, at) => {
      gradient[at] = (dot(margins, column) - total * means[at]) / spreads[at] + penalties[at] * point[at];
      value += (penalties[at] * point[at] ** 2) / 2;
    });
    return { value, gradient };
  }, columns.length + 1);
  return toLinear(best);
}

export function sparseDot(
  { offsets, columns, values }: SparseRows,
  row: number,
  weights: ArrayLike<number>,
): number {
  let total = 0;
  for (let at = offsets[row]; at < offsets[row + 1]; at++) total += values[at] * weights[columns[at]];
  return total;
}

/** Fits weights on the interests to what the margins in `base` leave unexplained. */
export function fitInterests(
  task: Omit<Task, 'columns'>,
  { interests, base }: { interests: SparseRows; base: Float64Array },
  penalty: number,
): Float32Array {
  // Only the columns in use are searched.
  const used = Uint32Array.from(new Set(interests.columns)).sort();
  const positions = new Uint32Array(INTEREST_COLUMNS);
  used.forEach((column, at) => (positions[column] = at));
  const compact = { ...interests, columns: interests.columns.map((column) => positions[column]) };
  const { offsets, columns, values } = compact;

  const margins = new Float64Array(base.length);
  const best = minimise((point) => {
    for (let row = 0; row < margins.length; row++) margins[row] = base[row] + sparseDot(compact, row, point);
    const value = toGradients(margins, task) + (penalty * dot(point, point)) / 2;
    const gradient = addScaled(new Float64Array(point.length), point, penalty);
    for (let row = 0; row < margins.length; row++) {
      const own = margins[row];
      for (let at = offsets[row]; at < offsets[row + 1]; at++) gradient[columns[at]] += own * values[at];
    }
    return { value, gradient };
  }, used.length);
  const weights = new Float32Array(INTEREST_COLUMNS);
  used.forEach((column, at) => (weights[column] = best[at]));
  return weights;
}
