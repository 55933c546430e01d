// What a real Redis does besides storing: failovers, TLS by name, a full memory and lost data.
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { expect, it, onTestFinished } from 'vitest';
import { QUEUE_NAMES } from '../../../shared/adapters/bullmq/queue.js';
import { openRedisQueue } from '../../../shared/adapters/redis/queue.js';
import { openRedisStores } from '../../../shared/adapters/redis/store.js';
import { updateRecord } from '../../../shared/ports/store.js';
import { LEASE_MS } from '../../../shared/runtime/lock.js';
import { loadSettings } from '../../../shared/settings/load.js';
import { HOST, makeCertificate } from '../../services/process.js';
import { useTcpProxy } from '../../services/proxy.js';
import { startRedis, startSentinel } from '../../services/redis.js';
import { caughtUp, expectExactCounts, liveEvents } from '../../support/live.js';
import { until } from '../../support/processes.js';
import { describeWith } from '../../support/servers.js';
import { fanFiles, fans, importFans } from '../../support/simulated/fans.js';
import { useSystem } from '../../support/stores.js';
import { useWorkspace } from '../../support/workspace.js';

const succeeds = (call) =>
  call.then(
    () => true,
    () => false,
  );

async function useRedis(options) {
  const server = await startRedis(options);
  onTestFinished(server.stop);
  return server;
}

function useAdmin({ port }) {
  const admin = new Redis({ host: HOST, port });
  onTestFinished(() => admin.disconnect());
  return admin;
}

const settingsOf = (redis) => loadSettings(undefined, { redis }, {}).redis;

function useStores(redis) {
  const stores = openRedisStores(settingsOf(redis));
  onTestFinished(() => stores.close());
  return stores;
}

/** A queue with a worker. `runs` adds a task, as soon as it can, and waits until that is handled. */
function useQueue(redis) {
  const queue = openRedisQueue(settingsOf(redis), () => {});
  onTestFinished(() => queue.close());
  const handled = [];
  queue.work(async ({ id }) => void handled.push(id));
  async function runs(id) {
    await until(() => succeeds(queue.add({ client: 'a', id })));
    await until(() => handled.includes(id));
  }
  return { queue, runs };
}

describeWith('Redis')('Redis', () => {
  it('follows a Sentinel failover from a master that has gone silent', async () => {
    const [master, replica] = [await useRedis(), await useRedis()];
    const admin = useAdmin(replica);
    await admin.replicaof(HOST, master.port);
    await until(async () => (await admin.info('replication')).includes('master_link_status:up'));
    const sentinel = await startSentinel(master);
    onTestFinished(sentinel.stop);
    const redis = { url: `redis://${sentinel.name}`, sentinels: [`${HOST}:${sentinel.port}`] };
    const [store, { runs }] = [useStores(redis).namespace('a'), useQueue(redis)];
    await store.swap('before', undefined, 'kept');
    await runs('before');
    await until(() => admin.exists('kindred:a:record:before'));

    master.freeze();
    const control = useAdmin(sentinel);
    await until(() => succeeds(control.call('SENTINEL', 'FAILOVER', sentinel.name)));
    await until(() => succeeds(store.swap('after', undefined, 'written')));
    expect([await store.get('before'), await store.get('after')]).toEqual(['kept', 'written']);
    await runs('after');
  });

  it('is not ready on a demoted primary, and leaves it for the one that its address now leads to', async () => {
    const [first, second] = [await useRedis(), await useRedis()];
    let primary = first;
    const redis = { url: `redis://${HOST}:${await useTcpProxy(() => primary.port)}` };
    const [stores, { runs }] = [useStores(redis), useQueue(redis)];
    await stores.check();
    await runs('before');

    primary = second;
    await useAdmin(first).replicaof(HOST, second.port);
    await expect(stores.check()).rejects.toThrow(/READONLY.*names the primary/);
    await until(() => succeeds(stores.check()));
    await stores.namespace('a').swap('key', undefined, 'value');
    expect(await useAdmin(second).exists('kindred:a:record:key')).toBe(1);
    await runs('after');
  });

  it.each([
    ['its host alone', 'DNS:localhost', false],
    ['the host that it announces', 'DNS:localhost', true],
    ['its address alone', `IP:${HOST}`, false],
  ])('reaches a cluster whose certificate names %s', async (_, names, announcesHost) => {
    const { port, caFile } = await useRedis({ cluster: true, tls: true, names, announcesHost });
    const redis = { url: `rediss://localhost:${port}`, caFile, cluster: true };
    expect(await useStores(redis).namespace('a').swap('key', undefined, 'value')).toBe(true);
    await useQueue(redis).runs('task');
  });

  it('refuses a cluster whose certificate names another host', async () => {
    const { port, caFile } = await useRedis({ cluster: true, tls: true, names: 'DNS:other.invalid' });
    const stores = useStores({ url: `rediss://localhost:${port}`, caFile, cluster: true });
    await expect(stores.check()).rejects.toMatchObject({ code: 'NOT_READY' });
  });

  it('sends the name of the host, for a proxy that routes by it', async () => {
    const [{ port }, certificate] = [await useRedis(), await makeCertificate(useWorkspace().root)];
    const names = [];
    const proxy = await useTcpProxy(({ servername }) => (names.push(servername), port), certificate);
    await useStores({ url: `rediss://localhost:${proxy}`, caFile: certificate.certFile }).check();
    expect(names).toEqual(['localhost']);
  });

  it('says that it is full, still erases, and is freed by a rebuild', async () => {
    const server = await useRedis();
    const settings = {
      redis: { url: server.url },
      training: { maxSteps: 1 },
      demographics: { enabled: false },
    };
    const workspace = useWorkspace({ ...settings, server: { port: 0 } });
    const { kindred } = workspace;
    const events = liveEvents('full', 600, 20);
    await importFans(workspace);
    await kindred.audiences.put('all', {
      name: 'All',
      lookbackDays: 30,
      include: { field: 'event', op: 'eq', value: 'click' },
    });
    const { url, close } = await kindred.serve({ roles: ['stream'], logLevel: 'silent' });
    await kindred.ingest(events);
    await caughtUp(url);
    await close();

    const admin = useAdmin(server);
    await admin.setrange('ballast', 20 << 20, 'x');
    const used = Number(/used_memory:(\d+)/.exec(await admin.info('memory'))[1]);
    // So far over the limit that it stays full throughout, whatever the clients' buffers take.
    await admin.config('SET', 'maxmemory', Math.floor(0.9 * used));
    const system = useSystem(workspace, settings);
    const { overlay } = (await system.tenant()).store;
    await expect((await system.stores()).check()).rejects.toThrow(/Redis is full/);
    const growth = { key: 'a'.repeat(32), before: undefined, after: Buffer.alloc(20) };
    await expect(overlay.swap([growth])).rejects.toThrow(/Redis is full/);

    const erased = events[0].did;
    await kindred.erase([erased]);
    expect((await overlay.changedSince()).keys).toHaveLength(19);
    await kindred.rebuild();
    expect((await overlay.changedSince()).keys).toEqual([]);
    const others = events.filter(({ did }) => did !== erased);
    await expectExactCounts(kindred, others);
    expect((await kindred.user(others[0].did)).audiences).toMatchObject([{ id: 'all' }]);

    await admin.config('SET', 'maxmemory', Math.floor(0.5 * used));
    const { memberships } = (await system.tenant()).store;
    await expect(memberships.write([[growth.key, growth.after]])).rejects.toThrow(/Redis is full/);
  });

  it("makes the night's rebuild, after one scheduler's machine is lost and the next scheduler is stopped", async () => {
    const { url, port } = await useRedis();
    const settings = {
      redis: { url },
      didBuckets: 1,
      threads: 1,
      training: { maxSteps: 1 },
      demographics: { enabled: false },
      server: { rebuildSchedule: '0 0 29 2 *' },
    };
    const workspace = useWorkspace(settings);
    const { kindred } = workspace;
    await kindred.import({
      events: workspace.file('e.csv', fanFiles({ users: fans(0, 20), days: 2 }).events),
    });
    // What the lost machine has left in the store, where no process can tell that it is dead.
    const { store } = await useSystem(workspace, settings).tenant();
    const leftUntil = async (time) => {
      const owner = { host: 'elsewhere', pid: 1, startedAt: null };
      const run = { kind: 'rebuild', startedAt: '', status: 'Running', stage: 'train', progress: 0.5 };
      await updateRecord(store, 'rebuild run', () => ({ run, owner, savedAt: time - LEASE_MS }));
      await updateRecord(store, 'lock/rebuild', () => ({ owner, token: 'lost', expires: time }));
    };
    await leftUntil(Date.now() + 1e6);
    const nightly = new Queue(QUEUE_NAMES.scheduled, {
      connection: { host: HOST, port },
      prefix: '{kindred:queue}',
    });
    onTestFinished(() => nightly.close());
    const serve = () => kindred.serve({ roles: ['scheduler'], logLevel: 'silent' });

    const stopped = await serve();
    await (await nightly.getDelayed())[0].promote();
    await until(() => nightly.getActiveCount());
    await stopped.close();
    await serve();
    await until(() => nightly.getActiveCount());
    await leftUntil(Date.now() + 500);
    await until(async () => (await nightly.getActiveCount()) === 0);
    expect(await kindred.generations()).toMatchObject([{ id: '000001', users: 20 }]);
    expect(await nightly.getJobCountByTypes('delayed', 'waiting')).toBe(1);
  });

  it('runs the schedule again after it has lost its data', async () => {
    const server = await useRedis();
    const { queue } = useQueue({ url: server.url });
    let runs = 0;
    await queue.schedule('* * * * * *', 'UTC', async () => void runs++);
    await until(() => runs > 0);
    await useAdmin(server).flushall();
    // One run may have been under way.
    const before = runs + 1;
    await until(() => runs > before);
  });
});
