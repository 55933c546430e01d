// Runs the batch layer's SQL on Spark or Databricks, over copies of the warehouse's batches and the user's own tables.
import type { WarehouseSettings } from '../../../config/warehouse.js';
import { hasTombstones, type Tombstones } from '../../erasure/tombstones.js';
import { joinPeople } from '../../people/join-sql.js';
import type { Files, FileStore } from '../../ports/files.js';
import type { Engine, Sources, Warehouse } from '../../ports/warehouse.js';
import { Lazy } from '../../runtime/waiting.js';
import { SPARK } from '../../sql/dialect.js';
import { batchesWithLinks, batchWithTable, dayOf, LINKS_FILE } from '../duckdb/batches.js';
import type { Batch, BatchReader, BatchStore } from '../duckdb/batches.js';
import { withDuckDb } from '../duckdb/connection.js';
import { mayHoldErased, USER_TABLES } from '../duckdb/erasure.js';
import { NO_EVENTS, selectionOf, WHOLE_TABLE_NAMES, WHOLE_TABLES } from '../duckdb/tables.js';
import { connect, engineName } from './connection.js';
import { withoutErased } from './erasure.js';
import { copyPart, removeOutdatedCopies, stagingId } from './staging.js';
import { parquetRelation, sparkWorkspace, type Staging } from './workspace.js';

/**
 * Without this, Spark lists a view's files and reads their schema again for each statement. Databricks has no
 * such setting.
 */
const KEEP_PLANS = 'SET spark.sql.legacy.storeAnalyzedPlanForView = true';

export interface SparkOptions {
  settings: WarehouseSettings;
  batches: BatchStore;
  /** The client's folder that the warehouse is in. */
  home: () => Promise<Files>;
  threads: number;
  erased: () => Promise<Tombstones>;
  stagingStore: () => Promise<FileStore>;
  /** Joins the user's own tables to the stored ones. */
  addOwnTables: (
    engine: Pick<Engine, 'rows' | 'view'>,
    stored: Sources,
  ) => Promise<Sources & Pick<Engine, 'inspect'>>;
}

export function sparkEngine(options: SparkOptions): Warehouse['withEngine'] {
  const { settings, threads } = options;
  return (didBuckets, work, { signal } = {}) =>
    options.batches.whileReading(async (reader) => {
      const { scratch } = reader;
      const id = await stagingId(await options.home());
      const staging = {
        files: (await options.stagingStore()).folder(id),
        location: `${locationOf(settings)}/${id}`,
      };
      const folder = `work/${reader.name}`;
      const connection = await connect(settings, signal);
      try {
        if (settings.engine === 'spark') await connection.query(KEEP_PLANS);
        const batches = await reader.list();
        const stored = await storedSources(staging, reader, batches, didBuckets);
        await removeOutdatedCopies(staging.files, reader);
        return await withDuckDb({ scratch, threads, signal }, async (local) => {
          const workspace = sparkWorkspace({ connection, staging, folder, local, scratch });
          const { inspect, ...sources } = await options.addOwnTables(workspace, stored);
          const erased = await options.erased();
          const hasOwnUsers = USER_TABLES.some((table) => sources[table] !== stored[table]);
          if (hasOwnUsers ? hasTombstones(erased) : mayHoldErased(batches, erased))
            Object.assign(sources, await withoutErased(sources, erased, { staging, folder, local, scratch }));
          for (const name of ['events', ...WHOLE_TABLE_NAMES] as const)
            await workspace.view(name, sources[name]);
          const description = `${engineName(settings)} at ${settings.host}`;
          const byBucket = new Lazy(() => workspace.bucketedView('stored_events', sources.events));
          const storedEvents: Engine['storedEvents'] = async (_, bucket) => {
            await byBucket.get();
            return bucket === undefined
              ? 'stored_events'
              : `(SELECT * FROM stored_events WHERE did_bucket = ${bucket})`;
          };
          const engine = {
            ...workspace,
            inspect,
            description,
            storedEvents,
            offsets: batches.at(-1)?.offsets ?? {},
          };
          return work(await joinPeople(engine, sources, didBuckets));
        });
      } finally {
        await connection.close();
        // The next session removes what this one cannot.
        await staging.files.remove(folder).catch(() => undefined);
      }
    });
}

function locationOf({ engine, staging, stagingInEngine }: WarehouseSettings): string {
  const usual = engine === 'spark' ? staging?.replace(/^s3:/, 's3a:') : staging;
  return (stagingInEngine ?? usual ?? '').replace(/\/+$/, '');
}

async function storedSources(
  staging: Staging,
  reader: BatchReader,
  batches: Batch[],
  didBuckets: number,
): Promise<Sources> {
  const copied = async (batch: Batch, part: string): Promise<string> =>
    parquetRelation(staging, await copyPart(staging.files, reader, batch, part));
  const events: string[] = [];
  for (const batch of batches.filter(({ days }) => days.length > 0)) {
    const firstDay = dayOf(batch.days.toSorted()[0]);
    events.push(`SELECT ${selectionOf(batch, didBuckets, SPARK)} FROM ${await copied(batch, 'events')}
      WHERE day >= DATE ${SPARK.literal(firstDay)}`);
  }
  const links: string[] = [];
  for (const batch of batchesWithLinks(batches))
    links.push(`SELECT * FROM ${await copied(batch, LINKS_FILE)}`);
  const whole = async (table: keyof typeof WHOLE_TABLES): Promise<string> => {
    const newest = batchWithTable(batches, table);
    return newest ? `SELECT * FROM ${await copied(newest, `${table}.parquet`)}` : WHOLE_TABLES[table];
  };
  return {
    events: events.join(' UNION ALL ') || NO_EVENTS,
    persona: await whole('persona'),
    keywords: await whole('keywords'),
    item_details: await whole('item_details'),
    links: links.join(' UNION ALL ') || undefined,
  };
}
