import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { KindredError } from '../errors.js';
import { EVENT_COLUMNS, sqlTypeOf } from '../events/fields.js';
import { bucketSql } from '../events/rules.js';
import { FORMAT_VERSION } from '../format.js';
import type { Sql, Warehouse, WarehouseChange } from '../ports/warehouse.js';
import { withScratch } from '../scratch.js';
import { literal, pathLiteral } from '../sql.js';
import { withDuckDb } from './duckdb.js';
import { addBatch, readBatches, whileReading, type Batch, type BatchRecord } from './warehouse-batches.js';

const WHOLE_TABLES = {
  persona: 'NULL::VARCHAR AS did, NULL::VARCHAR AS attribute, NULL::VARCHAR AS value',
  keywords: 'NULL::VARCHAR AS item, NULL::VARCHAR AS keyword, NULL::INTEGER AS keyword_index',
};
const WHOLE_TABLE_NAMES = ['persona', 'keywords'] as const;
const FREE_TEXT_COLUMNS = ['url', 'properties'];

/** A batch of events under both limits is small. Once there are enough of them, a commit takes them in. */
const SMALL = { rows: 2_000_000, files: 200, enough: 7 };

export function parquetWarehouse(options: { root: string; scratchRoot: string; threads: number }): Warehouse {
  const { root, scratchRoot, threads } = options;
  refusePartitionNames(root);
  const withSession: Warehouse['withSession'] = (didBuckets, work) =>
    withScratch(scratchRoot, (scratch) =>
      withDuckDb({ scratch, threads }, async (sql) => {
        const commit = async (change: WarehouseChange): Promise<void> => {
          const staged = join(scratch, 'batch');
          await writeBatch(sql, staged, change, batches, didBuckets);
          await addBatch(root, staged, batches);
        };
        const batches = await readBatches(root);
        await createViews(sql, batches, didBuckets);
        return work({ ...sql, scratch, commit, offsets: batches.at(-1)?.offsets ?? {} });
      }),
    );
  return { withSession: (didBuckets, work) => whileReading(root, () => withSession(didBuckets, work)) };
}

/** DuckDB reads any folder named like `day=5` as a column's value, wherever it stands in the path. */
function refusePartitionNames(root: string): void {
  const clash = new RegExp(
    String.raw`[/\\]((?:${[...EVENT_COLUMNS, 'day', 'did_bucket'].join('|')})=[^/\\]*)`,
    'i',
  ).exec(root);
  if (clash !== null) {
    throw new KindredError(
      'INVALID_SETTING',
      `data: the path has a folder named "${clash[1]}", which would be read as a column. Choose another.`,
    );
  }
}

async function createViews(sql: Sql, batches: Batch[], didBuckets: number): Promise<void> {
  await sql.run(`CREATE VIEW events AS ${eventsSql(batches, didBuckets)}`);
  for (const table of WHOLE_TABLE_NAMES) {
    const newest = batches.findLast((batch) => batch.tables.includes(table));
    const source = newest
      ? `FROM read_parquet(${pathLiteral(join(newest.folder, `${table}.parquet`))}, hive_partitioning = false)`
      : `SELECT ${WHOLE_TABLES[table]} WHERE false`;
    await sql.run(`CREATE VIEW ${table} AS ${source}`);
  }
}

/** Batches with the same columns and bucket count are read as one. */
function eventsSql(batches: Batch[], didBuckets: number): string {
  const daysBySelection = new Map<string, string[]>();
  for (const batch of batches.filter(({ days }) => days.length > 0)) {
    const bucket = batch.didBuckets === didBuckets ? 'did_bucket' : bucketSql('sha256(did)', didBuckets);
    const selection = `${columnsSql(batch.columns)}, day, ${bucket} AS did_bucket`;
    daysBySelection.set(selection, [...(daysBySelection.get(selection) ?? []), ...batch.days]);
  }
  const parts = Array.from(daysBySelection, ([selection, days]) => {
    const paths = days.map((day) => pathLiteral(day, '/*/*.parquet')).join(', ');
    return `SELECT ${selection} FROM read_parquet([${paths}], hive_types = {day: DATE, did_bucket: INTEGER})`;
  });
  const none = `SELECT ${columnsSql([])}, NULL::DATE AS day, NULL::INTEGER AS did_bucket WHERE false`;
  return parts.join(' UNION ALL ') || none;
}

function columnsSql(stored: string[]): string {
  return EVENT_COLUMNS.map((column) =>
    stored.includes(column) ? column : `NULL::${sqlTypeOf(column)} AS ${column}`,
  ).join(', ');
}

async function writeBatch(
  sql: Sql,
  folder: string,
  change: WarehouseChange,
  earlier: Batch[],
  didBuckets: number,
): Promise<void> {
  await mkdir(folder);
  const offsets = { ...earlier.at(-1)?.offsets, ...change.offsets };
  const record: BatchRecord = {
    formatVersion: FORMAT_VERSION,
    didBuckets,
    tables: [],
    columns: [],
    rows: 0,
    files: 0,
    offsets,
    replaces: [],
    dropsThrough: change.dropsThrough,
  };
  for (const table of WHOLE_TABLE_NAMES) {
    if (change[table] === undefined) continue;
    await sql.run(`COPY (${change[table]}) TO ${literal(join(folder, `${table}.parquet`))} (FORMAT parquet)`);
    record.tables.push(table);
  }
  if (change.events !== undefined) {
    const small = change.dropsThrough === undefined ? earlier.filter(isSmall) : [];
    const takenIn = small.length >= SMALL.enough ? small : [];
    const query =
      takenIn.length > 0
        ? `(${change.events}) UNION ALL BY NAME (${eventsSql(takenIn, didBuckets)})`
        : change.events;
    Object.assign(record, await writeEvents(sql, query, join(folder, 'events')));
    record.replaces = takenIn.map((batch) => batch.number);
    if (record.rows > 0) record.tables.push('events');
  }
  await writeFile(join(folder, 'batch.json'), JSON.stringify(record));
}

async function writeEvents(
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
  const [{ Count, Files }] = await sql.rows<{ Count: number; Files: string[] }>(`
    COPY (${query}) TO ${literal(folder)}
    (FORMAT parquet, PARTITION_BY (day, did_bucket), COMPRESSION ${compression}, WRITE_BLOOM_FILTER false, RETURN_FILES)`);
  return { columns, rows: Count, files: Files.length };
}

function isSmall({ tables, rows, files }: Batch): boolean {
  return tables.every((table) => table === 'events') && rows < SMALL.rows && files < SMALL.files;
}
