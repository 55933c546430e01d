// Keeps the warehouse's batches in the data folder. Each is a numbered folder with its record in batch.json, and is
// moved into place by a single rename.
import { createHash, randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, rename, rm, rmdir, stat } from 'node:fs/promises';
import { basename, dirname, join, relative, sep } from 'node:path';
import { withScratch } from '../../runtime/scratch.js';
import { mapConcurrently } from '../../runtime/threads.js';
import { checksumOfFile } from '../../storage/checksum.js';
import { DamagedFile, type FileState } from '../../storage/damage.js';
import { nextNumbered } from '../../storage/numbering.js';
import { flushToDisk, ifMissing } from '../folder/files.js';
import {
  batchesWithLinks,
  batchWithTable,
  bucketFolderName,
  LINKS_FILE,
  parquetFilesUnder,
} from './batches.js';
import type { Batch, BatchReader, BatchStore } from './batches.js';
import { CONCURRENT_CHECKS, hadChecksumLately, hasChecksumNow } from './checksums.js';
import { afterLoss } from './damage.js';
import { addToInventory, batchNames, partOfFile, readAllBatches, readBatches } from './folder-records.js';
import { readRecord, RECORD_FILE, removeFromInventory, writeRecord } from './folder-records.js';
import { WHOLE_TABLE_NAMES } from './tables.js';

interface ListedFile {
  path: string;
  checksum: string;
}

const readersOf = (root: string): string => `${root}-readers`;
const nameIn = (folder: string, path: string): string => relative(folder, path).replaceAll(sep, '/');

export function folderBatches(root: string): BatchStore {
  return {
    whileReading: (work) => withScratch(readersOf(root), (scratch) => work(readerOf(root, scratch))),
    isEmpty: async () => (await batchNames(root)).length === 0,
    records: async () => (await readBatches(root)).map(({ record, number }) => ({ ...record, number })),
    async planRemoval() {
      if (!(await hasOutdatedRows(root))) return () => Promise.resolve(true);
      const earlier = await readdir(readersOf(root));
      // Registering as a reader also clears the registrations of killed processes.
      return () =>
        withScratch(readersOf(root), async (scratch) => {
          if ((await readdir(readersOf(root))).some((reader) => earlier.includes(reader))) return false;
          await removeOutdated(root, scratch);
          return true;
        });
    },
    verify: async () =>
      (await batchNames(root)).length === 0 ? [] : withScratch(readersOf(root), () => verify(root)),
    discard: (path) => discard(root, path),
  };
}

function readerOf(root: string, scratch: string): BatchReader {
  const listed = new Map<string, ListedFile[]>();
  return {
    name: basename(scratch),
    scratch,
    async list(through) {
      const batches = await readBatches(root, { through });
      for (const batch of batches) for (const [part, files] of filesByPart(batch)) listed.set(part, files);
      return batches;
    },
    async fetch(paths, bucket) {
      const wanted = paths
        .flatMap((path) => listed.get(path) ?? [])
        .filter(({ path }) => bucket === undefined || basename(dirname(path)) === bucketFolderName(bucket));
      await mapConcurrently(wanted, CONCURRENT_CHECKS, async ({ path, checksum }) => {
        if (!(await hadChecksumLately(path, checksum))) throw new DamagedFile(path);
      });
    },
    async prepare(staged) {
      const checksums = await checksumsUnder(staged);
      for (const entry of await readdir(staged, { recursive: true })) await flushToDisk(join(staged, entry));
      return async (record, earlier) => {
        const folder = join(root, nextNumbered(earlier.at(-1)?.number));
        await writeRecord(staged, { ...record, id: randomBytes(6).toString('hex'), checksums });
        await mkdir(root, { recursive: true });
        // The rename fails if another writer has taken the number.
        await rename(staged, folder);
        await flushToDisk(root);
        // The commit has succeeded, even if the disk has no room for this.
        await addToInventory(folder).catch(() => undefined);
      };
    },
    async removeOutdated() {
      const isOnlyReader = (await readdir(readersOf(root))).length === 1;
      if (isOnlyReader) await removeOutdated(root, scratch);
    },
    async inUse() {
      const readers = await readdir(readersOf(root));
      const all = await readAllBatches(root);
      return {
        readers,
        batches: all.map((batch) => ({ ...batch, days: [...batch.droppedDays, ...batch.days] })),
      };
    },
    async fingerprint({ id, folder }) {
      if (id !== undefined) return id;
      const record = join(folder, RECORD_FILE);
      const { mtimeMs } = await stat(record);
      const digest = createHash('sha256')
        .update(await readFile(record))
        .update(String(mtimeMs));
      return digest.digest('hex').slice(0, 12);
    },
  };
}

async function checksumsUnder(folder: string): Promise<Record<string, string>> {
  const pairs = await mapConcurrently(
    await parquetFilesUnder(folder),
    CONCURRENT_CHECKS,
    async (path) => [nameIn(folder, path), await checksumOfFile(path)] as const,
  );
  return Object.fromEntries(pairs);
}

/** The files that a batch's record lists, by the path of their day or table. */
function filesByPart({ folder, checksums = {} }: Batch): Map<string, ListedFile[]> {
  const parts = new Map<string, ListedFile[]>();
  for (const [name, checksum] of Object.entries(checksums)) {
    const part = partOfFile(name);
    const files = parts.get(part) ?? [];
    parts.set(part, files);
    files.push({ path: join(folder, name), checksum });
  }
  return new Map(Array.from(parts, ([part, files]) => [join(folder, part), files]));
}

/** The files of the links and whole tables that later ones have taken the place of. */
function outdatedTableFiles(all: Batch[]): string[] {
  const current = new Set(batchesWithLinks(all).map(({ folder }) => join(folder, LINKS_FILE)));
  for (const table of WHOLE_TABLE_NAMES) {
    const newest = batchWithTable(all, table);
    if (newest !== undefined) current.add(join(newest.folder, `${table}.parquet`));
  }
  return all.flatMap(tablePaths).filter((path) => !current.has(path));
}

function tablePaths({ folder, tableFiles }: Batch): string[] {
  return tableFiles.map((name) => join(folder, name));
}

async function hasOutdatedRows(root: string): Promise<boolean> {
  const all = await readAllBatches(root);
  const replaced = new Set(all.flatMap((batch) => batch.replaces));
  return (
    outdatedTableFiles(all).some((path) => [LINKS_FILE, 'persona.parquet'].includes(basename(path))) ||
    all.some(({ number, droppedDays }) => replaced.has(number) || droppedDays.length > 0)
  );
}

/**
 * Oldest first, and each by a rename, so that a kill never leaves a replaced batch without what replaced it. A file
 * leaves its record before it is deleted, or it would count as lost.
 */
async function removeOutdated(root: string, scratch: string): Promise<void> {
  const all = await readAllBatches(root);
  const replaced = new Set(all.flatMap((batch) => batch.replaces));
  const outdatedTables = new Set(outdatedTableFiles(all));
  for (const batch of all) {
    const { number, folder, record } = batch;
    if (replaced.has(number)) {
      await removeFromInventory(folder);
      await rename(folder, join(scratch, `outdated-${basename(folder)}`));
      continue;
    }
    const outdated = [...batch.droppedDays, ...tablePaths(batch).filter((path) => outdatedTables.has(path))];
    if (outdated.length > 0 && record.checksums !== undefined) {
      const parts = new Set(outdated.map((path) => nameIn(folder, path)));
      const kept = Object.entries(record.checksums).filter(([name]) => !parts.has(partOfFile(name)));
      await writeRecord(folder, { ...record, checksums: Object.fromEntries(kept) });
    }
    for (const path of outdated) await rm(path, { recursive: true, force: true });
  }
}

/** Checks each batch's record, and the files that still count. */
async function verify(root: string): Promise<FileState[]> {
  const states: FileState[][] = [];
  const batches = await readBatches(root, { onDamage: (damage) => states.push([damage]) });
  const outdatedTables = new Set(outdatedTableFiles(batches));
  for (const batch of batches) {
    if (batch.checksums === undefined) {
      const paths = [RECORD_FILE, ...(await parquetFilesUnder(batch.folder))];
      states.push(paths.map(() => 'unchecked'));
      continue;
    }
    const byPart = filesByPart(batch);
    const files = [...batch.days, ...tablePaths(batch).filter((path) => !outdatedTables.has(path))].flatMap(
      (part) => byPart.get(part) ?? [],
    );
    const verifyFile = async ({ path, checksum }: ListedFile): Promise<FileState> =>
      (await hasChecksumNow(path, checksum)) ? 'checked' : new DamagedFile(path);
    states.push(['checked'], await mapConcurrently(files, CONCURRENT_CHECKS, verifyFile));
  }
  return states.flat();
}

async function discard(root: string, path: string): Promise<void> {
  const folder = join(root, nameIn(root, path).split('/')[0]);
  const lost = nameIn(folder, path);
  if (lost === RECORD_FILE) {
    await removeFromInventory(folder);
    return rm(folder, { recursive: true, force: true });
  }
  const record = await readRecord(folder);
  if (record?.checksums === undefined) return;
  // The file goes first, so that a kill leaves it listed as lost, and not unlisted where DuckDB would read it.
  await rm(path, { force: true });
  // DuckDB refuses a day or a bucket whose folder has no files.
  for (let parent = dirname(path); parent !== folder; parent = dirname(parent))
    if (existsSync(parent) && (await readdir(parent)).length === 0) await rmdir(parent).catch(ifMissing);
  const kept = Object.entries(record.checksums).filter(([name]) => name !== lost);
  await writeRecord(folder, { ...afterLoss(record, partOfFile(lost)), checksums: Object.fromEntries(kept) });
}
