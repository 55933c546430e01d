// Copies the warehouse's batches to where Spark or Databricks can read them.
// The staging area is a folder or S3 prefix that both sides can reach. Under each warehouse's id it holds:
//   batches/000001-<fingerprint>/...   a copy of each of the warehouse's batches
//   work/<reader>/<number>/*.parquet   a session's tables and results
import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { basename, join, relative, sep } from 'node:path';
import { ifDamaged } from '../../errors.js';
import { readJson, writeJson, type Files } from '../../ports/files.js';
import { mapConcurrently } from '../../runtime/threads.js';
import { checksumOfFile } from '../../storage/checksum.js';
import { parquetFilesUnder, type Batch, type BatchReader } from '../duckdb/batches.js';
import { CONCURRENT_CHECKS, hadChecksumLately } from '../duckdb/checksums.js';

export const STAGING_ID_KEY = 'warehouse-staging-id';
const CONCURRENT_COPIES = 8;

/** It is written once all of a part's files are there. */
interface CopyRecord {
  /** By the file's name in its batch. */
  checksums: Record<string, string>;
}

const recordName = (part: string): string => `_${part}.json`;

/**
 * Returns this warehouse's id, creating it on first use. Two installations may share a staging area, and the id
 * keeps their files apart. `home` is the folder that the warehouse is in.
 */
export async function stagingId(home: Files): Promise<string> {
  for (;;) {
    const id = await home.read(STAGING_ID_KEY);
    if (id !== undefined) return Buffer.from(id).toString();
    await home.create(STAGING_ID_KEY, randomUUID());
  }
}

async function keyOfBatch(reader: BatchReader, batch: Batch): Promise<string> {
  return `batches/${basename(batch.folder)}-${await reader.fingerprint(batch)}`;
}

/**
 * Copies a batch's `events` or one of its table files, and returns the copy's key. A batch never changes, so each
 * part is fetched and copied once. A copy that is unfinished or damaged is made again.
 */
export async function copyPart(
  files: Files,
  reader: BatchReader,
  batch: Batch,
  part: string,
): Promise<string> {
  const key = await keyOfBatch(reader, batch);
  if (await isWhole(files, key, batch, part)) return `${key}/${part}`;

  const places = part === 'events' ? batch.days : [join(batch.folder, part)];
  await reader.fetch(places);
  const paths =
    part === 'events' ? (await mapConcurrently(places, CONCURRENT_COPIES, parquetFilesUnder)).flat() : places;
  const checksums = await mapConcurrently(paths, CONCURRENT_COPIES, async (path) => {
    const name = nameIn(batch, path);
    await files.write(`${key}/${name}`, createReadStream(path));
    return [name, await checksumOfFile(path)] as const;
  });
  const record: CopyRecord = { checksums: Object.fromEntries(checksums) };
  await writeJson(files, `${key}/${recordName(part)}`, record);
  return `${key}/${part}`;
}

/** S3 checks its objects' bytes itself, and reading them back would cost as much as the copy. */
async function isWhole(files: Files, key: string, batch: Batch, part: string): Promise<boolean> {
  const record = await readJson<CopyRecord>(files, `${key}/${recordName(part)}`).catch(ifDamaged);
  if (record === undefined) return false;
  // Retention removes whole days from a batch.
  const days = new Set(batch.days.map((day) => basename(day)));
  const wanted = Object.entries(record.checksums).filter(
    ([name]) => part !== 'events' || days.has(name.split('/')[1]),
  );
  if (files.locate(key).startsWith('s3://')) {
    const present = new Set(await files.keysUnder(key));
    return wanted.every(([name]) => present.has(`${key}/${name}`));
  }
  const outcomes = await mapConcurrently(wanted, CONCURRENT_CHECKS, ([name, checksum]) =>
    hadChecksumLately(files.locate(`${key}/${name}`), checksum),
  );
  return !outcomes.includes(false);
}

function nameIn(batch: Batch, path: string): string {
  return relative(batch.folder, path).replaceAll(sep, '/');
}

/** Removes what killed sessions left, and the copies of all that the warehouse has removed. */
export async function removeOutdatedCopies(files: Files, reader: BatchReader): Promise<void> {
  // The staging area is listed before the warehouse, so that a copy made in between is not mistaken for outdated.
  const [sessions, copies] = [await files.list('work'), await files.list('batches')];
  const { readers, batches } = await reader.inUse();
  for (const name of sessions) if (!readers.includes(name)) await files.remove(`work/${name}`);

  const byKey = new Map<string, Batch>();
  for (const batch of batches) byKey.set(await keyOfBatch(reader, batch), batch);
  for (const key of copies.map((name) => `batches/${name}`)) {
    const batch = byKey.get(key);
    if (batch === undefined) {
      await files.remove(key);
      continue;
    }
    const parts = ['events', ...batch.tableFiles];
    await removeAllBut(files, key, [...parts, ...parts.map(recordName)]);
    await removeAllBut(
      files,
      `${key}/events`,
      batch.days.map((day) => basename(day)),
    );
  }
}

async function removeAllBut(files: Files, key: string, kept: string[]): Promise<void> {
  for (const name of await files.list(key)) if (!kept.includes(name)) await files.remove(`${key}/${name}`);
}
