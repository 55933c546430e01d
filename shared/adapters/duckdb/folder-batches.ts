// Keeps the warehouse's batches in the data folder. Each is a numbered folder with its record in batch.json, and is
// moved into place by a single rename.
import { createHash } from 'node:crypto';
import { mkdir, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { withScratch } from '../../runtime/scratch.js';
import { parseStored } from '../../storage/format.js';
import { nextNumbered } from '../../storage/numbering.js';
import { flushToDisk, ifMissing } from '../folder/files.js';
import { batchesWithLinks, batchWithTable, dayOf, daysIn, LINKS_FILE } from './batches.js';
import type { Batch, BatchReader, BatchRecord, BatchStore } from './batches.js';
import { restoreOrImport } from './damage.js';
import { WHOLE_TABLE_NAMES } from './tables.js';

const RECORD_FILE = 'batch.json';

/** A batch that may have been replaced. `droppedDays` are those that a later batch has dropped. */
type StoredBatch = Batch & { record: BatchRecord; droppedDays: string[] };

const readersOf = (root: string): string => `${root}-readers`;

export function folderBatches(root: string): BatchStore {
  return {
    whileReading: (work) => withScratch(readersOf(root), (scratch) => work(readerOf(root, scratch))),
    isEmpty: async () => ((await readdir(root).catch(ifMissing)) ?? []).length === 0,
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
  };
}

function readerOf(root: string, scratch: string): BatchReader {
  return {
    name: basename(scratch),
    scratch,
    list: (through) => readBatches(root, through),
    fetch: () => Promise.resolve(),
    async prepare(staged) {
      for (const entry of await readdir(staged, { recursive: true })) await flushToDisk(join(staged, entry));
      return async (record, earlier) => {
        await writeFile(join(staged, RECORD_FILE), JSON.stringify(record), { flush: true });
        await flushToDisk(staged);
        await mkdir(root, { recursive: true });
        // The rename fails if another writer has taken the number.
        await rename(staged, join(root, nextNumbered(earlier.at(-1)?.number)));
        await flushToDisk(root);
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
    async fingerprint({ folder }) {
      const record = join(folder, RECORD_FILE);
      const { mtimeMs } = await stat(record);
      const digest = createHash('sha256')
        .update(await readFile(record))
        .update(String(mtimeMs));
      return digest.digest('hex').slice(0, 12);
    },
  };
}

async function readBatches(root: string, through?: number): Promise<StoredBatch[]> {
  const all = await readAllBatches(root, through);
  const replaced = new Set(all.flatMap((batch) => batch.replaces));
  return all.filter(({ number }) => !replaced.has(number));
}

/** Includes replaced batches that are still on disk. */
async function readAllBatches(root: string, through = Infinity): Promise<StoredBatch[]> {
  const names = (await readdir(root).catch(ifMissing)) ?? [];
  const batches: StoredBatch[] = [];
  let droppedThrough = '';
  const newestFirst = names
    .filter((entry) => /^\d+$/.test(entry) && Number(entry) <= through)
    .sort((a, b) => Number(b) - Number(a));
  for (const name of newestFirst) {
    const folder = join(root, name);
    // A batch may be removed during this listing. Skipping it is safe, because only replaced batches are
    // removed.
    const text = await readFile(join(folder, RECORD_FILE), 'utf8').catch(ifMissing);
    if (text === undefined) continue;
    const record = parseStored<BatchRecord>(text, join(folder, RECORD_FILE), restoreOrImport(folder));
    const days = await daysIn(folder);
    const entries = (await readdir(folder).catch(ifMissing)) ?? [];
    const isDropped = (day: string): boolean => dayOf(day) <= droppedThrough;
    batches.push({
      ...record,
      record,
      number: Number(name),
      folder,
      days: days.filter((day) => !isDropped(day)),
      droppedDays: days.filter(isDropped),
      tableFiles: entries.filter((entry) => entry.endsWith('.parquet')),
    });
    if ((record.dropsThrough ?? '') > droppedThrough) droppedThrough = record.dropsThrough ?? '';
  }
  return batches.reverse();
}

/** The files of the links and whole tables that later ones have taken the place of. */
function outdatedTableFiles(all: Batch[]): string[] {
  const current = new Set(batchesWithLinks(all).map(({ folder }) => join(folder, LINKS_FILE)));
  for (const table of WHOLE_TABLE_NAMES) {
    const newest = batchWithTable(all, table);
    if (newest !== undefined) current.add(join(newest.folder, `${table}.parquet`));
  }
  const paths = all.flatMap(({ folder, tableFiles }) => tableFiles.map((name) => join(folder, name)));
  return paths.filter((path) => !current.has(path));
}

async function hasOutdatedRows(root: string): Promise<boolean> {
  const all = await readAllBatches(root);
  const replaced = new Set(all.flatMap((batch) => batch.replaces));
  return (
    outdatedTableFiles(all).some((path) => [LINKS_FILE, 'persona.parquet'].includes(basename(path))) ||
    all.some(({ number, droppedDays }) => replaced.has(number) || droppedDays.length > 0)
  );
}

/** Oldest first, and each by a rename, so that a kill never leaves a replaced batch without what replaced it. */
async function removeOutdated(root: string, scratch: string): Promise<void> {
  const all = await readAllBatches(root);
  const replaced = new Set(all.flatMap((batch) => batch.replaces));
  for (const { number, folder, droppedDays } of all) {
    for (const day of droppedDays) await rm(day, { recursive: true, force: true });
    if (replaced.has(number)) await rename(folder, join(scratch, `outdated-${basename(folder)}`));
  }
  for (const path of outdatedTableFiles(all)) await rm(path, { force: true });
}
