// An upper bound on how much a matrix can lengthen a vector.
import type { Matrix } from './kernels/top-mean.js';
import { dot, norm, scaled } from './vectors.js';

/** Each squaring takes the square root of the bound's excess. */
const SQUARINGS = 4;

/**
 * At least the largest singular value, and close to it. Power iteration would approach it from below. This takes
 * the Frobenius norm of a high power of the Gram matrix, which is never less than that power's largest eigenvalue.
 */
export function spectralNormBound({ values, rows, width }: Matrix): number {
  const byRow = Array.from({ length: rows }, (_, row) =>
    Float64Array.from(values.subarray(row * width, (row + 1) * width)),
  );
  let power = gramOf(rows <= width ? byRow : transposed(byRow));
  let bound = 1;
  for (let squarings = 0; ; squarings++) {
    const size = norm(Float64Array.from(power, norm));
    bound *= size ** (1 / 2 ** (squarings + 1));
    if (size === 0 || squarings === SQUARINGS) return bound;
    power = gramOf(power.map((row) => scaled(row, 1 / size)));
  }
}

function gramOf(rows: Float64Array[]): Float64Array[] {
  return rows.map((row) => Float64Array.from(rows, (other) => dot(row, other)));
}

function transposed(rows: Float64Array[]): Float64Array[] {
  return Array.from(rows[0], (_, column) => Float64Array.from(rows, (row) => row[column]));
}
