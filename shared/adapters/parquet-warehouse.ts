// Each commit is one numbered folder, moved into place by a single rename:
//   000001/batch.json
//   000001/events/day=2024-05-01/did_bucket=0/data_0.parquet
//   000001/persona.parquet, 000001/keywords.parquet (whole tables; the newest one counts)
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { KindredError } from '../errors.js';
import { EVENT_COLUMNS } from '../events/fields.js';
import { bucketSql } from '../events/rules.js';
import { checkFormat, FORMAT_VERSION } from '../format.js';
import type { Sql, Warehouse, WarehouseChange } from '../ports/warehouse.js';
import { withScratch } from '../scratch.js';
import { literal, pathLiteral } from '../sql.js';
import { withDuckDb } from './duckdb.js';
import { flushToDisk, ifMissing } from './folder-files.js';

const WHOLE_TABLES = {
  persona: 'NULL::VARCHAR AS did, NULL::VARCHAR AS attribute, NULL::VARCHAR AS value',
  keywords: 'NULL::VARCHAR AS item, NULL::VARCHAR AS keyword, NULL::INTEGER AS keyword_index',
};
const WHOLE_TABLE_NAMES = ['persona', 'keywords'] as const;
const NUMBER_TYPES: Record<string, string> = { time: 'BIGINT', value: 'DOUBLE' };

interface BatchRecord {
  formatVersion: number;
  didBuckets: number;
  tables: string[];
}

interface Batch extends BatchRecord {
  number: number;
  folder: string;
}

export function parquetWarehouse(options: { root: string; scratchRoot: string; threads: number }): Warehouse {
  const { root, scratchRoot, threads } = options;
  refusePartitionNames(root);
  return {
    withSession: (didBuckets, work) =>
      withScratch(scratchRoot, (scratch) =>
        withDuckDb({ scratch, threads }, async (sql) => {
          const batches = await readBatches(root);
          await createViews(sql, batches, didBuckets);
          const commit = async (change: WarehouseChange): Promise<void> => {
            const staged = join(scratch, 'batch');
            await writeBatch(sql, staged, change, didBuckets);
            await mkdir(root, { recursive: true });
            await rename(staged, join(root, String((batches.at(-1)?.number ?? 0) + 1).padStart(6, '0')));
            await flushToDisk(root);
            await removeOutdatedTables(batches);
          };
          return work({ ...sql, scratch, commit });
        }),
      ),
  };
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

async function readBatches(root: string): Promise<Batch[]> {
  const names = (await readdir(root).catch(ifMissing)) ?? [];
  const batches: Batch[] = [];
  for (const name of names.filter((entry) => /^\d+$/.test(entry))) {
    const folder = join(root, name);
    const record = JSON.parse(await readFile(join(folder, 'batch.json'), 'utf8')) as BatchRecord;
    checkFormat(record, folder);
    batches.push({ ...record, number: Number(name), folder });
  }
  return batches.sort((a, b) => a.number - b.number);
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

function eventsSql(batches: Batch[], didBuckets: number): string {
  const read = (group: Batch[], bucket: string): string[] => {
    if (group.length === 0) return [];
    const paths = group.map((batch) => pathLiteral(batch.folder, '/events/*/*/*.parquet'));
    return [
      `SELECT ${EVENT_COLUMNS.join(', ')}, day, ${bucket} AS did_bucket
       FROM read_parquet([${paths.join(', ')}], hive_types = {day: DATE, did_bucket: INTEGER})`,
    ];
  };
  const withEvents = batches.filter((batch) => batch.tables.includes('events'));
  const current = withEvents.filter((batch) => batch.didBuckets === didBuckets);
  const underOtherCounts = withEvents.filter((batch) => batch.didBuckets !== didBuckets);
  const parts = [
    ...read(current, 'did_bucket'),
    ...read(underOtherCounts, bucketSql('sha256(did)', didBuckets)),
  ];
  if (parts.length > 0) return parts.join(' UNION ALL ');

  const columns = EVENT_COLUMNS.map((column) => `NULL::${NUMBER_TYPES[column] ?? 'VARCHAR'} AS ${column}`);
  return `SELECT ${columns.join(', ')}, NULL::DATE AS day, NULL::INTEGER AS did_bucket WHERE false`;
}

async function writeBatch(
  sql: Sql,
  folder: string,
  change: WarehouseChange,
  didBuckets: number,
): Promise<void> {
  await mkdir(folder);
  const tables: string[] = [];
  if (change.events !== undefined) {
    const target = join(folder, 'events');
    await sql.run(
      `COPY (${change.events}) TO ${literal(target)} (FORMAT parquet, PARTITION_BY (day, did_bucket))`,
    );
    if ((await readdir(target).catch(ifMissing))?.length) tables.push('events');
  }
  for (const table of WHOLE_TABLE_NAMES) {
    if (change[table] === undefined) continue;
    await sql.run(`COPY (${change[table]}) TO ${literal(join(folder, `${table}.parquet`))} (FORMAT parquet)`);
    tables.push(table);
  }
  const record: BatchRecord = { formatVersion: FORMAT_VERSION, didBuckets, tables };
  await writeFile(join(folder, 'batch.json'), JSON.stringify(record));
  for (const entry of ['.', ...(await readdir(folder, { recursive: true }))])
    await flushToDisk(join(folder, entry));
}

/** Keeps the newest of the earlier copies too, which a running rebuild may still be reading. */
async function removeOutdatedTables(earlier: Batch[]): Promise<void> {
  for (const table of WHOLE_TABLE_NAMES) {
    for (const batch of earlier.filter(({ tables }) => tables.includes(table)).slice(0, -1)) {
      await rm(join(batch.folder, `${table}.parquet`), { force: true });
    }
  }
}
