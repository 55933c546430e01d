// The embedded store: the store port on LMDB.
import type { Database } from 'lmdb';
import {
  STAMP_BYTES,
  type Memberships,
  type Overlay,
  type Stores,
  type TextTable,
} from '../../ports/store.js';
import { readLatest, openLmdb, transact } from './environment.js';

const MAX_RECORD_BYTES = 16 << 20;
/** A stored overlay record starts with its sequence number in the list of changes. */
const SEQUENCE_BYTES = 6;
const SCAN_RECORDS = 1000;
const COUNTER_KEY = 'overlay/changes';
/** It sorts after every user's key. */
const HEAD_PREFIX = 'head/';

interface Databases {
  records: Database<string, string[]>;
  overlay: Database<Buffer, string[]>;
  changes: Database<string, [string, number]>;
  memberships: Database<Buffer, string[]>;
  published: Database<string, string[]>;
  entrants: Database<string, string[]>;
  transaction: <T>(work: () => T) => Promise<T>;
}

export interface LmdbStores extends Stores {
  /** The namespace and key of every small record. */
  recordKeys(): Promise<string[][]>;
}

export function openLmdbStores(folder: string): LmdbStores {
  const root = openLmdb(folder);
  const databases: Databases = {
    records: root.openDB({ name: 'records', encoding: 'string' }),
    overlay: root.openDB({ name: 'overlay', encoding: 'binary' }),
    changes: root.openDB({ name: 'changes', encoding: 'string' }),
    memberships: root.openDB({ name: 'memberships', encoding: 'binary' }),
    published: root.openDB({ name: 'published', encoding: 'string' }),
    entrants: root.openDB({ name: 'entrants', encoding: 'string' }),
    transaction: (work) => transact(root, folder, work),
  };
  const { records, overlay, memberships, published, entrants, transaction } = databases;
  return {
    namespace: (name) => ({
      get: (key) => readLatest(records, () => records.get([name, key])),
      swap: (key, expected, next) =>
        transaction(() => {
          if (records.get([name, key]) !== expected) return false;
          if (next === undefined) records.removeSync([name, key]);
          else records.putSync([name, key], next);
          return true;
        }),
      overlay: overlayOf(databases, name),
      memberships: membershipsOf(databases, name),
      published: {
        ...textsOf(published, transaction, name),
        readEdition: () => readLatest(published, () => published.get([name, `${HEAD_PREFIX}edition`])),
        setHead: (field, value) =>
          transaction(() => void published.putSync([name, HEAD_PREFIX + field], value)),
      },
      entrants: textsOf(entrants, transaction, name),
      readUser: (key) =>
        readLatest(overlay, () => ({
          overlay: overlay.getBinary([name, key])?.subarray(SEQUENCE_BYTES),
          memberships: memberships.getBinary([name, key]),
          published: published.get([name, key]),
        })),
    }),
    recordKeys: () =>
      readLatest(records, () => [...records.getKeys()].filter(([, key]) => key !== COUNTER_KEY)),
    check: () =>
      readLatest(records, () => records.getKeysCount({ limit: 1 })).then(() => ({ description: 'LMDB' })),
    close: () => root.close(),
  };
}

function overlayOf({ records, overlay, changes, transaction }: Databases, name: string): Overlay {
  const counterKey = [name, COUNTER_KEY];
  const lastSequence = (): number => Number(records.get(counterKey) ?? 0);
  const stampOf = (record?: Buffer): string | undefined => record?.toString('latin1', 0, STAMP_BYTES);
  return {
    maxRecordBytes: MAX_RECORD_BYTES,
    read: (keys) =>
      readLatest(overlay, () => keys.map((key) => overlay.getBinary([name, key])?.subarray(SEQUENCE_BYTES))),
    swap: (swaps) =>
      transaction(() => {
        let sequence = lastSequence();
        const outcomes = swaps.map(({ key, before, after }) => {
          const stored = overlay.getBinary([name, key]);
          if (stampOf(stored?.subarray(SEQUENCE_BYTES)) !== stampOf(before)) return false;
          if (stored !== undefined) changes.removeSync([name, stored.readUIntBE(0, SEQUENCE_BYTES)]);
          if (after === undefined) {
            overlay.removeSync([name, key]);
          } else {
            const numbered = Buffer.concat([Buffer.alloc(SEQUENCE_BYTES), after]);
            numbered.writeUIntBE(++sequence, 0, SEQUENCE_BYTES);
            overlay.putSync([name, key], numbered);
            changes.putSync([name, sequence], key);
          }
          return true;
        });
        records.putSync(counterKey, String(sequence));
        return outcomes;
      }),
    changedSince: (cursor = '0') =>
      readLatest(changes, () => {
        const last = lastSequence();
        const changed = changes.getRange({ start: [name, Number(cursor) + 1], end: [name, last + 1] });
        return { keys: Array.from(changed, ({ value }) => value), cursor: String(last) };
      }),
  };
}

function membershipsOf({ memberships, transaction }: Databases, name: string): Memberships {
  return {
    read: (keys) => readLatest(memberships, () => keys.map((key) => memberships.getBinary([name, key]))),
    write: (records) =>
      transaction(() => {
        for (const [key, bytes] of records) {
          if (bytes === undefined) memberships.removeSync([name, key]);
          else memberships.putSync([name, key], bytes);
        }
      }),
    scan: () => scanUsers(memberships, name),
  };
}

function textsOf(
  texts: Database<string, string[]>,
  transaction: Databases['transaction'],
  name: string,
): TextTable {
  return {
    read: (keys) => readLatest(texts, () => keys.map((key) => texts.get([name, key]))),
    swap: (swaps) =>
      transaction(() =>
        swaps.map(({ key, before, after }) => {
          if (texts.get([name, key]) !== before) return false;
          if (after === undefined) texts.removeSync([name, key]);
          else texts.putSync([name, key], after);
          return true;
        }),
      ),
    scan: () => scanUsers(texts, name),
  };
}

async function* scanUsers<T>(database: Database<T, string[]>, name: string): AsyncGenerator<[string, T][]> {
  const recordsAfter = (key: string): [string, T][] => {
    // Keys are hex digits, so all of them come before "g".
    const range = { start: [name, key], exclusiveStart: true, end: [name, 'g'], limit: SCAN_RECORDS };
    return Array.from(database.getRange(range), (entry) => [entry.key[1], entry.value]);
  };
  for (let last = ''; ;) {
    const records = await readLatest(database, () => recordsAfter(last));
    if (records.length === 0) return;
    yield records;
    [last] = records[records.length - 1];
  }
}
