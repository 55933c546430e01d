// The embedded store: the store port on LMDB.
import {
  STAMP_BYTES,
  type Memberships,
  type Overlay,
  type Stores,
  type TextTable,
} from '../../ports/store.js';
import { FORMAT_VERSION, parseStored } from '../../storage/format.js';
import { Environment } from './environment.js';
import type { Layout } from './layout.js';
import type { Table } from './table.js';

const MAX_RECORD_BYTES = 16 << 20;
/** A stored overlay record starts with its sequence number in the list of changes. */
export const SEQUENCE_BYTES = 6;
const SCAN_RECORDS = 1000;
export const COUNTER_KEY = 'overlay/changes';
/** It sorts after every user's key. */
const HEAD_PREFIX = 'head/';

export const STORE_LAYOUT: Layout = {
  tables: ['records', 'overlay', 'changes', 'memberships', 'published', 'entrants'],
  mark: {
    table: 'records',
    key: ['system', 'format'],
    value: Buffer.from(JSON.stringify({ formatVersion: FORMAT_VERSION })),
    check: (stored) => void parseStored(stored.toString(), `The store's record "format"`),
  },
};

interface Tables {
  records: Table<string[]>;
  overlay: Table<string[]>;
  changes: Table<[string, number]>;
  memberships: Table<string[]>;
  published: Table<string[]>;
  entrants: Table<string[]>;
}

export interface LmdbStores extends Stores {
  /** The namespace and key of every small record. */
  recordKeys(): Promise<string[][]>;
  /** Throws DAMAGED_DATA unless every page and record is sound. */
  verify(): void;
}

export interface LmdbStoreOptions {
  /** The small records that a new store starts with. */
  firstRecords?: () => [namespace: string, key: string, text: string][];
  /** The size up to which the file is checked in full as it is opened. */
  maxWholeBytes?: number;
}

export function tablesOf(environment: Environment): Tables {
  return {
    records: environment.table('records'),
    overlay: environment.table('overlay'),
    changes: environment.table('changes'),
    memberships: environment.table('memberships'),
    published: environment.table('published'),
    entrants: environment.table('entrants'),
  };
}

export function openLmdbStores(
  folder: string,
  { firstRecords, maxWholeBytes }: LmdbStoreOptions = {},
): LmdbStores {
  const environment = new Environment(folder, STORE_LAYOUT, {
    maxWholeBytes,
    onCreate(created) {
      for (const [name, key, text] of firstRecords?.() ?? [])
        tablesOf(created).records.putText([name, key], text);
    },
  });
  const { records, overlay, memberships, published, entrants } = tablesOf(environment);
  return {
    namespace: (name) => ({
      get: (key) => environment.read(() => records.getText([name, key])),
      swap: (key, expected, next) =>
        environment.transact([records], () => {
          if (records.getText([name, key]) !== expected) return false;
          records.putText([name, key], next);
          return true;
        }),
      overlay: overlayOf(environment, name),
      memberships: membershipsOf(environment, memberships, name),
      published: {
        ...textsOf(environment, published, name),
        readEdition: () => environment.read(() => published.getText([name, `${HEAD_PREFIX}edition`])),
        setHead: (field, value) =>
          environment.transact([published], () => published.putText([name, HEAD_PREFIX + field], value)),
      },
      entrants: textsOf(environment, entrants, name),
      readUser: (key) =>
        environment.read(() => ({
          overlay: overlay.get([name, key])?.subarray(SEQUENCE_BYTES),
          memberships: memberships.get([name, key]),
          published: published.getText([name, key]),
        })),
    }),
    recordKeys: () => environment.read(() => records.keys().filter(([, key]) => key !== COUNTER_KEY)),
    check: () => environment.read(() => records.keys({ limit: 1 })).then(() => ({ description: 'LMDB' })),
    prepare: () => environment.checkTables(),
    scrub: () => environment.scrub(),
    verify: () => environment.verify(),
    close: () => environment.close(),
  };
}

function overlayOf(environment: Environment, name: string): Overlay {
  const { records, overlay, changes } = tablesOf(environment);
  const counterKey = [name, COUNTER_KEY];
  const lastSequence = (): number => Number(records.getText(counterKey) ?? 0);
  const stampOf = (record: Buffer | undefined, start = 0): string | undefined =>
    record?.toString('latin1', start, start + STAMP_BYTES);
  return {
    maxRecordBytes: MAX_RECORD_BYTES,
    read: (keys) =>
      environment.read(() => keys.map((key) => overlay.get([name, key])?.subarray(SEQUENCE_BYTES))),
    swap: (swaps) =>
      environment.transact([records, overlay, changes], () => {
        let sequence = lastSequence();
        const current = swaps.map(({ key }) => overlay.get([name, key]));
        const number = Buffer.alloc(SEQUENCE_BYTES);
        const outcomes = swaps.map(({ key, before, after }, at) => {
          const stored = current[at];
          if (stampOf(stored, SEQUENCE_BYTES) !== stampOf(before)) return false;
          if (stored !== undefined) changes.remove([name, stored.readUIntBE(0, SEQUENCE_BYTES)]);
          if (after === undefined) {
            overlay.remove([name, key]);
          } else {
            number.writeUIntBE(++sequence, 0, SEQUENCE_BYTES);
            overlay.put([name, key], number, after);
            changes.putText([name, sequence], key);
          }
          return true;
        });
        records.putText(counterKey, String(sequence));
        return outcomes;
      }),
    changedSince: (cursor = '0') =>
      environment.read(() => {
        const last = lastSequence();
        const changed = changes.range({ start: [name, Number(cursor) + 1], end: [name, last + 1] });
        return { keys: Array.from(changed, ([, value]) => value.toString()), cursor: String(last) };
      }),
  };
}

function membershipsOf(environment: Environment, memberships: Table<string[]>, name: string): Memberships {
  return {
    read: (keys) => environment.read(() => keys.map((key) => memberships.get([name, key]))),
    write: (records) =>
      environment.transact([memberships], () => {
        for (const [key, bytes] of records) {
          if (bytes === undefined) memberships.remove([name, key]);
          else memberships.put([name, key], bytes);
        }
      }),
    scan: () => scanUsers(environment, memberships, name, (bytes) => bytes),
  };
}

function textsOf(environment: Environment, texts: Table<string[]>, name: string): TextTable {
  return {
    read: (keys) => environment.read(() => keys.map((key) => texts.getText([name, key]))),
    swap: (swaps) =>
      environment.transact([texts], () =>
        swaps.map(({ key, before, after }) => {
          if (texts.getText([name, key]) !== before) return false;
          texts.putText([name, key], after);
          return true;
        }),
      ),
    scan: () => scanUsers(environment, texts, name, (bytes) => bytes.toString()),
  };
}

async function* scanUsers<T>(
  environment: Environment,
  table: Table<string[]>,
  name: string,
  decode: (bytes: Buffer) => T,
): AsyncGenerator<[string, T][]> {
  const recordsAfter = (key: string): [string, T][] => {
    // Keys are hex digits, so all of them come before "g".
    const range = { start: [name, key], exclusiveStart: true, end: [name, 'g'], limit: SCAN_RECORDS };
    return Array.from(table.range(range), ([[, userKey], value]) => [userKey, decode(value)]);
  };
  for (let last = ''; ;) {
    const records = await environment.read(() => recordsAfter(last));
    if (records.length === 0) return;
    yield records;
    [last] = records[records.length - 1];
  }
}
