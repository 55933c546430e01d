import { setTimeout as sleep } from 'node:timers/promises';
import kafkajs from 'kafkajs';
import { pack } from 'msgpackr';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { FETCH_BYTES } from '../../shared/adapters/kafka/client.js';
import { slices } from '../../shared/math/arrays.js';
import { startKafka } from '../services/kafka.js';
import { HOST } from '../services/process.js';
import { useSlowProxy } from '../services/proxy.js';
import { startRedis } from '../services/redis.js';
import { getJson, outcomeOf, sendJson, submit } from '../support/http.js';
import { caughtUp, expectExactCounts, lagOf, liveEvents, metric } from '../support/live.js';
import { startServer, until } from '../support/processes.js';
import { describeWith } from '../support/servers.js';
import { fans, importFans } from '../support/simulated/fans.js';
import { createWorkspace } from '../support/workspace.js';

const PARTITIONS = 4;
/** A script's call on a partition's position, in Redis's protocol. */
const MOVES_POSITION = /evalsha\r\n(.*\r\n){5}.*record:position/;

describeWith('Kafka', 'Redis')(
  'roles in separate processes, on Kafka and Redis',
  { timeout: 240_000 },
  () => {
    let kafka, redis, workspace, client, observer, config;
    const sent = [];
    const serve = (roles, env) =>
      startServer(['--data', workspace.data, '--config', config, '--roles', roles], env);
    const scoredBy = ({ url }) => metric(url, 'events_total{stage="scored"}');
    const asJson = (events) => events.map((event) => JSON.stringify(event));

    /** As another producer would: with no key, so that one user's events are in every partition. */
    async function produce(topic, values, perRequest = 1000) {
      const producer = client.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
      await producer.connect();
      for (const some of slices(values, perRequest)) {
        await producer.send({
          topic,
          messages: some.map((value, index) => ({ value, partition: index % PARTITIONS })),
        });
      }
      await producer.disconnect();
    }

    async function produceEvents(label, count) {
      const events = liveEvents(label, count, 200);
      await produce('events', asJson(events));
      sent.push(...events);
      return events;
    }

    async function expectExact(events) {
      await caughtUp(observer.url);
      await expectExactCounts(workspace.kindred, events);
    }

    beforeAll(async () => {
      [kafka, redis] = await Promise.all([startKafka(), startRedis()]);
      client = new kafkajs.Kafka({ brokers: kafka.brokers, logLevel: kafkajs.logLevel.NOTHING });
      const admin = client.admin();
      const topics = ['events', 'shows', 'clicks'].map((topic) => ({ topic, numPartitions: PARTITIONS }));
      await admin.createTopics({ topics, waitForLeaders: false });
      await admin.disconnect();
      const settings = {
        training: { maxSteps: 1 },
        demographics: { enabled: false },
        server: { port: 0 },
        redis: { url: redis.url },
        kafka: {
          brokers: kafka.brokers,
          partitions: 2,
          eventTopics: 'events',
          showTopics: 'shows',
          clickTopics: 'clicks',
          sessionSeconds: 4,
        },
      };
      workspace = createWorkspace(settings);
      config = workspace.file('config.json', JSON.stringify(settings));
      await importFans(workspace);
      await workspace.kindred.rebuild();
      observer = await workspace.kindred.serve({ roles: ['api'], logLevel: 'silent' });
    });
    afterAll(async () => {
      await workspace.dispose();
      await Promise.all([kafka.stop(), redis.stop()]);
    });

    it("reads the console producer's four compressions, MessagePack, and topics of one kind", async () => {
      const processor = await serve('stream');
      const events = [];
      for (const compression of ['gzip', 'snappy', 'lz4', 'zstd']) {
        const own = liveEvents(compression, 1500, 5);
        await kafka.consoleProduce('events', asJson(own), compression);
        events.push(...own);
      }
      const split = liveEvents('split', 400, 5);
      for (const kind of ['show', 'click']) {
        const rows = split
          .filter(({ event }) => event === kind)
          .map(({ did, time, item }) => ({ did, [`${kind}_time`]: time, spread_app_id: item }));
        await produce(
          `${kind}s`,
          rows.map((row) => pack(row)),
        );
      }
      sent.push(...events, ...split);
      await expectExact([...events, ...split]);
      expect(await processor.stop('SIGTERM')).toBe(0);
    });

    it('sends bad messages to the dead-letter topic, and goes on', async () => {
      const processor = await serve('stream');
      await produce('events', ['not json', '{"did": "a"}', null, '{"client": "../x"}']);
      await expectExact(await produceEvents('after-bad', 100));
      expect(await metric(processor.url, 'events_rejected_total{stage="processor"}')).toBe(4);

      const letters = await kafka.messagesOf('kindred-dead-letters');
      expect(letters.map((letter) => letter['kindred-format'])).toEqual(['2', '2', '2', '2']);
      expect(Object.fromEntries(letters.map(({ value, reason }) => [value, reason]))).toMatchObject({
        'not json': expect.stringContaining('neither JSON'),
        '{"did": "a"}': 'time is empty',
      });
      await processor.stop('SIGTERM');
    });

    it('counts exactly while a second processor joins, shares the same users, and leaves', async () => {
      const events = [];
      const first = await serve('stream');
      const joining = serve('stream');
      const traffic = liveEvents('shared', 200_000, 30);
      const flowUntil = (isDone) =>
        until(async () => {
          const some = traffic.splice(0, 100);
          await produce('events', asJson(some));
          events.push(...some);
          return isDone();
        });
      await flowUntil(async () => (await scoredBy(first)) > 0);
      const second = await joining;
      await flowUntil(async () => (await scoredBy(second)) > 500);
      const leaving = first.stop('SIGTERM');
      await flowUntil(() => first.child.exitCode !== null);
      expect(await leaving).toBe(0);
      sent.push(...events);
      await expectExact(events);
      await second.stop('SIGTERM');
    });

    it('counts exactly when a second processor joins a backlog, and the first is killed in it', async () => {
      // Large messages and a slow store make a few thousand events a lasting backlog.
      const perFetch = 500;
      const serveBehind = async (hold) =>
        serve('stream', { KINDRED_REDIS_URL: `redis://${HOST}:${await useSlowProxy(redis.port, hold)}` });
      let [isDoomed, isStuck] = [false, false];
      const slowly = () => sleep(isStuck ? 0 : 50);
      const untilDoomedPosition = (piece) => {
        isStuck ||= isDoomed && MOVES_POSITION.test(piece);
        return isStuck ? new Promise(() => undefined) : slowly();
      };
      const traffic = liveEvents('backlog', 200_000, 10);
      const events = [];
      const inBacklogUntil = (isDone) =>
        until(async () => {
          if ((await lagOf(observer.url)) > 4 * perFetch) return isDone();
          const some = traffic.splice(0, perFetch);
          const padded = asJson(some).map((text) => text.padEnd(FETCH_BYTES / perFetch));
          await produce('events', padded, 100);
          events.push(...some);
          return false;
        });
      await inBacklogUntil(() => true);
      const first = await serveBehind(untilDoomedPosition);
      await inBacklogUntil(() => scoredBy(first));
      let second;
      const joining = serveBehind(slowly).then((started) => (second = started));
      await Promise.all([joining, inBacklogUntil(() => second && scoredBy(second))]);
      // It dies with a batch stored, and its position not yet moved.
      isDoomed = true;
      await inBacklogUntil(() => isStuck);
      await first.stop('SIGKILL');
      sent.push(...events);
      await expectExact(events);
      await second.stop('SIGTERM');
    });

    it('counts exactly across a restart of the broker, and acknowledges nothing while it is down', async () => {
      const processor = await serve('stream');
      const before = await produceEvents('before-broker', 10_000);
      await kafka.kill();
      const events = liveEvents('during-broker', 500);
      const post = () => sendJson(`${observer.url}/events`, 'POST', events);
      expect((await post()).status).toBe(503);
      expect(await getJson(`${observer.url}/readyz`)).toMatchObject({
        status: 503,
        detail: expect.stringContaining('Kafka'),
      });
      await kafka.start();
      await until(async () => (await post()).status === 202);
      sent.push(...events);
      await expectExact([...before, ...events]);
      await processor.stop('SIGTERM');
    });

    it('counts exactly across a restart of Redis, and takes events while it is down', async () => {
      const before = await produceEvents('before-redis', 30_000);
      const processor = await serve('stream,worker');
      await until(async () => (await scoredBy(processor)) > 0);
      await redis.kill();
      const events = liveEvents('during-redis', 500);
      expect((await sendJson(`${observer.url}/events`, 'POST', events)).status).toBe(202);
      expect(await getJson(`${processor.url}/readyz`)).toMatchObject({
        status: 503,
        detail: expect.stringContaining('Redis'),
      });
      await redis.start();
      sent.push(...events);
      await expectExact([...before, ...events]);

      await until(async () => (await fetch(`${observer.url}/readyz`)).ok);
      const { report } = await outcomeOf(observer.url, await submit(observer.url, { seeds: fans(0, 100) }));
      expect(report.liveUsers).toBe(new Set(sent.map(({ did }) => did)).size);
      expect(await processor.stop('SIGTERM')).toBe(0);
    });

    it('archives all of it once, and the rebuild takes the place of the overlay', async () => {
      const archiver = await serve('archiver');
      await caughtUp(observer.url, 'archiver');
      await archiver.stop('SIGTERM');
      const [unprocessed] = await produceEvents('never-processed', 300);
      const [{ events: imported }] = await workspace.kindred.generations();
      expect((await workspace.kindred.rebuild()).events).toBe(imported + sent.length);
      await serve('stream');
      await expectExact(sent);
      expect((await workspace.kindred.user(unprocessed.did)).liveEvents).toBe(0);
    });
  },
);
