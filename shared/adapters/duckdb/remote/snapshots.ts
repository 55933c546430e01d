// The records of a warehouse on S3. Each commit uploads its files, and then writes a snapshot that lists every file
// that counts from then on:
//   warehouse/snapshots/000007.json
//   warehouse/uploads/<upload>/events/day=2024-05-01/did_bucket=0/data_0.parquet
import { KindredError } from '../../../errors.js';
import { readJson, type Files } from '../../../ports/files.js';
import { FORMAT_VERSION, storedJson } from '../../../storage/format.js';
import { nextNumbered } from '../../../storage/numbering.js';
import { batchesWithLinks, dayOf, isDay, LINKS_FILE, type NumberedRecord } from '../batches.js';

export const SNAPSHOTS_FOLDER = 'warehouse/snapshots';
export const UPLOADS_FOLDER = 'warehouse/uploads';

export interface ListedBatch extends NumberedRecord {
  /** The upload that added it. It may also have files of earlier uploads. */
  upload: string;
  /** The bytes of each of its files, by its key under the uploads' folder. */
  sizes: Record<string, number>;
}

export const snapshotKey = (number: number): string => `${SNAPSHOTS_FOLDER}/${nextNumbered(number - 1)}.json`;

export const uploadOf = (key: string): string => key.slice(0, key.indexOf('/'));

export const keysIn = (batches: ListedBatch[]): string[] =>
  batches.flatMap(({ sizes }) => Object.keys(sizes));

/** The part of its batch that a file is in: `events/day=2024-05-01`, or a table's file name. */
export const partOf = (key: string): string => key.split('/').slice(1, 3).join('/');

/** A snapshot has the number of its newest batch. They are returned oldest first. */
export async function snapshotNumbers(files: Files): Promise<number[]> {
  const names = (await files.list(SNAPSHOTS_FOLDER)).filter((name) => /^\d+\.json$/.test(name));
  return names.map((name) => parseInt(name, 10)).sort((a, b) => a - b);
}

export async function readSnapshot(files: Files, number: number): Promise<ListedBatch[] | undefined> {
  return (await readJson<{ batches: ListedBatch[] }>(files, snapshotKey(number)))?.batches;
}

export async function readNewestSnapshot(files: Files): Promise<ListedBatch[]> {
  for (let missing: number | undefined; ;) {
    const newest = (await snapshotNumbers(files)).at(-1);
    if (newest === undefined && missing === undefined) return [];
    if (newest === undefined || newest === missing)
      throw new KindredError(
        'DAMAGED_DATA',
        `${files.locate(SNAPSHOTS_FOLDER)} lists a file that is not there.`,
      );
    const batches = await readSnapshot(files, newest);
    if (batches !== undefined) return batches;
    // A newer snapshot has taken its place since the listing.
    missing = newest;
  }
}

/** Commits `batches`, unless the newest snapshot is no longer the one numbered `after`. */
export async function writeSnapshot(files: Files, batches: ListedBatch[], after = 0): Promise<void> {
  const key = snapshotKey(batches[batches.length - 1].number);
  const text = storedJson({ formatVersion: FORMAT_VERSION, batches: withoutOutdated(batches) });
  const isCurrent = ((await snapshotNumbers(files)).at(-1) ?? 0) === after;
  if (isCurrent && (await files.create(key, text))) return;
  // The client sends a request again if its answer is lost, and then finds its own file.
  if (Buffer.from((await files.read(key)) ?? []).toString() === text) return;
  throw new KindredError(
    'BUSY',
    'Another process changed the warehouse during this commit, so it was not made.',
  );
}

/** Leaves out what later batches have replaced or dropped, and the batches that are empty then. */
function withoutOutdated(all: ListedBatch[]): ListedBatch[] {
  const replaced = new Set(all.flatMap(({ replaces }) => replaces));
  const batches = all.filter(({ number }) => !replaced.has(number));
  const withLinks = batchesWithLinks(batches);
  const laterTables = new Set<string>();
  let droppedThrough = '';
  const isCurrent = (batch: ListedBatch, part: string): boolean => {
    if (isDay(part)) return dayOf(part) > droppedThrough;
    return part === LINKS_FILE ? withLinks.includes(batch) : !laterTables.has(part);
  };

  const kept: ListedBatch[] = [];
  for (const batch of batches.toReversed()) {
    const files = Object.entries(batch.sizes).filter(([key]) => isCurrent(batch, partOf(key)));
    for (const [key] of files) laterTables.add(partOf(key));
    if ((batch.dropsThrough ?? '') > droppedThrough) droppedThrough = batch.dropsThrough ?? '';
    // The newest batch has the offsets, even without files.
    if (files.length === 0 && kept.length > 0) continue;
    const links = withLinks.includes(batch) ? batch.links : undefined;
    const sizes = Object.fromEntries(files);
    const checksums = Object.entries(batch.checksums ?? {}).filter(([key]) => key in sizes);
    kept.push({ ...batch, replaces: [], links, sizes, checksums: Object.fromEntries(checksums) });
  }
  return kept.reverse();
}
