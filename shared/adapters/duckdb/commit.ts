// Commits a change to the warehouse as one batch. The batch is written and stored without a lock, so that a large
// import keeps no other commit waiting.
import { mkdtemp } from 'node:fs/promises';
import { join } from 'node:path';
import { IDENTITY_HASH_SQL, IDENTITY_SQL } from '../../events/rules.js';
import { countRows, type Sql, type WarehouseChange } from '../../ports/warehouse.js';
import { literal } from '../../sql/quote.js';
import { batchesWithLinks, batchesWithUncheckedIds, daysIn, LINKS_FILE, nextRecord } from './batches.js';
import type { Batch, BatchReader, BatchRecord } from './batches.js';
import { writeEvents } from './events.js';
import { eventsSql, tableSql } from './sources.js';
import { newStamps, sumOfStamps } from './stamps.js';
import { WHOLE_TABLE_NAMES } from './tables.js';

/**
 * A batch of events under both limits is small. Once `minToCompact` of them exist, the next commit compacts
 * them.
 */
const SMALL = { rows: 2_000_000, files: 200, minToCompact: 7 };

/** Reads a batch that is not committed yet, and so needs no fetching. */
const STAGED = { fetch: () => Promise.resolve() };

export interface Writer {
  sql: Sql;
  reader: BatchReader;
  scratch: string;
  didBuckets: number;
  /** Runs `work` while no one else commits. */
  exclusively<T>(work: () => Promise<T>): Promise<T>;
}

/** What a batch's record says of its own files. */
type Contents = Pick<
  BatchRecord,
  'tables' | 'columns' | 'rows' | 'files' | 'links' | 'replacesLinks' | 'stamps'
>;

interface Staged {
  folder: string;
  contents: Contents;
}

/** `base` are the batches that the change was worked out from. */
export async function commitChange(writer: Writer, change: WarehouseChange, base: Batch[]): Promise<void> {
  const { reader, didBuckets } = writer;
  const staged = await stage(writer, change);
  const add = await reader.prepare(staged.folder);
  const conflict = await writer.exclusively(async () => {
    let current = await reader.list();
    const events = await withoutArrivedEvents(writer, staged, base, current);
    if (events !== undefined) return { events, current };
    if (change.events !== undefined && change.dropsThrough === undefined)
      current = await compact(writer, current);

    const record = {
      ...nextRecord(current, didBuckets),
      ...staged.contents,
      dropsThrough: change.dropsThrough,
    };
    record.offsets = { ...record.offsets, ...change.offsets };
    if (change.hasUncheckedIds && record.columns.includes('event_id')) record.hasUncheckedIds = true;
    await add(record, current);
    await reader.removeOutdated();
    return undefined;
  });
  if (conflict !== undefined)
    await commitChange(writer, { ...change, events: conflict.events }, conflict.current);
}

/** Commits the files under `staged` as they are. No one else may commit meanwhile. */
export async function commitRecord(
  { reader, didBuckets }: Writer,
  staged: string,
  record: Partial<BatchRecord>,
): Promise<void> {
  const add = await reader.prepare(staged);
  const earlier = await reader.list();
  await add({ ...nextRecord(earlier, didBuckets), ...record }, earlier);
}

export function newStagingFolder({ scratch }: Writer): Promise<string> {
  return mkdtemp(join(scratch, 'batch-'));
}

async function stage(writer: Writer, change: WarehouseChange): Promise<Staged> {
  const { sql } = writer;
  const folder = await newStagingFolder(writer);
  const contents: Contents = { tables: [], columns: [], rows: 0, files: 0 };
  for (const table of WHOLE_TABLE_NAMES) {
    if (change[table] === undefined) continue;
    await sql.run(`COPY (${change[table]}) TO ${literal(join(folder, `${table}.parquet`))} (FORMAT parquet)`);
    contents.tables.push(table);
  }
  if (change.links !== undefined) {
    const [{ Count }] = await sql.rows<{ Count: number }>(
      `COPY (${change.links}) TO ${literal(join(folder, LINKS_FILE))} (FORMAT parquet)`,
    );
    Object.assign(contents, { links: Count, replacesLinks: change.replacesLinks });
  }
  if (change.events !== undefined) {
    Object.assign(contents, await writeEvents(sql, change.events, join(folder, 'events')));
    if (contents.rows > 0) contents.tables.push('events');
    contents.stamps = newStamps(await daysIn(folder));
  }
  return { folder, contents };
}

/**
 * If events that arrived since `base` are among the staged ones, returns a query for the staged events without
 * them. Each arrival takes the place of one staged event, as like lines of an order each count.
 */
async function withoutArrivedEvents(
  writer: Writer,
  { folder, contents }: Staged,
  base: Batch[],
  current: Batch[],
): Promise<string | undefined> {
  const { sql, didBuckets } = writer;
  const onlyIn = (some: Batch[], others: Batch[]): Batch[] =>
    some.filter(({ number }) => !others.some((other) => other.number === number));
  if (contents.rows === 0 || onlyIn(current, base).length === 0) return undefined;

  // A compaction repeats the events of the batches that it replaces.
  await sql.run(`
    CREATE OR REPLACE TABLE arrived_events AS
    SELECT ${IDENTITY_SQL} AS identity, ${IDENTITY_HASH_SQL} AS identity_hash, day::VARCHAR AS day, event_id FROM (
      (${await eventsSql(writer, onlyIn(current, base))}) EXCEPT ALL (${await eventsSql(writer, onlyIn(base, current))}))`);
  const arrivedDays = await sql.rows<{ day: string; hasIds: boolean }>(
    'SELECT day, count(event_id) > 0 AS hasIds FROM arrived_events GROUP BY day',
  );
  const comparesIds = contents.columns.includes('event_id') && arrivedDays.some(({ hasIds }) => hasIds);
  const batch = {
    ...nextRecord([], didBuckets),
    ...contents,
    number: 0,
    folder,
    days: await daysIn(folder),
    tableFiles: [],
  };
  const own = (isWanted?: (day: string) => boolean): Promise<string> =>
    eventsSql({ reader: STAGED, didBuckets }, [batch], isWanted);
  const candidates = await own((day) => comparesIds || arrivedDays.some((arrived) => arrived.day === day));
  const mayRepeat = `${IDENTITY_HASH_SQL} IN (SELECT identity_hash FROM arrived_events)`;
  if ((await countRows(sql, `(${candidates}) WHERE ${mayRepeat}`)) === 0) return undefined;

  const columns = contents.columns.join(', ');
  const all = await own();
  return `SELECT ${columns} FROM (${all}) WHERE NOT ${mayRepeat}
    UNION ALL (
      SELECT ${columns} FROM (SELECT *, ${IDENTITY_SQL} AS identity FROM (${all}) WHERE ${mayRepeat})
      LEFT JOIN (SELECT identity, count(*) AS copies FROM arrived_events GROUP BY identity) USING (identity)
      QUALIFY row_number() OVER (PARTITION BY identity) > coalesce(copies, 0))`;
}

/** Merges the small batches if there are enough of them, and returns the batches after that. */
async function compact(writer: Writer, batches: Batch[]): Promise<Batch[]> {
  const small = batches.filter(isSmall);
  if (small.length < SMALL.minToCompact) return batches;
  const withLinks = batchesWithLinks(batches).filter(isSmall);
  const { folder, contents } = await stage(writer, {
    events: await eventsSql(writer, small),
    links: withLinks.length > 0 ? await tableSql(writer, withLinks, 'links') : undefined,
  });
  await commitRecord(writer, folder, {
    ...contents,
    stamps: await sumOfStamps(writer.reader, small),
    replaces: small.map(({ number }) => number),
    hasUncheckedIds: batchesWithUncheckedIds(batches).some(isSmall) || undefined,
  });
  return writer.reader.list();
}

function isSmall({ tables, rows, links = 0, replacesLinks, files }: Batch): boolean {
  const onlyAdds = tables.every((table) => table === 'events') && !replacesLinks;
  return onlyAdds && rows + links < SMALL.rows && files < SMALL.files;
}
