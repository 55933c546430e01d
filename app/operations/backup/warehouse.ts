// Copies a client's warehouse to a backup and back, wherever it is kept. The backup has one fixed view of its batches.
import { createReadStream, createWriteStream } from 'node:fs';
import { mkdir, mkdtemp } from 'node:fs/promises';
import { dirname, join, relative, sep } from 'node:path';
import { pipeline } from 'node:stream/promises';
import {
  batchesWithLinks,
  batchWithTable,
  LINKS_FILE,
  parquetFilesUnder,
} from '../../../shared/adapters/duckdb/batches.js';
import type { Batch, BatchStore, NumberedRecord } from '../../../shared/adapters/duckdb/batches.js';
import { WHOLE_TABLE_NAMES } from '../../../shared/adapters/duckdb/tables.js';
import { readJson } from '../../../shared/ports/files.js';
import { mapConcurrently } from '../../../shared/runtime/threads.js';
import { CONCURRENT_COPIES, type BackupReader, type BackupWriter } from './copy.js';

const RECORDS_KEY = 'warehouse/batches.json';
const PLACE_MEMBERS = [
  'folder',
  'days',
  'droppedDays',
  'tableFiles',
  'record',
  'id',
  'upload',
  'sizes',
  'checksums',
];

/** Commits go on meanwhile. No file is deleted while this reader may need it. */
export function backUpWarehouse(store: BatchStore, backup: BackupWriter): Promise<void> {
  return store.whileReading(async (reader) => {
    const batches = await reader.list();
    for (const batch of batches) {
      const paths = tableFilesInUse(batch, batches);
      await reader.fetch([...paths, ...batch.days]);
      for (const day of batch.days) paths.push(...(await parquetFilesUnder(day)));
      await mapConcurrently(paths, CONCURRENT_COPIES, (path) => {
        const key = `warehouse/${batch.number}/${relative(batch.folder, path).replaceAll(sep, '/')}`;
        return backup.write(key, createReadStream(path));
      });
    }
    const withLinks = batchesWithLinks(batches);
    const records = batches.map((batch) => recordOf(batch, withLinks.includes(batch)));
    await backup.write(RECORDS_KEY, JSON.stringify(records));
  });
}

/** Without what says where and how its files were kept. */
function recordOf(batch: Batch, hasLinks: boolean): NumberedRecord {
  const members = Object.entries(batch).filter(([name]) => !PLACE_MEMBERS.includes(name));
  return { ...(Object.fromEntries(members) as NumberedRecord), links: hasLinks ? batch.links : undefined };
}

function tableFilesInUse(batch: Batch, all: Batch[]): string[] {
  const tables = WHOLE_TABLE_NAMES.filter((table) => batchWithTable(all, table) === batch);
  const names = tables.map((table) => `${table}.parquet`);
  if (batchesWithLinks(all).includes(batch)) names.push(LINKS_FILE);
  return names.map((name) => join(batch.folder, name));
}

async function recordsIn(backup: BackupReader): Promise<NumberedRecord[]> {
  return (await readJson<NumberedRecord[]>(backup.asFiles(), RECORDS_KEY)) ?? [];
}

/** Commits the batches in their order, to an empty warehouse, where they are numbered from 1. */
export async function restoreWarehouse(backup: BackupReader, store: BatchStore): Promise<void> {
  const records = await recordsIn(backup);
  if (records.length === 0) return;
  const newNumber = (old: number): number => records.filter(({ number }) => number <= old).length;
  await store.whileReading(async (reader) => {
    for (const { number, idsCheckedThrough, ...record } of records) {
      const staged = await mkdtemp(join(reader.scratch, 'batch-'));
      const batch = backup.folder(`warehouse/${number}`);
      await mapConcurrently(batch.keys(), CONCURRENT_COPIES, async (key) => {
        await mkdir(dirname(join(staged, key)), { recursive: true });
        await pipeline(batch.blocks(key), createWriteStream(join(staged, key)));
      });
      const commit = await reader.prepare(staged);
      const renumbered = {
        replaces: [],
        idsCheckedThrough: idsCheckedThrough && newNumber(idsCheckedThrough),
      };
      await commit({ ...record, ...renumbered }, await reader.list());
    }
    await reader.removeOutdated();
  });
}
