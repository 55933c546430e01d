// Calls the WebAssembly kernel that scores each user against their closest seed centres.
import { roundUp } from '../arrays.js';
import { createWorkspace } from './workspace.js';

const TILE_ROWS = 512;

/** Rows of equal width, one after the other. */
export interface Matrix {
  values: Float32Array;
  rows: number;
  width: number;
}

/** Writes, for each row or each `chosen` one, the mean of its `topN` highest dot products with the centres. */
export function topMean(
  matrix: Matrix,
  centres: Matrix,
  topN: number,
  means: Float32Array,
  chosen?: Uint32Array,
): void {
  const { width } = matrix;
  const count = chosen?.length ?? matrix.rows;
  const kept = Math.min(topN, centres.rows);
  const space = createWorkspace({
    tile: [Float32Array, TILE_ROWS * width],
    centres: [Float32Array, roundUp(centres.rows, 2) * width],
    block: [Float32Array, 16 * width],
    top: [Float32Array, 16 * kept],
    means: [Float32Array, TILE_ROWS],
  });
  space.centres.set(centres.values);
  for (let first = 0; first < count; first += TILE_ROWS) {
    const rows = Math.min(TILE_ROWS, count - first);
    if (chosen === undefined) space.tile.set(matrix.values.subarray(first * width, (first + rows) * width));
    else copyRows(matrix, chosen.subarray(first, first + rows), space.tile);
    space.kernels.topMean(
      space.tile.byteOffset,
      rows,
      width,
      space.centres.byteOffset,
      centres.rows,
      kept,
      space.block.byteOffset,
      space.top.byteOffset,
      space.means.byteOffset,
    );
    means.set(space.means.subarray(0, rows), first);
  }
}

function copyRows({ values, width }: Matrix, rows: Uint32Array, target: Float32Array): void {
  for (let at = 0; at < rows.length; at++) {
    const start = rows[at] * width;
    for (let column = 0; column < width; column++) target[at * width + column] = values[start + column];
  }
}
