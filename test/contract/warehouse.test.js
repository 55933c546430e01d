// What the warehouse must do wherever its batches are. The remote form needs only the files port, so a folder serves
// here, and test/faults/cluster.servers.test.js runs it on S3.
import { cpSync, readdirSync, readFileSync, truncateSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { appendEvents } from '../../batch/import/append.js';
import { importFiles } from '../../batch/import/import.js';
import { removeOldEvents } from '../../batch/rebuild/retention.js';
import { folderBatches } from '../../shared/adapters/duckdb/folder-batches.js';
import { remoteBatches, trimCache } from '../../shared/adapters/duckdb/remote/batches.js';
import { FileCache } from '../../shared/adapters/duckdb/remote/cache.js';
import { LEASES_KEY } from '../../shared/adapters/duckdb/remote/leases.js';
import { parquetWarehouse } from '../../shared/adapters/duckdb/warehouse.js';
import { folderFiles } from '../../shared/adapters/folder/files.js';
import { copyPart, removeOutdatedCopies } from '../../shared/adapters/spark/staging.js';
import { DAY_MS } from '../../shared/events/time.js';
import { WAYS } from '../faults/damage/ways.js';
import { filesUnder } from '../fixtures/stored-folder.js';
import { withSql } from '../support/sql.js';
import { useSystem } from '../support/stores.js';
import { useWorkspace } from '../support/workspace.js';

const FIRST_DAY = Date.UTC(2024, 0, 1);
const eventOf = (did, day, more) => ({
  did,
  time: FIRST_DAY + day * DAY_MS,
  event: 'view',
  item: 'x',
  ...more,
});
const jsonLines = (rows) => rows.map((row) => JSON.stringify(row));

async function openSite(isRemote) {
  const workspace = useWorkspace();
  const base = await useSystem(workspace, { didBuckets: 1, threads: 1 }).tenant();
  const stored = workspace.path('data/clients/default/warehouse');
  let machines = 0;

  /** A process with its own cache. `files` changes how it reaches the stored files. */
  function machine(files = {}) {
    const cacheFolder = workspace.path(`cache-${machines++}`);
    const remote = {
      ...base,
      files: { ...base.files, ...files },
      cache: new FileCache(cacheFolder),
      scratchRoot: workspace.path('scratch'),
    };
    const batches = isRemote ? remoteBatches(remote) : folderBatches(stored);
    const warehouse = parquetWarehouse({ ...remote, batches, threads: 1 });
    const tenant = { ...base, warehouse };
    return {
      tenant,
      warehouse,
      batches,
      cacheFolder,
      trim: () => trimCache(remote),
      dids: () => warehouse.withSession(1, didsIn),
      archive(events) {
        const lines = jsonLines(events.map((event, place) => ({ place, ...event })));
        return appendEvents(tenant, workspace.file('live.jsonl', lines), {});
      },
      /** `beforeCommit` runs once the import has decided which of its rows are new. */
      import(tables, beforeCommit) {
        const withSession = (buckets, work, options) =>
          warehouse.withSession(
            buckets,
            (session) =>
              work({
                ...session,
                commit: async (change) => (await beforeCommit?.(), session.commit(change)),
              }),
            options,
          );
        const paths = Object.entries(tables).map(([kind, rows]) => [
          kind,
          workspace.file(`${kind}.jsonl`, jsonLines(rows)),
        ]);
        return importFiles(
          async () => ({ ...tenant, warehouse: { ...warehouse, withSession } }),
          Object.fromEntries(paths),
        );
      },
    };
  }
  return { workspace, base, stored, machine };
}

const didsIn = async (sql) => (await sql.rows('SELECT did FROM events ORDER BY did')).map(({ did }) => did);

/** The users in all Parquet files under a folder, whether or not the warehouse lists them. */
async function didsUnder(folder) {
  const paths = filesUnder(folder).filter((name) => !name.endsWith('.json'));
  if (paths.length === 0) return [];
  const files = `read_parquet([${paths.map((name) => `'${folder}/${name}'`)}], union_by_name = true, hive_partitioning = false)`;
  return (await withSql((sql) => sql.rows(`SELECT did FROM ${files} ORDER BY did`))).map(({ did }) => did);
}

describe.each([
  ['in the data folder', false],
  ['in the files port', true],
])('a warehouse %s', (_, isRemote) => {
  it('archives during an import, which then adds only what is still new', async () => {
    const { machine } = await openSite(isRemote);
    const [importer, archiver] = [machine(), machine()];
    const line = eventOf('buyer', 0, { event: 'purchase' });
    await archiver.archive([line]);
    const events = [
      line,
      line,
      eventOf('both', 0),
      eventOf('by-id', 0, { event_id: 'e' }),
      eventOf('file', 0),
    ];
    await importer.import({ events, persona: [{ did: 'file', age: 30 }] }, async () => {
      await archiver.archive([eventOf('both', 0), eventOf('by-id', 9, { event_id: 'e' })]);
      // Enough for a compaction, which writes the buyer's first line anew.
      for (let round = 0; round < 6; round++) await archiver.archive([eventOf('live', round)]);
    });
    expect(await archiver.dids()).toEqual([
      'both',
      'buyer',
      'buyer',
      'by-id',
      'file',
      ...Array(6).fill('live'),
    ]);
    expect(await archiver.warehouse.withSession(1, (sql) => sql.rows('SELECT did FROM persona'))).toEqual([
      { did: 'file' },
    ]);
  });

  it("leaves an event_id of a distant day to the rebuild's check", async () => {
    const { machine, stored } = await openSite(isRemote);
    const { archive, dids, warehouse, ...importer } = machine();
    const events = [eventOf('first', 10, { event_id: 'a' }), eventOf('first', 20, { event_id: 'b' })];
    await importer.import({ events, persona: [{ did: 'persona', age: 30 }] });
    await archive([eventOf('next-day', 21, { event_id: 'b' }), eventOf('new', 21, { event_id: 'c' })]);
    expect([await warehouse.removeRepeats(1), await dids()]).toEqual([0, ['first', 'first', 'new']]);

    await archive([eventOf('earlier', 0, { event_id: 'a' }), eventOf('live', 0, { event_id: 'd' })]);
    await archive([eventOf('later', 30, { event_id: 'd' })]);
    expect(await dids()).toHaveLength(6);
    expect(await warehouse.removeRepeats(1)).toBe(2);
    expect(await didsUnder(stored)).toEqual(['first', 'first', 'live', 'new', 'persona']);
  });

  it("keeps Spark's copies in step, through damage and an erasure", async () => {
    const { machine, workspace } = await openSite(isRemote);
    const staging = workspace.path('staging');
    const files = folderFiles(staging);
    const copyAll = () =>
      machine().batches.whileReading(async (reader) => {
        for (const batch of await reader.list()) {
          const parts = batch.days.length > 0 ? ['events', ...batch.tableFiles] : batch.tableFiles;
          for (const part of parts) await copyPart(files, reader, batch, part);
        }
        await removeOutdatedCopies(files, reader);
        return didsUnder(staging);
      });
    const writer = machine();
    await writer.import({
      events: [eventOf('erased', 0), eventOf('kept', 1)],
      persona: [{ did: 'erased', age: 30 }],
    });
    expect(await copyAll()).toEqual(['erased', 'erased', 'kept']);
    const contents = () => filesUnder(staging).map((name) => readFileSync(`${staging}/${name}`));
    const whole = contents();
    for (const kind of [/\.parquet$/, /\.json$/]) {
      for (const damage of Object.values(WAYS)) {
        for (const key of filesUnder(staging).filter((name) => kind.test(name)))
          await damage(files, key, await files.read(key));
        await copyAll();
        expect(contents()).toEqual(whole);
      }
    }
    await workspace.kindred.erase(['erased']);
    await writer.warehouse.purge(1);
    expect(await copyAll()).toEqual(['kept']);
  });

  it("keeps a reader's files, and deletes them after it", async () => {
    const { machine, stored } = await openSite(isRemote);
    const [reader, writer] = [machine(), machine()];
    const today = { time: Date.now() };
    await writer.import({ events: [eventOf('old', 0), eventOf('recent', 0, today)] });
    const read = async (session) => {
      expect(await removeOldEvents(writer.tenant, 30)).toEqual({ rows: 1 });
      expect(await writer.dids()).toEqual(['recent']);
      return session.rows(`SELECT did FROM ${await session.storedEvents()} ORDER BY did`);
    };
    expect(await reader.warehouse.withSession(1, read, { tables: [] })).toEqual([
      { did: 'old' },
      { did: 'recent' },
    ]);
    await writer.archive([eventOf('live', 0, today)]);
    expect(await didsUnder(stored)).toEqual(['live', 'recent']);
  });
});

describe('only in the files port', () => {
  it('fetches only the days that the archiver or a query needs', async () => {
    const { machine } = await openSite(true);
    const events = [0, 5, 9, 10, 15].map((day) => eventOf(`day-${day}`, day, { event_id: `e${day}` }));
    await machine().import({ events, persona: [{ did: 'persona', age: 30 }] });
    const archiver = machine();
    await archiver.archive([eventOf('live', 10, { event_id: 'new' })]);
    expect(await didsUnder(archiver.cacheFolder)).toEqual(['day-10', 'day-9', 'live']);
    const reader = machine();
    const since = FIRST_DAY + 10.5 * DAY_MS;
    expect(await reader.warehouse.withEngine(1, didsIn, { since })).toEqual(['day-10', 'day-15', 'live']);
    expect(await didsUnder(reader.cacheFolder)).toEqual(['day-10', 'day-15', 'live', 'persona']);
  });

  it('keeps the names of files short, however often a restore stores them again', async () => {
    const { machine, stored } = await openSite(true);
    const { batches, import: importRows, dids } = machine();
    await importRows({ events: [eventOf('kept', 0)] });
    for (let restores = 0; restores < 20; restores++) {
      await batches.whileReading(async (reader) => {
        const all = await reader.list();
        const { number, folder, days, ...record } = all.at(-1);
        await reader.fetch(days);
        const staged = `${reader.scratch}/staged`;
        cpSync(folder, staged, { recursive: true });
        const commit = await reader.prepare(staged);
        await commit({ ...record, replaces: [number] }, all);
      });
    }
    expect(await dids()).toEqual(['kept']);
    expect(Math.max(...filesUnder(stored).map((name) => name.split('/').at(-1).length))).toBeLessThan(50);
  });

  it('shows nothing of a commit that fails or has lost its lease, and clears its uploads', async () => {
    const { machine, stored, base } = await openSite(true);
    const [failing, other] = [machine({ create: () => Promise.reject(new Error('cut off')) }), machine()];
    await expect(failing.import({ events: [eventOf('failed', 0)] })).rejects.toThrow('cut off');
    const loseLeases = async () => base.store.swap(LEASES_KEY, await base.store.get(LEASES_KEY), undefined);
    await expect(other.import({ events: [eventOf('lapsed', 0)] }, loseLeases)).rejects.toMatchObject({
      code: 'BUSY',
    });
    expect([await other.dids(), await didsUnder(stored)]).toEqual([[], ['failed', 'lapsed']]);
    await other.archive([eventOf('live', 0)]);
    expect(await didsUnder(stored)).toEqual(['live']);
  });

  it("uploads only the files that held an erased user, and takes those out of other machines' caches", async () => {
    const { machine, stored, workspace } = await openSite(true);
    const [purger, other] = [machine(), machine()];
    await other.import({ events: [eventOf('erased', 0), eventOf('kept', 0), eventOf('kept', 1)] });
    const untouched = filesUnder(stored).find((name) => name.includes('day=2024-01-02'));
    await workspace.kindred.erase(['erased']);
    expect(await purger.warehouse.purge(1)).toEqual({ rows: 1, isGone: true });
    expect([await didsUnder(stored), filesUnder(stored)]).toEqual([
      ['kept', 'kept'],
      expect.arrayContaining([untouched]),
    ]);
    expect(await didsUnder(other.cacheFolder)).toContain('erased');
    await other.trim();
    expect([await didsUnder(other.cacheFolder), await other.dids()]).toEqual([['kept'], ['kept', 'kept']]);
  });

  it('fetches a cached file again if it is cut short, and names a stored one', async () => {
    const { machine, stored } = await openSite(true);
    const { cacheFolder, archive, dids } = machine();
    await archive([eventOf('live', 0)]);
    truncateSync(`${cacheFolder}/${readdirSync(cacheFolder)[0]}`, 10);
    expect(await dids()).toEqual(['live']);
    const path = `${stored}/${filesUnder(stored).find((name) => name.endsWith('.parquet'))}`;
    truncateSync(path, 10);
    await expect(machine().dids()).rejects.toMatchObject({
      code: 'DAMAGED_DATA',
      message: expect.stringContaining(path),
    });
  });
});
