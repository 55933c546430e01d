// The warehouse port on DuckDB, over batches of Parquet files.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Tombstones } from '../../erasure/tombstones.js';
import { KindredError } from '../../errors.js';
import { EVENT_COLUMNS } from '../../events/fields.js';
import { DAY_MS, dayText } from '../../events/time.js';
import { joinPeople } from '../../people/join-sql.js';
import type { Store } from '../../ports/store.js';
import { TABLES_BESIDE_EVENTS } from '../../ports/warehouse.js';
import type { PlainEngine, SessionOptions, Warehouse, WarehouseSession } from '../../ports/warehouse.js';
import { withLock } from '../../runtime/lock.js';
import { withScratch } from '../../runtime/scratch.js';
import { DUCKDB } from '../../sql/dialect.js';
import { batchesWithLinks, batchesWithUncheckedIds, type BatchStore } from './batches.js';
import { commitChange, type Writer } from './commit.js';
import { withDuckDb } from './connection.js';
import { mayHoldErased, withoutErased } from './erasure.js';
import { findRepeats, mark, purgeErased, purgeRepeats, type Purge } from './purge.js';
import { eventsSql, storedSources, tableSql } from './sources.js';
import { sumOfStamps } from './stamps.js';

export const COMMIT_LOCK = 'warehouse commit';
const ALL_TABLES = ['events', ...TABLES_BESIDE_EVENTS] as const;
const READER_TIMEOUT_MS = 60_000;
const READER_POLL_MS = 200;

export interface ParquetOptions {
  batches: BatchStore;
  /** The client's store, for the lock on commits. */
  store: Store;
  scratchRoot: string;
  threads: number;
  erased: () => Promise<Tombstones>;
}

export function parquetWarehouse(options: ParquetOptions): Warehouse {
  const { batches, erased } = options;
  return {
    withSession<T>(
      didBuckets: number,
      work: (session: WarehouseSession) => Promise<T>,
      { tables, isExclusive }: SessionOptions = {},
    ) {
      const run = (): Promise<T> =>
        withSession(options, { didBuckets, tables, isExclusive }, ({ session }) => work(session));
      return isExclusive ? withCommitLock(options.store, run) : run();
    },
    hasLinks: async () => batchesWithLinks(await batches.records()).length > 0,
    isEmpty: () => batches.isEmpty(),
    removeRepeats: (didBuckets) => removeRepeats(options, didBuckets),
    purge: (didBuckets) => purge(options, didBuckets),
    verify: () => batches.verify(),
    discard: (file) => withCommitLock(options.store, () => batches.discard(file)),
    withEngine: (didBuckets, work, { signal, since, withoutEvents } = {}) =>
      withSession(
        options,
        { didBuckets, signal, tables: TABLES_BESIDE_EVENTS },
        async ({ session, writer, batches: current }) => {
          const tombstones = await erased();
          const firstDay = since === undefined ? '' : dayText(Math.floor(since / DAY_MS));
          let sources = await storedSources(writer, current, (day) => !withoutEvents && day >= firstDay);
          await session.run(`CREATE VIEW events AS ${sources.events}`);
          if (mayHoldErased(current, tombstones)) {
            sources = await withoutErased(session, sources, tombstones);
            for (const [name, query] of Object.entries(sources))
              if (query !== undefined) await session.run(`CREATE OR REPLACE VIEW ${name} AS ${query}`);
          }
          const snapshot = withoutEvents
            ? { number: current.at(-1)?.number ?? 0, days: await sumOfStamps(writer.reader, current) }
            : undefined;
          return work(await joinPeople({ ...engineOver(session), snapshot }, sources, didBuckets));
        },
      ),
    withSnapshot: (didBuckets, through, work) =>
      withSession(options, { didBuckets, through, tables: [] }, ({ session, batches: listed }) => {
        if (listed.at(-1)?.number === through) return work(engineOver(session));
        throw new KindredError('NOT_READY', `This process does not find batch ${through} in the warehouse.`);
      }),
  };
}

function withCommitLock<T>(store: Store, work: () => Promise<T>): Promise<T> {
  return withLock(store, { name: COMMIT_LOCK }, work);
}

/** With `isExclusive`, the caller holds the commit lock. */
function withSession<T>(
  options: ParquetOptions,
  opening: SessionOptions & { didBuckets: number; signal?: AbortSignal; through?: number },
  work: (opened: Purge) => Promise<T>,
): Promise<T> {
  const { didBuckets, tables = ALL_TABLES, isExclusive, signal, through } = opening;
  const exclusively: Writer['exclusively'] = (run) =>
    isExclusive ? run() : withCommitLock(options.store, run);
  return options.batches.whileReading((reader) =>
    withScratch(options.scratchRoot, (scratch) =>
      withDuckDb({ scratch, threads: options.threads, signal }, async (sql) => {
        const writer = { sql, reader, scratch, didBuckets, exclusively };
        const batches = await reader.list(through);
        for (const table of tables)
          await sql.run(`CREATE VIEW ${table} AS ${await tableSql(writer, batches, table)}`);
        const session: WarehouseSession = {
          ...sql,
          scratch,
          offsets: batches.at(-1)?.offsets ?? {},
          storedEvents: async (isWanted, bucket) => `(${await eventsSql(writer, batches, isWanted, bucket)})`,
          commit: (change) => commitChange(writer, change, batches),
        };
        return work({ session, writer, batches });
      }),
    ),
  );
}

/** Repeats are rare, so the search for them keeps no commit waiting. */
async function removeRepeats(options: ParquetOptions, didBuckets: number): Promise<number> {
  if (batchesWithUncheckedIds(await options.batches.records()).length === 0) return 0;
  const hasRepeats = await withSession(options, { didBuckets, tables: [] }, async (opened) => {
    if ((await findRepeats(opened)) > 0) return true;
    await mark(opened.writer, { idsCheckedThrough: opened.batches.at(-1)?.number });
    return false;
  });
  if (!hasRepeats) return 0;
  return withCommitLock(options.store, () =>
    withSession(options, { didBuckets, isExclusive: true }, async (opened) => {
      await findRepeats(opened);
      const rows = await purgeRepeats(opened);
      await mark(opened.writer, { idsCheckedThrough: (await opened.writer.reader.list()).at(-1)?.number });
      return rows;
    }),
  );
}

async function purge(options: ParquetOptions, didBuckets: number): ReturnType<Warehouse['purge']> {
  const tombstones = await options.erased();
  const isNeeded = mayHoldErased(await options.batches.records(), tombstones);
  // This fills the cache, so that commits do not wait for the downloads.
  if (isNeeded) await withSession(options, { didBuckets }, () => Promise.resolve());
  return withCommitLock(options.store, async () => {
    const rows = isNeeded
      ? await withSession(options, { didBuckets, isExclusive: true }, (opened) =>
          purgeErased(opened, tombstones),
        )
      : 0;
    const tryRemoval = await options.batches.planRemoval();
    for (const deadline = Date.now() + READER_TIMEOUT_MS; Date.now() < deadline; await sleep(READER_POLL_MS))
      if (await tryRemoval()) return { rows, isGone: true };
    return { rows, isGone: false };
  });
}

function engineOver(session: WarehouseSession): PlainEngine {
  const view = (name: string, query: string): Promise<void> =>
    session.run(`CREATE OR REPLACE VIEW ${name} AS ${query}`);
  return {
    ...session,
    description: 'DuckDB over Parquet',
    dialect: DUCKDB,
    local: session,
    view,
    // The stored events are split by bucket already.
    bucketedView: view,
    async table(name, first, ...more) {
      await session.run(`CREATE OR REPLACE TABLE ${name} AS ${first}`);
      for (const query of more) await session.run(`INSERT INTO ${name} ${query}`);
    },
    toLocal: (query) => Promise.resolve(`(${query})`),
    fromLocal: (query) => Promise.resolve(`(${query})`),
    inspect: () => Promise.resolve([]),
  };
}

/** DuckDB reads any folder named like `day=5` as a column's value, wherever it stands in the path. */
export function refusePartitionNames(root: string): void {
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
