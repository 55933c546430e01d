// Fetches the files of the warehouse's tables, and returns DuckDB queries over them.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Sources, TableName } from '../../ports/warehouse.js';
import { pathLiteral } from '../../sql/quote.js';
import {
  batchesWithLinks,
  batchWithTable,
  bucketFolderName,
  dayOf,
  LINKS_FILE,
  type Batch,
  type BatchReader,
} from './batches.js';
import { eventFilesSql } from './events.js';
import { NO_EVENTS, NO_LINKS, selectionOf, WHOLE_TABLES } from './tables.js';

export interface Reading {
  reader: Pick<BatchReader, 'fetch'>;
  didBuckets: number;
}

export async function storedSources(
  reading: Reading,
  batches: Batch[],
  isWanted: (day: string) => boolean,
): Promise<Sources> {
  const query = (table: TableName): Promise<string> => tableSql(reading, batches, table);
  return {
    events: await eventsSql(reading, batches, isWanted),
    persona: await query('persona'),
    keywords: await query('keywords'),
    item_details: await query('item_details'),
    links: batchesWithLinks(batches).length > 0 ? await query('links') : undefined,
  };
}

export function tableSql(reading: Reading, batches: Batch[], table: TableName): Promise<string> {
  if (table === 'events') return eventsSql(reading, batches);
  if (table === 'links') return filesSql(reading, batchesWithLinks(batches), LINKS_FILE, NO_LINKS);
  const newest = batchWithTable(batches, table);
  return filesSql(reading, newest ? [newest] : [], `${table}.parquet`, WHOLE_TABLES[table]);
}

async function filesSql({ reader }: Reading, batches: Batch[], name: string, empty: string): Promise<string> {
  if (batches.length === 0) return empty;
  const paths = batches.map(({ folder }) => join(folder, name));
  await reader.fetch(paths);
  return `FROM read_parquet([${paths.map((path) => pathLiteral(path)).join(', ')}], hive_partitioning = false)`;
}

/** Batches with the same columns and bucket count are read as one. */
export async function eventsSql(
  { reader, didBuckets }: Reading,
  batches: Batch[],
  isWanted: (day: string) => boolean = () => true,
  bucket?: number,
): Promise<string> {
  // Where a batch has another bucket count, any of its files may have the bucket's users.
  const groups = new Map<string, { days: string[]; only?: number }>();
  for (const batch of batches) {
    const selection = selectionOf(batch, didBuckets);
    const group = groups.get(selection) ?? {
      days: [],
      only: batch.didBuckets === didBuckets ? bucket : undefined,
    };
    groups.set(selection, group);
    group.days.push(...batch.days.filter((day) => isWanted(dayOf(day))));
  }
  const parts: string[] = [];
  for (const [selection, { days, only }] of groups) {
    await reader.fetch(days, only);
    const paths = days.flatMap((day) => filePatterns(day, only));
    if (paths.length > 0) parts.push(`SELECT ${selection} FROM ${eventFilesSql(paths)}`);
  }
  const all = parts.join(' UNION ALL ') || NO_EVENTS;
  return bucket === undefined ? all : `SELECT * FROM (${all}) WHERE did_bucket = ${bucket}`;
}

function filePatterns(day: string, bucket: number | undefined): string[] {
  if (bucket === undefined) return [pathLiteral(day, '/*/*.parquet')];
  const folder = join(day, bucketFolderName(bucket));
  return existsSync(folder) ? [pathLiteral(folder, '/*.parquet')] : [];
}
