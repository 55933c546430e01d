// The tables of the store and of the log: creating them, and upgrading those of format 1, which had no checksums.
import type { Database, Key, RootDatabase } from 'lmdb';
import { storedName } from './checksum.js';
import type { Table } from './table.js';

export interface Layout {
  /** A later format may add tables, but must keep these, so that this version can tell it from damage. */
  tables: string[];
  /**
   * Where format 1 looks for the format's version. That one record stays in its old table, so that the older
   * version refuses the folder and does not take it for an empty one.
   */
  mark: {
    table: string;
    key: Key;
    value: Buffer;
    /** Throws if a stored mark is of a newer format. */
    check(stored: Buffer): void;
  };
}

/** Undefined if there is no such table. */
export function findTable(root: RootDatabase, name: string): Database<Buffer> | undefined {
  const options = { name, encoding: 'binary', create: false } as const;
  return root.openDB<Buffer>(options);
}

export function hasTables(root: RootDatabase, { tables }: Layout): boolean {
  return findTable(root, storedName(tables[0])) !== undefined;
}

/**
 * Creates the tables, and moves any records of format 1 into them. The caller's transaction makes that atomic, so a
 * kill leaves format 1 as it was. Returns whether the database is new.
 */
export function createTables(
  root: RootDatabase,
  { tables, mark }: Layout,
  openTable: (name: string) => Table<Key>,
): boolean {
  const storedMark = findTable(root, mark.table)?.getBinary(mark.key);
  if (storedMark !== undefined) mark.check(storedMark);
  let isNew = true;
  for (const name of tables) {
    const table = openTable(name);
    const old = findTable(root, name);
    if (old === undefined) continue;
    isNew = false;
    for (const { key, value } of old.getRange()) table.put(key, value);
    if (name === mark.table) old.clearSync();
    else old.dropSync();
  }
  root.openDB<Buffer>({ name: mark.table, encoding: 'binary' }).putSync(mark.key, mark.value);
  return isNew;
}
