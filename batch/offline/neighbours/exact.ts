import { range } from '../../../shared/arrays.js';
import { nearestComparer, rowCountOf, type Nearest, type Vectors } from '../../../shared/kernels/nearest.js';
import { splitRange, type Threads } from '../../../shared/threads.js';
import { offlineTasks } from '../trainer.js';

/** Fills the lists of some rows by comparing each with every row. */
export async function exactNearest(
  threads: Threads,
  vectors: Vectors,
  nearest: Nearest,
  rows: Uint32Array,
): Promise<Nearest> {
  await Promise.all(
    splitRange(rows.length, threads.count).map(({ from, to }) =>
      offlineTasks(threads)('searchExactly', { vectors, nearest, rows: rows.slice(from, to) }),
    ),
  );
  return nearest;
}

export function searchExactly({
  vectors,
  nearest,
  rows,
}: {
  vectors: Vectors;
  nearest: Nearest;
  rows: Uint32Array;
}): void {
  nearestComparer(vectors, nearest)(rows, range(rowCountOf(vectors)));
}
