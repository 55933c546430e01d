// A cluster that shares no disk: its roles under kills, and the move of a data folder into one.
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { CreateBucketCommand, PutBucketVersioningCommand } from '@aws-sdk/client-s3';
import { GetObjectCommand, paginateListObjectsV2, S3Client } from '@aws-sdk/client-s3';
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import kafkajs from 'kafkajs';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { ROLES } from '../../app/names.js';
import { archiveLog, processBacklog, streamLag } from '../../app/wiring/streaming.js';
import { QUEUE_NAMES } from '../../shared/adapters/bullmq/queue.js';
import { clientConfig } from '../../shared/adapters/s3/client.js';
import { REGISTRY_KEY } from '../../shared/generation/registry.js';
import { answersOf, filesUnder, unpackFixture } from '../fixtures/stored-folder.js';
import { expectErasedFromServers } from '../serving/erasure.cases.js';
import { startKafka } from '../services/kafka.js';
import { startRedis } from '../services/redis.js';
import { startS3 } from '../services/s3.js';
import { useCluster, useS3Proxy } from './cluster.js';
import { restoreBesideServers } from './restore.cases.js';
import { soak } from './soak/soak.js';
import { digestsOf } from '../support/generation.js';
import { getJson, outcomeOf, sendJson, submit, upload } from '../support/http.js';
import { caughtUp, expectExactCounts, liveEvents } from '../support/live.js';
import { cli, until } from '../support/processes.js';
import { eventIs } from '../support/rules.js';
import { describeWith, uniqueName } from '../support/servers.js';
import { fanFiles, fans } from '../support/simulated/fans.js';
import { withSql } from '../support/sql.js';
import { useSystem } from '../support/stores.js';
import { filesHolding, namesHolding } from '../support/traces.js';
import { parseCsv, readCsv, useWorkspace } from '../support/workspace.js';

describeWith('Kafka', 'Redis', 'S3')('a cluster with no shared folder', { timeout: 600_000 }, () => {
  let kafka, redis, s3, client;
  beforeAll(async () => {
    [kafka, redis, s3] = await Promise.all([startKafka(), startRedis(), startS3()]);
    client = new S3Client(clientConfig({ ...s3.settings, region: 'us-east-1' }));
  });
  afterAll(async () => {
    client.destroy();
    await Promise.all([kafka.stop(), redis.stop(), s3.stop()]);
  });

  /** The settings of a new installation on the servers. */
  function newServers() {
    const name = uniqueName();
    return {
      kafka: { brokers: kafka.brokers, topic: name, groupId: name, partitions: 2, sessionSeconds: 4 },
      redis: { url: redis.url, prefix: name },
      s3: { ...s3.settings, url: `s3://tests/${name}` },
    };
  }

  /** All Parquet files of the warehouse on S3, whether or not a snapshot lists them. */
  async function storedParquet(settings) {
    const Prefix = `${settings.s3.url.slice('s3://tests/'.length)}/clients/default/warehouse/uploads/`;
    const contents = [];
    for await (const { Contents = [] } of paginateListObjectsV2({ client }, { Bucket: 'tests', Prefix })) {
      for (const { Key } of Contents.filter(({ Key }) => Key.endsWith('.parquet'))) {
        const { Body } = await client.send(new GetObjectCommand({ Bucket: 'tests', Key }));
        contents.push(await Body.transformToByteArray());
      }
    }
    return contents;
  }

  it("marks its Kafka messages' format, reads those with none, and waits at a newer one", async () => {
    const settings = newServers();
    settings.kafka.partitions = 1;
    const workspace = useWorkspace(settings);
    const { topic } = settings.kafka;
    const click = (did) => ({ did, time: 1_700_000_000, event: 'click', item: 'a' });
    const producer = new kafkajs.Kafka({
      brokers: kafka.brokers,
      logLevel: kafkajs.logLevel.NOTHING,
    }).producer({
      createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
    });
    await producer.connect();
    onTestFinished(() => producer.disconnect());
    const send = (did, headers) =>
      producer.send({ topic, messages: [{ value: JSON.stringify(click(did)), headers }] });
    await workspace.kindred.ingest([click('own')]);
    await send('unmarked');
    expect((await kafka.messagesOf(topic)).map((message) => message['kindred-format'])).toEqual([
      '2',
      undefined,
    ]);
    const system = useSystem(workspace, settings);
    await processBacklog(system);
    expect(await archiveLog(system)).toMatchObject({ events: 2 });

    await send('newer', { 'kindred-format': '3' });
    const refusal = { code: 'NEWER_FORMAT', message: expect.stringContaining(`offset 2 of ${topic}`) };
    for (const read of [processBacklog, archiveLog])
      await expect(read(system)).rejects.toMatchObject(refusal);
    expect(await streamLag(system)).toMatchObject({ processor: 1, archiver: 1 });
  });

  it('keeps no trace of an erased person in any object, any key, the append-only file or the snapshot', async () => {
    const { redis: onRedis, s3: onS3 } = newServers();
    const admin = new Redis(redis.url);
    onTestFinished(() => admin.disconnect());
    // The search does not read LZF.
    await admin.config('SET', 'rdbcompression', 'no');
    const [, folder] = await admin.config('GET', 'dir');
    const readers = {
      string: (key) => ['GET', key],
      hash: (key) => ['HGETALL', key],
      set: (key) => ['SMEMBERS', key],
      zset: (key) => ['ZRANGE', key, 0, -1],
      list: (key) => ['LRANGE', key, 0, -1],
      stream: (key) => ['XRANGE', key, '-', '+'],
      none: (key) => ['GET', key],
    };
    async function* everyKeyAndObject() {
      for (const key of await admin.keys(`*${onRedis.prefix}*`)) {
        const value = await admin.callBuffer(...readers[await admin.type(key)](key));
        yield [key, Buffer.concat([value ?? []].flat(Infinity))];
      }
      const Prefix = onS3.url.slice('s3://tests/'.length);
      for await (const { Contents = [] } of paginateListObjectsV2({ client }, { Bucket: 'tests', Prefix })) {
        for (const { Key } of Contents) {
          const { Body } = await client.send(new GetObjectCommand({ Bucket: 'tests', Key }));
          yield [Key, await Body.transformToByteArray()];
        }
      }
    }
    let snapshot;
    async function search(wanted) {
      await (snapshot ??= admin.save());
      return [...(await namesHolding(everyKeyAndObject(), wanted)), ...(await filesHolding(folder, wanted))];
    }
    const places = [
      /:overlay/,
      /:block:/,
      /\.aof/,
      /dump\.rdb/,
      /\.parquet/,
      /lists\//,
      /identities\//,
      /syncs\//,
    ];
    await expectErasedFromServers({ redis: onRedis, s3: onS3 }, search, places);
  });

  it('has the doctor warn of topics and buckets that keep an erased user for too long', async () => {
    const servers = newServers();
    const { topic } = servers.kafka;
    const deadLetterTopic = `${topic}-dead`;
    const workspace = useWorkspace({ ...servers, kafka: { ...servers.kafka, deadLetterTopic } });
    const finding = async (settings) =>
      (await workspace.open({ settings }).doctor()).find(({ check }) => check === 'erasure');
    expect(await finding()).toMatchObject({
      status: 'ok',
      detail: expect.stringMatching(/up to 14 days.*no old versions/),
    });

    const admin = new kafkajs.Kafka({ brokers: kafka.brokers, logLevel: kafkajs.logLevel.NOTHING }).admin();
    await admin.connect();
    onTestFinished(() => admin.disconnect());
    for (const [name, config, value, warning] of [
      [topic, 'retention.ms', String(24 * 86_400_000), `${topic} keeps a message for up to 31 days`],
      [deadLetterTopic, 'retention.ms', '-1', `${deadLetterTopic} keeps messages for ever`],
      [topic, 'cleanup.policy', 'compact', `${topic} is compacted`],
    ]) {
      const configEntries = [{ name: config, value }];
      await admin.alterConfigs({
        resources: [{ type: kafkajs.ConfigResourceTypes.TOPIC, name, configEntries }],
      });
      await expect
        .poll(finding, { timeout: 30_000 })
        .toMatchObject({ status: 'warning', detail: expect.stringContaining(warning) });
    }

    const Bucket = 'versioned';
    await client.send(new CreateBucketCommand({ Bucket }));
    await client.send(
      new PutBucketVersioningCommand({ Bucket, VersioningConfiguration: { Status: 'Enabled' } }),
    );
    const versioned = await finding({ s3: { ...servers.s3, url: `s3://${Bucket}` } });
    expect(versioned.detail).toContain('Old versions in the bucket versioned keep erased users');
  });

  it("ends with the embedded run's counts and audience, while its processes are killed and replaced", async () => {
    const common = { didBuckets: 2, threads: 1, training: { maxSteps: 1 }, demographics: { minLabels: 50 } };
    const embedded = useWorkspace(common);
    const servers = newServers();
    // The schedule never comes by itself. The test brings its run forward.
    const server = { rebuildSchedule: '0 0 29 2 *' };
    const settings = { ...common, ...servers, server, stream: { archiveSeconds: 1 } };
    const cluster = useCluster(embedded, settings);
    const outsider = embedded.open({ data: embedded.path('outsider'), settings });

    const tables = fanFiles({ users: [0, 1, 2].flatMap((topic) => fans(topic, 40)), days: 3 });
    const fields = Object.entries(tables).map(([kind, lines]) => [kind, lines.join('\n'), `${kind}.csv`]);
    const rule = { name: 'Clickers', lookbackDays: 30, include: eventIs('click') };
    const [early, late] = [liveEvents('early', 600, 10), liveEvents('late', 3000, 10)];
    const erased = ['fan-1-30', early[0].did];
    const job = { seeds: fans(1, 20), size: 30, within: 'clickers' };

    async function runEmbedded() {
      const { kindred, file, path } = embedded;
      await kindred.import(Object.fromEntries(fields.map(([kind, text, name]) => [kind, file(name, text)])));
      await kindred.ingest(early);
      await kindred.audiences.put('clickers', rule);
      await kindred.rebuild();
      await kindred.ingest(late);
      await kindred.erase(erased);
      const manifest = await kindred.rebuild();
      await kindred.extend({ ...job, out: path('audience.csv') });
      return {
        manifest,
        audience: readCsv(path('audience.csv')),
        rule: await kindred.audiences.get('clickers'),
      };
    }
    const [expected] = await Promise.all([runEmbedded(), ...[...ROLES, ...ROLES].map(cluster.start)]);
    const api = (which = 0) => cluster.all('api').at(which).url;
    const post = async (events, which) =>
      expect((await sendJson(`${api(which)}/events`, 'POST', events)).status).toBe(202);
    const killedAt = async (pattern, cause) => {
      const [member] = await Promise.all([cluster.killAt(pattern), cause().catch(() => undefined)]);
      return member.role;
    };
    const rebuiltAs = (id) =>
      until(async () => {
        const { rebuild } = await getJson(`${api()}/status`);
        if (rebuild?.status === 'Failed' && rebuild.code !== 'CANCELLED') throw new Error(rebuild.error);
        return rebuild?.generation === id;
      }, 300_000);

    // An import dies between its uploads and its commit. The other API has nothing of it, and imports it whole.
    await killedAt(/PUT .*snapshots/, () => upload(api(), fields, '/import'));
    const abandoned = (await storedParquet(servers)).length;
    const [imported] = await Promise.all([upload(api(), fields, '/import'), cluster.start('api')]);
    expect(await imported.json()).toMatchObject({ repeated: 0, rejected: 0 });
    expect([abandoned > 0, (await storedParquet(servers)).length]).toEqual([true, abandoned]);

    // An archiver dies between its commit and its note of it.
    await killedAt(/^archiver PUT .*archived\.json/, () => post(early));
    await Promise.all([cluster.start('archiver'), caughtUp(api(), 'archiver')]);

    // An API dies while it fills a rule audience, and a worker completes that.
    await killedAt(/PUT .*sketches/, () => sendJson(`${api()}/audiences/clickers`, 'PUT', rule)).then(
      cluster.start,
    );
    await cluster.replace(cluster.all('worker')[0]);
    await until(async () => (await outsider.audiences.list())[0].status === 'ready');

    // A rebuild dies just before it publishes, and a scheduler makes the generation.
    await killedAt(/PUT .*manifest\.json/, () => sendJson(`${api()}/rebuild`, 'POST', {}));
    expect(await outsider.generations()).toEqual([]);
    await Promise.all([cluster.start('api'), cluster.replace(cluster.all('scheduler')[0])]);
    const { hostname: host, port } = new URL(redis.url);
    const nightly = new Queue(QUEUE_NAMES.scheduled, {
      connection: { host, port },
      prefix: `{${servers.redis.prefix}:queue}`,
    });
    onTestFinished(() => nightly.close());
    await (await nightly.getDelayed())[0].promote();
    await rebuiltAs('000002');

    // A processor dies in the middle of a batch, as it loads the generation. Part of the traffic is sent twice.
    await killedAt(/^stream GET .*generations/, () => post(late.slice(0, 2000)));
    await Promise.all([cluster.start('stream'), post(late.slice(1000), 1)]);
    await caughtUp(api());
    await expectExactCounts(outsider, [...early, ...late]);
    await outsider.close();

    const cachedParquet = () =>
      cluster.all().flatMap(({ folder }) => filesIn(`${folder}/cache/clients/default`));
    const hasErased = (contents) => namesAny(embedded, contents, erased);
    await caughtUp(api(), 'archiver');
    expect([await hasErased(await storedParquet(servers)), await hasErased(cachedParquet())]).toEqual([
      true,
      true,
    ]);
    for (const did of erased)
      expect((await fetch(`${api(1)}/users/${did}`, { method: 'DELETE' })).status).toBe(204);

    // A worker dies as it stores a bucket's profiles. The rebuild goes on, and no other bucket is made twice.
    const workers = cluster.all('worker');
    await killedAt(/^worker PUT .*000003.*activity/, () => sendJson(`${api(1)}/rebuild`, 'POST', {}));
    await rebuiltAs('000003');
    const built = workers.flatMap(({ log }) => log.match(/"000003","step":"\w+","bucket":\d/g) ?? []);
    expect(built).toEqual([...new Set(built)]);
    for (const step of ['events', 'guesses', 'scores', 'features']) expect(built.join()).toContain(step);
    expect((await getJson(`${api()}/generations`))[0].reading).toEqual(expected.manifest.reading);
    const tenants = [await useSystem(embedded, common).tenant()];
    tenants.push(await useSystem({ data: embedded.path('outsider') }, settings).tenant());
    expect(await digestsOf(tenants[1], '000003')).toEqual(await digestsOf(tenants[0], expected.manifest.id));
    expect(await hasErased(await storedParquet(servers))).toBe(false);
    await until(async () => !(await hasErased(cachedParquet())));

    // The job is taken by one API, run by a worker that has seen nothing before, and downloaded from the other API.
    await Promise.all(cluster.all('worker').map((worker) => worker.kill()));
    const id = await submit(api(), job);
    await Promise.all([cluster.start('worker'), cluster.start('worker')]);
    const { url, status } = await outcomeOf(api(1), id);
    expect([status, expected.audience.length]).toEqual(['Finished', 30]);
    expect(parseCsv(await (await fetch(api(1) + url)).text())).toEqual(expected.audience);
    const { users, events, anchorTime } = expected.manifest;
    expect((await getJson(`${api()}/generations`))[0]).toMatchObject({ users, events, anchorTime });
    expect((await getJson(`${api()}/audiences/clickers`)).size).toBe(expected.rule.size);
    for (const { folder } of cluster.all())
      expect(readdirSync(folder).filter((name) => !['cache', 'scratch'].includes(name))).toEqual([]);
  });

  it('takes in an embedded folder of format 1 whole, on the second try', async () => {
    const servers = newServers();
    const workspace = useWorkspace({ threads: 1, ...servers });
    const { key, answers } = unpackFixture(workspace);
    const endpoint = await useS3Proxy(
      servers.s3,
      (request) => /^PUT .*snapshots/.test(request) && { status: 403 },
    );
    await expect(workspace.open({ settings: { s3: { ...servers.s3, endpoint } } }).move()).rejects.toThrow(
      'S3',
    );
    const kindred = workspace.open({ data: workspace.path('empty') });
    await expect(kindred.rebuild()).rejects.toThrow('kindred move');

    const config = workspace.file('c.json', JSON.stringify(servers));
    const { stdout, stderr } = await cli(['move', '--json', '--data', workspace.data, '--config', config]);
    expect(JSON.parse(stdout || stderr)).toMatchObject({ clients: ['default'], warnings: [] });
    expect(await workspace.kindred.move()).toMatchObject({ clients: [], files: 0 });
    const other = useWorkspace(servers);
    unpackFixture(other);
    await expect(other.kindred.move()).rejects.toThrow('has another warehouse');
    await expect(other.kindred.rebuild()).rejects.toThrow('has a warehouse, but');
    rmSync(workspace.data, { recursive: true });

    expect(await kindred.settings()).toMatchObject({ didBuckets: 2, extend: { size: 8 } });
    expect(await answersOf(kindred)).toEqual(answers);
    expect(await kindred.user('user-1')).toMatchObject({ audiences: [{ id: 'cyclists' }] });
    for (const did of ['in-overlay', 'in-log']) expect((await kindred.user(did)).liveEvents, did).toBe(1);
    await expect(kindred.user('user-62')).rejects.toMatchObject({ code: 'NOT_FOUND' });
    expect((await kindred.audit()).map(({ action }) => action)).toContain('create key');
    const system = useSystem({ data: workspace.path('empty') }, servers);
    expect(await system.keys.find(key)).toMatchObject({ name: 'fixture' });
    expect(await (await system.tenant()).files.list('rejects')).toHaveLength(1);
    expect(await kindred.rebuild()).toMatchObject({
      id: '000003',
      users: 65,
      events: 62 * 18 + 4,
      refreshed: [{ name: 'art lovers', error: null }],
    });
    expect((await kindred.audiences.members('cyclists')).size).toBe(18);
  });

  it("moves a folder's dead letters to Kafka with their clients, but not an erased user's", async () => {
    const workspace = useWorkspace({ threads: 1, server: { port: 0 } });
    const { kindred } = workspace;
    await kindred.import({ events: workspace.file('e.csv', ['did,time,event', 'a,2024-01-02,click']) });
    const log = await useSystem(workspace).log();
    const sendBad = (client, did) =>
      log.append([{ key: did, client, value: Buffer.from(JSON.stringify({ did })) }]);
    for (const did of ['kept', 'erased']) await sendBad('default', did);
    const { url, close } = await kindred.serve({ roles: ['stream'], logLevel: 'silent' });
    await caughtUp(url);
    await close();
    for (const did of ['unread', 'erased']) await sendBad('shop', did);
    await sendBad('default', 'erased');
    await kindred.erase(['erased']);

    const settings = newServers();
    settings.kafka.deadLetterTopic = uniqueName();
    expect(await workspace.open({ settings }).move()).toMatchObject({ inUse: [], warnings: [] });
    const letter = (client, did, offset) => ({
      client,
      value: `{"did":"${did}"}`,
      offset,
      reason: 'time is empty',
    });
    expect(await kafka.messagesOf(settings.kafka.deadLetterTopic)).toMatchObject([
      letter('default', 'kept', '0'),
      letter('shop', 'unread', '2'),
      letter('shop', 'erased', '3'),
    ]);
  });

  it('takes events with a key while S3 is down', async () => {
    const servers = newServers();
    let isDown = false;
    const endpoint = await useS3Proxy(servers.s3, () => isDown && { status: 503 });
    const { kindred } = useWorkspace({ ...servers, s3: { ...servers.s3, endpoint }, server: { port: 0 } });
    const { key } = await kindred.keys.create({ name: 'tracker', scopes: ['ingest'] });
    const { url } = await kindred.serve({ roles: ['api'], logLevel: 'silent' });
    const post = async (secret) =>
      (await sendJson(`${url}/events`, 'POST', liveEvents('a', 1), { authorization: `Bearer ${secret}` }))
        .status;
    expect(await post(key)).toBe(202);
    isDown = true;
    // Longer than a server goes without looking for changed keys.
    await sleep(300);
    expect([await post(key), await post('wrong')]).toEqual([202, 401]);
  });

  it('keeps the warehouse of a released cluster in its shared folder, until that is moved', async () => {
    const servers = { ...newServers(), kafka: {} };
    const workspace = useWorkspace({ threads: 1, ...servers });
    unpackFixture(workspace);
    // As the release kept it: the registry in Redis, and all but the warehouse on S3. The folder's copies are stale.
    const system = useSystem(workspace, servers);
    const [{ store, files }, embedded] = [await system.tenant(), await useSystem(workspace).tenant()];
    for (const key of [REGISTRY_KEY, 'settings'])
      await store.swap(key, undefined, await embedded.store.get(key));
    const folder = workspace.path('data/clients/default');
    for (const name of filesUnder(folder).filter((name) => !/^(warehouse|jobs)/.test(name)))
      await files.write(name, [readFileSync(`${folder}/${name}`)]);

    const elsewhere = workspace.open({ data: workspace.path('empty') });
    const events = workspace.file('new.csv', ['did,time,event,item', 'new,2024-01-02,click,art-1']);
    for (const work of [() => elsewhere.rebuild(), () => elsewhere.import({ events })])
      await expect(work()).rejects.toMatchObject({
        code: 'NOT_READY',
        message: expect.stringContaining('kindred move'),
      });
    await expect(elsewhere.move()).rejects.toThrow('no warehouse to move');
    expect(await workspace.kindred.import({ events })).toMatchObject({ new: 1 });
    expect(await workspace.kindred.rebuild()).toMatchObject({ id: '000003', events: 62 * 18 + 5 });
    expect(await storedParquet(servers)).toEqual([]);

    const config = workspace.file('c.json', JSON.stringify(servers));
    expect(await cli(['move', '--data', workspace.data, '--config', config])).toMatchObject({
      stdout: expect.stringMatching(/Keep running on this folder.* its log\/\. Delete only its clients\//),
      stderr: expect.stringContaining('is in use'),
    });
    expect(await elsewhere.jobs()).toEqual([]);
    expect(await elsewhere.import({ events })).toMatchObject({ new: 0, repeated: 1 });
    expect(await elsewhere.rebuild()).toMatchObject({ id: '000004', events: 62 * 18 + 5 });
    await elsewhere.close();
    expect(existsSync(workspace.path('empty/cache/clients'))).toBe(false);
  });

  it('restores a backup from a folder to the servers and back, and reads again what Kafka has had since', async () => {
    const workspace = useWorkspace({ threads: 1 });
    const { answers } = unpackFixture(workspace);
    await workspace.kindred.backup({ out: workspace.path('backup') });
    const settings = newServers();
    const onServers = workspace.open({ data: workspace.path('empty'), settings });
    await onServers.restore(workspace.path('backup'));
    expect(await answersOf(onServers)).toEqual(answers);

    const isInFixture = ({ item }) => /^(art|bikes|cars|dogs)/.test(item);
    const [before, since] = ['before', 'since'].map((label) => liveEvents(label, 40, 3).filter(isInFixture));
    const out = `s3://tests/${uniqueName()}`;
    await onServers.ingest(before);
    await onServers.backup({ out });
    await onServers.ingest(since);
    await onServers.rebuild();
    await onServers.restore(out, { replace: true });
    await processBacklog(useSystem({ data: workspace.path('empty') }, settings));
    await expectExactCounts(onServers, [...before, ...since]);
    const stored = 62 * 18 + 4 + before.length;
    expect(await workspace.exported('logs', onServers)).toHaveLength(stored + since.length);

    const s3Access = { s3: { ...s3.settings, url: null } };
    const inFolder = workspace.open({ data: workspace.path('folder'), settings: s3Access });
    await inFolder.restore(out);
    await expectExactCounts(inFolder, before);
    expect(await workspace.exported('logs', inFolder)).toHaveLength(stored);
  });

  it('restores a backup beside servers in other processes', () =>
    restoreBesideServers(newServers(), [
      ['--roles', 'api,worker,scheduler'],
      ['--roles', 'stream,archiver'],
    ]));

  // This comes last, as it kills a server.
  it('loses and doubles nothing through seeded kills, of a server too', async () => {
    const victims = ['import', 'restore', 'redis'];
    const killed = [];
    await soak({
      victims,
      seed: 1,
      servers: { kafka, redis, s3 },
      onKill: ({ victim }) => killed.push(victim),
    });
    expect(killed).toEqual(victims);
  });
});

/** A running process may delete a file between the listing and the read. */
function filesIn(folder) {
  return (existsSync(folder) ? readdirSync(folder) : []).flatMap((name) => {
    try {
      return [readFileSync(`${folder}/${name}`)];
    } catch {
      return [];
    }
  });
}

/** Whether any of these Parquet files has a row of one of the users. */
async function namesAny(workspace, contents, dids) {
  const paths = contents.map((bytes, at) => `'${workspace.file(`copies/${at}.parquet`, bytes)}'`);
  if (paths.length === 0) return false;
  const query = `SELECT DISTINCT did FROM (SELECT NULL::STRING AS did
    UNION ALL BY NAME FROM read_parquet([${paths}], union_by_name = true))`;
  return (await withSql((sql) => sql.rows(query))).some(({ did }) => dids.includes(did));
}
