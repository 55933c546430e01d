// A batch's events, as Parquet files by day and bucket.
import { mkdir, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { dayText } from '../../events/time.js';
import type { Sql } from '../../ports/warehouse.js';
import { literal } from '../../sql/quote.js';
import { bucketFolderName, dayFolderName, type BatchRecord } from './batches.js';

export const FREE_TEXT_COLUMNS = ['url', 'properties'];
/** A quarter of DuckDB's default. It holds up to half a row group in memory for each open file. */
const ROW_GROUP_ROWS = 30_720;
/** More than any bucket count. */
const PARTITIONS_PER_DAY = 10_000;

/** `paths` are SQL literals. */
export function eventFilesSql(paths: string[]): string {
  return `read_parquet([${paths.join(', ')}], hive_types = {day: DATE, did_bucket: INTEGER})`;
}

export async function writeEvents(
  sql: Sql,
  query: string,
  folder: string,
): Promise<Pick<BatchRecord, 'columns' | 'rows' | 'files'>> {
  const columns = (await sql.rows<{ column_name: string }>(`DESCRIBE ${query}`)).map(
    (row) => row.column_name,
  );
  // Ids, times and dictionaries shrink by under a tenth, which is not worth a third more time.
  const compression = FREE_TEXT_COLUMNS.some((column) => columns.includes(column))
    ? 'snappy'
    : 'uncompressed';
  // DuckDB splits rows by one number faster than by two, so the folders get their names afterwards.
  const partition = `(day - DATE '1970-01-01') * ${PARTITIONS_PER_DAY} + did_bucket`;
  const numbered = `${folder}-numbered`;
  const [{ Count, Files }] = await sql.rows<{ Count: number; Files: string[] }>(`
    COPY (SELECT * EXCLUDE (day, did_bucket), ${partition} AS number FROM (${query})) TO ${literal(numbered)}
    (FORMAT parquet, PARTITION_BY (number), COMPRESSION ${compression}, ROW_GROUP_SIZE ${ROW_GROUP_ROWS},
      WRITE_BLOOM_FILTER false, RETURN_FILES)`);
  for (const written of new Set(Files.map((path) => dirname(path)))) await movePartition(written, folder);
  await rm(numbered, { recursive: true, force: true });
  return { columns, rows: Count, files: Files.length };
}

/** Moves a folder such as `number=200890003` to `day=2025-01-01/did_bucket=3` in `events`. */
async function movePartition(written: string, events: string): Promise<void> {
  const number = Number(basename(written).split('=')[1]);
  const day = join(events, dayFolderName(dayText(Math.floor(number / PARTITIONS_PER_DAY))));
  await mkdir(day, { recursive: true });
  await rename(written, join(day, bucketFolderName(number % PARTITIONS_PER_DAY)));
}
