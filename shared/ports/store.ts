// The store port: the key-value interface to LMDB, Redis or Aerospike, and helpers for its JSON records.
import { FORMAT_VERSION, parseStored } from '../storage/format.js';
import type { Health } from './health.js';

/** What every process of one installation shares, for one client or for the system itself. */
export interface Store {
  /** Small records: the registry, run-time settings, locks and positions. */
  get(key: string): Promise<string | undefined>;
  /** Sets `next` only if the value is still `expected`. Undefined means no value. */
  swap(key: string, expected: string | undefined, next: string | undefined): Promise<boolean>;
  overlay: Overlay;
  memberships: Memberships;
  published: Published;
  /** Entries into audiences with a holdout, until their jobs have them. */
  entrants: TextTable;
  /** Reads a user's overlay, membership and published records in one call. */
  readUser(key: string): Promise<UserRecords>;
  /** Holds the mirror of a generation's files. Only a store on a server has it. */
  blocks?: Blocks;
}

export interface UserRecords {
  overlay?: Buffer;
  memberships?: Buffer;
  published?: string;
}

/** A record starts with this many random bytes, which tell one version of it from any other. */
export const STAMP_BYTES = 8;

/**
 * A longer overlay key is that of a segment. It is never used again once removed, and no reader looks for it, so a
 * store may let it come back.
 */
export const USER_KEY_DIGITS = 32;

export interface Swap {
  key: string;
  /** The record as it was read. Only its stamp is compared. */
  before: Buffer | undefined;
  after: Buffer | undefined;
}

/** One record for each user with events past the generation, and more for a busy one. Keys are up to 255 hex digits. */
export interface Overlay {
  readonly maxRecordBytes: number;
  read(keys: string[]): Promise<(Buffer | undefined)[]>;
  /** Up to 1,000 swaps of different keys. Each is atomic, and returns false if its record has changed since it was read. */
  swap(swaps: Swap[]): Promise<boolean[]>;
  /** At least the keys written since the cursor was given out; without one, all. None is listed twice. */
  changedSince(cursor?: string): Promise<{ keys: string[]; cursor: string }>;
}

/** What the last fills of rule audiences found, under the overlay's keys. It has one writer at a time. */
export interface Memberships {
  read(keys: string[]): Promise<(Buffer | undefined)[]>;
  /** Undefined removes a record. */
  write(records: [key: string, bytes: Buffer | undefined][]): Promise<void>;
  /** Every record, a few at a time. Those that were handed over may be removed meanwhile. */
  scan(): AsyncIterable<[key: string, bytes: Buffer][]>;
}

export interface TextSwap {
  key: string;
  before: string | undefined;
  after: string | undefined;
}

/** A text that is not empty for each of some users, under the overlay's keys. */
export interface TextTable {
  read(keys: string[]): Promise<(string | undefined)[]>;
  /** Up to 1,000 swaps of different keys. Each is atomic, and returns false if its text is no longer `before`. */
  swap(swaps: TextSwap[]): Promise<boolean[]>;
  /** Every record, a few at a time. Records may be changed and removed meanwhile. */
  scan(): AsyncIterable<[key: string, text: string][]>;
}

/** The records that bidders read with their own clients, so docs/guides/bidders.md fixes where each store keeps them. */
export interface Published extends TextTable {
  readEdition(): Promise<string | undefined>;
  /** Sets one of the two values that are the same for all records. */
  setHead(field: 'edition' | 'time', value: string): Promise<void>;
}

export const BLOCK_BYTES = 512 << 10;

export interface Blocks {
  /** A store that is full may drop the block. */
  put(key: string, block: Buffer): Promise<void>;
  get(key: string): Promise<Buffer | undefined>;
  remove(key: string): Promise<void>;
}

export interface Stores {
  /** Different namespaces never share a key. */
  namespace(name: string): Store;
  /** Rejects when the backend does not answer. Otherwise returns its description and any warnings. */
  check(): Promise<Health>;
  /** Does now the checks of the embedded store's file that would otherwise hold up a later read. */
  prepare?(): void;
  /** Overwrites what the embedded store's file still holds of deleted records. Returns warnings. */
  scrub?(): Promise<string[]>;
  /** Says how long the backend keeps an erased user's data beyond a purge. */
  checkErasure?(): Promise<Health>;
  /** Has a server write its own files anew, without the deleted records. Returns warnings if it could not. */
  rewriteFiles?(): Promise<string[]>;
  close(): Promise<void>;
}

export async function readRecord<T>(store: Store, key: string): Promise<T | undefined> {
  return parseRecord(key, await store.get(key));
}

function parseRecord<T>(key: string, text: string | undefined): T | undefined {
  return text === undefined ? undefined : parseStored<T>(text, `The store's record "${key}"`);
}

/**
 * Throws if a newer version has used the store, and otherwise marks it with this format version. The mark
 * covers the records that carry no version of their own.
 */
export async function claimStore(system: Store): Promise<void> {
  const mark = await readRecord<{ formatVersion: number }>(system, 'format');
  if (mark?.formatVersion !== FORMAT_VERSION)
    await updateRecord(system, 'format', () => ({ formatVersion: FORMAT_VERSION }));
}

/** Sets a record, whatever it held. Undefined removes it. */
export async function setRecord(store: Store, key: string, text: string | undefined): Promise<void> {
  for (let isSet = false; !isSet;) isSet = await store.swap(key, await store.get(key), text);
}

/** Applies `change` atomically. It is called again if another writer gets in first. */
export async function updateRecord<T>(store: Store, key: string, change: (current?: T) => T): Promise<T> {
  for (;;) {
    const text = await store.get(key);
    const next = change(parseRecord(key, text));
    if (await store.swap(key, text, JSON.stringify(next))) return next;
  }
}
