// Fits the item embedding, a truncated SVD of the matrix of users by items.
import { EMBEDDING_RANK, type Embedding } from '../../shared/features/space.js';
import { range, sharedArray } from '../../shared/math/arrays.js';
import { seededRandom } from '../../shared/math/random.js';
import { addScaled, dot, norm, scaled } from '../../shared/math/vectors.js';

const MAX_ITEMS = 30_000;
const POWER_STEPS = 5;

/** Users by items, as sparse rows. */
export interface ItemMatrix {
  offsets: Uint32Array;
  items: Uint32Array;
  values: Float32Array;
}

/**
 * Returns an orthonormal basis of the matrix's leading right singular vectors, by subspace iteration.
 * The classifier's penalty is the same in any basis, so any basis of that subspace will do.
 */
export function fitEmbedding(matrix: ItemMatrix, itemCount: number, randomSeed: number): Embedding {
  const { rowOfItem, rows } = commonestItems(matrix, itemCount);
  const random = seededRandom(randomSeed, 2);
  let vectors: Float64Array = Float64Array.from({ length: rows * EMBEDDING_RANK }, () => random() - 0.5);
  for (let step = 0; step < POWER_STEPS; step++)
    vectors = orthonormal(timesGramMatrix(matrix, rowOfItem, vectors), rows);
  const shared = sharedArray(Float32Array, vectors.length);
  shared.set(vectors);
  return { rowOfItem, vectors: shared };
}

function commonestItems({ items }: ItemMatrix, itemCount: number): { rowOfItem: Int32Array; rows: number } {
  const users = new Uint32Array(itemCount);
  for (const item of items) users[item]++;
  const kept = range(itemCount)
    .filter((item) => users[item] > 1)
    .sort((a, b) => users[b] - users[a] || a - b)
    .subarray(0, MAX_ITEMS);
  const rowOfItem = sharedArray(Int32Array, itemCount).fill(-1);
  kept.forEach((item, row) => (rowOfItem[item] = row));
  return { rowOfItem, rows: kept.length };
}

/** `transpose(matrix) * matrix * vectors` */
function timesGramMatrix(
  { offsets, items, values }: ItemMatrix,
  rowOfItem: Int32Array,
  vectors: Float64Array,
): Float64Array {
  const result = new Float64Array(vectors.length);
  const projected = new Float64Array(EMBEDDING_RANK);
  for (let user = 0; user + 1 < offsets.length; user++) {
    projected.fill(0);
    for (let at = offsets[user]; at < offsets[user + 1]; at++) {
      const start = rowOfItem[items[at]] * EMBEDDING_RANK;
      if (start < 0) continue;
      const value = values[at];
      for (let axis = 0; axis < projected.length; axis++) projected[axis] += value * vectors[start + axis];
    }
    for (let at = offsets[user]; at < offsets[user + 1]; at++) {
      const start = rowOfItem[items[at]] * EMBEDDING_RANK;
      if (start < 0) continue;
      const value = values[at];
      for (let axis = 0; axis < projected.length; axis++) result[start + axis] += value * projected[axis];
    }
  }
  return result;
}

/** Gram-Schmidt on the columns. With fewer items than axes, the axes left over are zero. */
function orthonormal(vectors: Float64Array, rows: number): Float64Array {
  const done: Float64Array[] = [];
  for (let axis = 0; axis < EMBEDDING_RANK; axis++) {
    const column = new Float64Array(rows).map((_, row) => vectors[row * EMBEDDING_RANK + axis]);
    const before = norm(column);
    for (const earlier of done) addScaled(column, earlier, -dot(column, earlier));
    const after = norm(column);
    done.push(scaled(column, after > 1e-9 * before ? 1 / after : 0));
  }
  return vectors.map((_, at) => done[at % EMBEDDING_RANK][Math.floor(at / EMBEDDING_RANK)]);
}
