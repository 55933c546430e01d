// The warehouse's batches, and the interface to where they are kept: folder-batches.ts, or remote/ for S3.
// Each commit adds one batch, which never changes. Either way, a reader sees it as a local folder:
//   events/day=2024-05-01/did_bucket=0/data_0.parquet
//   persona.parquet, keywords.parquet, item_details.parquet (whole tables; the newest one counts)
//   links.parquet (adds to the links of earlier batches)
import { readdir } from 'node:fs/promises';
import { basename, join } from 'node:path';
import type { Offsets } from '../../ports/log.js';
import type { FileState } from '../../storage/damage.js';
import { FORMAT_VERSION } from '../../storage/format.js';
import { ifMissing } from '../folder/files.js';

export const LINKS_FILE = 'links.parquet';

export interface BatchRecord {
  formatVersion: number;
  didBuckets: number;
  tables: string[];
  /** The event columns that it stores. A column that is left out is null in all of its events. */
  columns: string[];
  rows: number;
  files: number;
  /** The number of rows in its links.parquet. */
  links?: number;
  /** Readers ignore the links of earlier batches. */
  replacesLinks?: boolean;
  /** How far into the log this batch and those before it reach. */
  offsets: Offsets;
  /** A number for each of its days. See stamps.ts. */
  stamps?: Record<string, number>;
  /** Earlier batches that were compacted into this one. Readers ignore them. */
  replaces: number[];
  /** Readers ignore earlier batches' events of this day and before. */
  dropsThrough?: string;
  /** The tombstones' version at the last purge. Those users are in no batch up to this one. */
  purgedOf?: string;
  /** Its `event_id`s were compared only with those of nearby days. */
  hasUncheckedIds?: boolean;
  /** The batches up to this number have since been compared with all others. */
  idsCheckedThrough?: number;
  /** In the data folder, a random name that tells it from another batch with its number. */
  id?: string;
  /** By each file's path in the batch's folder, or on S3 by its key. Format 1 has none. */
  checksums?: Record<string, string>;
}

export type NumberedRecord = BatchRecord & { number: number };

export interface Batch extends NumberedRecord {
  folder: string;
  /** Its folders of events, one per day, without those that a later batch has dropped. */
  days: string[];
  /** The names of the other files that it still has, such as `persona.parquet`. */
  tableFiles: string[];
}

export interface BatchStore {
  /** Registers a reader, so that no file is deleted while `work` may need it. */
  whileReading<T>(work: (reader: BatchReader) => Promise<T>): Promise<T>;
  isEmpty(): Promise<boolean>;
  /** The current batches' records, oldest first. */
  records(): Promise<NumberedRecord[]>;
  /**
   * Returns a function that removes the outdated files if their readers of this moment have finished, and says
   * whether it did. No commit may run meanwhile.
   */
  planRemoval(): Promise<() => Promise<boolean>>;
  /** Reads every file that counts, and compares it with its checksum. */
  verify(): Promise<FileState[]>;
  /** Gives up a file that `verify` has found damaged. No commit may run meanwhile. */
  discard(file: string): Promise<void>;
}

export interface BatchReader {
  readonly name: string;
  /** A local folder that goes away with the reader. */
  readonly scratch: string;
  /** The batches that have not been replaced, oldest first: now, or when the batch `through` was the newest. */
  list(through?: number): Promise<Batch[]>;
  /**
   * Makes listed batches' days and table files readable at their paths, and throws if one is damaged. Of a day, it may
   * fetch one bucket's folder.
   */
  fetch(paths: string[], bucket?: number): Promise<void>;
  /**
   * Makes a new batch's files durable, and returns the function that commits it. That fails if `earlier` is no
   * longer current, so two commits never build on the same state.
   */
  prepare(staged: string): Promise<(record: BatchRecord, earlier: Batch[]) => Promise<void>>;
  /** Removes the outdated files that no other reader needs. No commit may run meanwhile. */
  removeOutdated(): Promise<void>;
  /** For those who keep copies: the readers' names, and all that a reader may still need. */
  inUse(): Promise<{ readers: string[]; batches: Batch[] }>;
  /** Tells a batch from another with its number, as after a backup was restored. */
  fingerprint(batch: Batch): Promise<string>;
}

/** Such as 2024-05-01, for one of a batch's `days`. */
export const dayOf = (folder: string): string => basename(folder).slice('day='.length);

export const isDay = (part: string): boolean => part.startsWith('events/');

export const dayFolderName = (day: string): string => `day=${day}`;
export const bucketFolderName = (bucket: number): string => `did_bucket=${bucket}`;

export async function daysIn(folder: string): Promise<string[]> {
  const names = (await readdir(join(folder, 'events')).catch(ifMissing)) ?? [];
  return names.map((name) => join(folder, 'events', name));
}

export async function parquetFilesUnder(folder: string): Promise<string[]> {
  const names = await readdir(folder, { recursive: true });
  return names.filter((name) => name.endsWith('.parquet')).map((name) => join(folder, name));
}

/** Returns the batches whose links count. */
export function batchesWithLinks<T extends BatchRecord>(batches: T[]): T[] {
  const first = batches.findLastIndex(({ replacesLinks }) => replacesLinks);
  return batches.slice(Math.max(0, first)).filter(({ links = 0 }) => links > 0);
}

/** This goes by the batches' files, because a damaged table may have been discarded. */
export function batchWithTable(batches: Batch[], table: string): Batch | undefined {
  return batches.findLast(({ tableFiles }) => tableFiles.includes(`${table}.parquet`));
}

export function batchesWithUncheckedIds<T extends NumberedRecord>(batches: T[]): T[] {
  const checkedThrough = batches.at(-1)?.idsCheckedThrough ?? 0;
  return batches.filter(({ number, hasUncheckedIds }) => hasUncheckedIds && number > checkedThrough);
}

/** Returns the record of an empty batch that follows the `earlier` ones. */
export function nextRecord(earlier: BatchRecord[], didBuckets: number): BatchRecord {
  const { offsets = {}, purgedOf, idsCheckedThrough } = earlier.at(-1) ?? {};
  const nothing = { tables: [], columns: [], rows: 0, files: 0, replaces: [] };
  return { formatVersion: FORMAT_VERSION, didBuckets, ...nothing, offsets, purgedOf, idsCheckedThrough };
}
