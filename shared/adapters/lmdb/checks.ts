// The checks of LMDB's data file that run before LMDB itself reads it, and the error that they give.
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { KindredError } from '../../errors.js';
import { checkedValue, seedOf, storedName } from './checksum.js';
import { CREATED_FILE } from './folder.js';
import type { Layout } from './layout.js';
import { DATA_FILE, withDataFile, type DataFile } from './pages/data-file.js';
import { Damage } from './pages/page.js';
import { Walk, type Visitor } from './pages/walk.js';

const HEADER_ATTEMPTS = 3;
const HEADER_RETRY_MS = 10;

export function damagedFile(folder: string, fault: string): KindredError {
  return new KindredError(
    'DAMAGED_DATA',
    `${join(folder, DATA_FILE)} is damaged: ${fault}. Run "kindred doctor --repair", or delete its folder and restore a backup.`,
  );
}

/** Runs `work` on the folder's data file, and turns any damage that it finds into DAMAGED_DATA. */
export function inspect<T>(folder: string, work: (file: DataFile) => T, flags: 'r' | 'r+' = 'r'): T {
  try {
    return withDataFile(join(folder, DATA_FILE), flags, work);
  } catch (error) {
    throw error instanceof Damage ? damagedFile(folder, error.message) : error;
  }
}

/** Checks all that LMDB reads as it opens the file. */
export function checkHeader(folder: string): void {
  const wasCreated = existsSync(join(folder, CREATED_FILE));
  const size = statSync(join(folder, DATA_FILE), { throwIfNoEntry: false })?.size;
  if (!size && wasCreated) throw damagedFile(folder, size === 0 ? 'it is empty' : 'it is missing');
  if (!size) return;
  for (let attempt = 1; ; attempt++) {
    try {
      return inspect(folder, (file) => void file.snapshots());
    } catch (error) {
      if (attempt === HEADER_ATTEMPTS) throw error;
    }
    // No snapshot can be held yet, so another process may have created the file or reused a page meanwhile.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, HEADER_RETRY_MS);
  }
}

/**
 * Checks the free list and every table. Of a file larger than `maxWholeBytes` it skips the tables' leaves, which
 * are nearly all of it. Returns whether it read them.
 */
export function checkFile(file: DataFile, layout: Layout, maxWholeBytes: number): boolean {
  const [snapshot] = file.snapshots();
  const walk = new Walk(file, snapshot);
  walk.freeList();
  const trees = walk.tables();
  const isUpgraded = layout.tables.every((table) => trees.has(storedName(table)));
  if (!isUpgraded && [...trees.keys()].some((name) => !layout.tables.includes(name)))
    throw new Damage('a table is missing');
  const isWhole = !isUpgraded || snapshot.lastPage * file.pageBytes <= maxWholeBytes;
  const skips = isWhole ? undefined : (_: number, isLeaf: boolean): boolean => isLeaf;
  for (const [name, tree] of trees) {
    const table = layout.tables.find((candidate) => storedName(candidate) === name);
    walk.tree(tree, table === undefined ? {} : { record: checksumsOf(table), skips });
  }
  return isWhole;
}

/** Checks a table's pages and checksums: all of them, or those around a key. */
export function checkTable(file: DataFile, table: string, around?: Buffer): void {
  const walk = new Walk(file, file.snapshots()[0]);
  const tree = walk.tables().get(storedName(table));
  if (tree === undefined) throw new Damage('a table is missing');
  walk.tree(tree, { record: checksumsOf(table), around });
}

function checksumsOf(table: string): Visitor['record'] {
  const seed = seedOf(table);
  return (key, { bytes }) => {
    if (checkedValue(seed, key, bytes) === undefined)
      throw new Damage(`a record of "${table}" fails its checksum`);
  };
}
