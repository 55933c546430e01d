// What a real Kafka does that a plain log does not: transactions, compaction, damage, outages and truncation.
import { readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import crc32c from 'crc-32/crc32c.js';
import kafkajs from 'kafkajs';
import { expect, it, onTestFinished } from 'vitest';
import { FETCH_BYTES } from '../../../shared/adapters/kafka/client.js';
import { useLog } from '../../contract/log.cases.js';
import { startRedis } from '../../services/redis.js';
import { startS3 } from '../../services/s3.js';
import { caughtUp, expectExactCounts, liveEvents } from '../../support/live.js';
import { until } from '../../support/processes.js';
import { uniqueName } from '../../support/servers.js';
import { importFans } from '../../support/simulated/fans.js';
import { useSystem } from '../../support/stores.js';
import { useWorkspace } from '../../support/workspace.js';

const BATCH = { crc: 17, attributes: 21, records: 61 };
const CODECS = { gzip: 1, snappy: 2, lz4: 3, zstd: 4 };

const textOf = ({ value, fault }) => fault ?? value.toString().slice(0, 20);

async function readAll(log) {
  const read = [];
  await log.read(
    {},
    (await log.bounds()).ends,
    async ({ messages }) => void read.push(...messages.map(textOf)),
  );
  return read;
}

/** Follows the log for the rest of the test. `caughtUp` waits for the end of the log, and returns all so far. */
function useFollower(log, positions = {}, beforeHandling = async () => {}) {
  const [handled, errors] = [[], []];
  const follower = {
    positionOf: async (partition) => positions[partition] ?? 0,
    async handle({ partition, messages, next }) {
      await beforeHandling();
      handled.push(...messages.map(textOf));
      positions[partition] = next;
    },
    onError: (error) => errors.push(error.message),
  };
  const stopping = new AbortController();
  const following = log.follow(follower, stopping.signal);
  onTestFinished(() => (stopping.abort(), following));
  return {
    errors,
    async caughtUp() {
      const ends = Object.entries((await log.bounds()).ends);
      await until(() => ends.every(([partition, end]) => positions[partition] >= end));
      return handled;
    },
  };
}

/** The byte at which each record batch of a segment file ends. */
function batchEnds(file) {
  const [bytes, ends] = [readFileSync(file), []];
  for (let at = 0; at < bytes.length; ends.push(at)) at += 12 + bytes.readInt32BE(at + 8);
  return ends;
}

/** `serverOf` returns the running broker. */
export function kafkaCases(serverOf) {
  async function useClient(create) {
    const client = create(
      new kafkajs.Kafka({ brokers: serverOf().brokers, logLevel: kafkajs.logLevel.NOTHING }),
    );
    onTestFinished(() => client.disconnect());
    await client.connect();
    return client;
  }
  const useAdmin = () => useClient((kafka) => kafka.admin());
  const useProducer = (options) =>
    useClient((kafka) =>
      kafka.producer({ ...options, createPartitioner: kafkajs.Partitioners.DefaultPartitioner }),
    );

  /** A topic of one partition, with Kindred's settings for it and a plain producer. */
  async function useTopic(config = {}) {
    const topic = uniqueName();
    const configEntries = Object.entries(config).map(([name, value]) => ({ name, value: String(value) }));
    const admin = await useAdmin();
    await admin.createTopics({ topics: [{ topic, numPartitions: 1, configEntries }], waitForLeaders: false });
    await until(() => admin.fetchTopicOffsets(topic).catch(() => false));
    const settings = { kafka: { brokers: serverOf().brokers, topic, groupId: topic } };
    const producer = await useProducer();
    const send = (value, { by = producer, key } = {}) => by.send({ topic, messages: [{ key, value }] });
    return { topic, settings, send, segment: serverOf().firstSegment(topic) };
  }

  async function begin(send, value) {
    const transaction = await (await useProducer({ transactionalId: uniqueName() })).transaction();
    await send(value, { by: transaction });
    return transaction;
  }

  it('goes on after a fetch of nothing but an aborted transaction', async () => {
    const { topic, settings, send } = await useTopic();
    const log = await useLog(settings);
    const follower = useFollower(log);
    await send('before');
    const transaction = await begin(send, 'aborted');
    expect(await readAll(log)).toEqual(['before']);
    await follower.caughtUp();
    await transaction.abort();
    await until(async () => (await log.bounds()).ends[`${topic}/0`] === 3);
    await follower.caughtUp();
    await send('after');
    expect(await follower.caughtUp()).toEqual(['before', 'after']);
    expect(follower.errors).toEqual([]);
  });

  it("commits its offsets, so that Kafka's tools show no lag on a quiet topic", async () => {
    const { topic, settings, send } = await useTopic();
    for (const value of ['one', 'two']) await send(value);
    await useFollower(await useLog(settings)).caughtUp();
    const admin = await useAdmin();
    const committed = async () =>
      (await admin.fetchOffsets({ groupId: topic, topics: [topic] }))[0].partitions[0].offset;
    await until(async () => Number(await committed()) > 0);
    expect(await committed()).toBe('2');
  });

  it('hands over a backlog once and in order, when a batch fails while the next is fetched', async () => {
    const { settings, send } = await useTopic();
    const texts = Array.from({ length: 25 }, (_, at) => String(at).padEnd(20, '.'));
    for (const text of texts) await send(text.padEnd(FETCH_BYTES / 11.5, '.'));
    // Behind an open transaction the last batch is part of a backlog too, and no later one reveals its failure.
    const transaction = await begin(send, 'open');
    let calls = 0;
    const follower = useFollower(await useLog(settings), {}, async () => {
      await sleep(20);
      if (++calls % 2 === 1) throw new Error('the store is down');
    });
    expect(await follower.caughtUp()).toEqual(texts);
    expect(follower.errors).toEqual(Array(3).fill('the store is down'));
    await transaction.abort();
  });

  it('leaves out nested aborted transactions, and keeps a committed one among them', async () => {
    const { topic, settings, send } = await useTopic();
    const log = await useLog(settings);
    const outer = await begin(send, 'outer');
    const kept = await begin(send, 'committed');
    const inner = await begin(send, 'inner');
    await inner.abort();
    await send('outer again', { by: outer });
    await kept.commit();
    await outer.abort();
    await send('plain');
    // Five messages and three markers.
    await until(async () => (await log.bounds()).ends[`${topic}/0`] === 8);
    expect(await readAll(log)).toEqual(['committed', 'plain']);
    expect(await useFollower(log).caughtUp()).toEqual(['committed', 'plain']);
  });

  it('steps over the empty batch that compaction leaves at the end of a segment', async () => {
    const { settings, send, segment } = await useTopic({
      'cleanup.policy': 'compact',
      'segment.bytes': 1 << 20,
      'min.cleanable.dirty.ratio': 0,
    });
    // Each large message starts a segment. Kafka keeps the header of an idempotent producer's last batch.
    const large = (text) => text.padEnd(600_000, '.');
    await send(large('first'), { key: 'a' });
    await send('replaced', { key: 'b', by: await useProducer({ idempotent: true }) });
    const sizeBefore = statSync(segment).size;
    await send(large('second'), { key: 'b' });
    await send(large('third'), { key: 'c' });
    await until(() => statSync(segment, { throwIfNoEntry: false })?.size < sizeBefore);
    const [first, empty] = batchEnds(segment);
    expect(empty - first).toBe(BATCH.records);

    const log = await useLog(settings);
    const expected = ['first', 'second', 'third'].map((text) => text.padEnd(20, '.'));
    expect(await useFollower(log, { [`${settings.kafka.topic}/0`]: 1 }).caughtUp()).toEqual(
      expected.slice(1),
    );
    expect(await readAll(log)).toEqual(expected);
  });

  it('makes a dead letter of each corrupt batch, and takes the events around it', async () => {
    const { settings, send, segment } = await useTopic();
    const events = liveEvents('corrupt', 7, 1);
    for (const event of events) await send(JSON.stringify(event));
    // The broker serves its file as it is. Four batches get data that their codec cannot read, and one a changed byte.
    const [bytes, ends] = [readFileSync(segment), batchEnds(segment)];
    for (const codec of Object.values(CODECS)) {
      const batch = bytes.subarray(ends[codec - 1], ends[codec]);
      batch.writeInt16BE(codec, BATCH.attributes);
      batch.writeInt32BE(crc32c.buf(batch.subarray(BATCH.attributes)), BATCH.crc);
    }
    bytes[ends[5] - 4] ^= 1;
    writeFileSync(segment, bytes, { flag: 'r+' });

    const deadLetterTopic = uniqueName();
    const { kindred } = useWorkspace({ kafka: { ...settings.kafka, deadLetterTopic }, server: { port: 0 } });
    await caughtUp((await kindred.serve({ roles: ['stream'], logLevel: 'silent' })).url);
    expect(await kindred.user(events[0].did)).toMatchObject({ liveEvents: 2 });
    const reasons = [1, 2, 3, 4, 5].map(
      (offset) => `the record batch of offsets ${offset} to ${offset} is corrupt`,
    );
    const letters = readFileSync(serverOf().firstSegment(deadLetterTopic), 'latin1');
    expect(letters.match(/the record batch .*? is corrupt/g)).toEqual(reasons);
    expect((await readAll(await useLog(settings))).filter((text) => text.startsWith('{'))).toHaveLength(2);
  });

  it('tells a follower that is past the end of a topic', async () => {
    const { topic, settings, send } = await useTopic();
    await send('only');
    const { errors } = useFollower(await useLog(settings), { [`${topic}/0`]: 5 });
    await until(() => errors.length > 0);
    expect(errors[0]).toMatch(/ends at offset 1, and was processed up to 5.*new name/);
  });

  it('counts the events that take the offsets of truncated ones, also after a move and the loss of the store', async () => {
    const [short, regrown] = [await useTopic(), await useTopic()];
    const settings = {
      kafka: { ...short.settings.kafka, eventTopics: [regrown.topic] },
      training: { maxSteps: 1 },
      demographics: { enabled: false },
      server: { port: 0 },
    };
    const [redis, s3] = await Promise.all([startRedis(), startS3()]);
    for (const { stop } of [redis, s3]) onTestFinished(stop);
    const workspace = useWorkspace(settings);
    let { kindred } = workspace;
    const events = liveEvents('truncated', 17, 3);
    const sendAll = async ({ send }, some) => {
      for (const event of some) await send(JSON.stringify(event));
    };
    const process = async () => {
      const { url, close } = await kindred.serve({ roles: ['stream'], logLevel: 'silent' });
      await caughtUp(url);
      await close();
    };
    await sendAll(short, events.slice(0, 5));
    await sendAll(regrown, events.slice(5, 10));
    await importFans(workspace);
    await process();
    await kindred.rebuild();

    // A broker that loses the tail of its log is what an unclean election leaves: the same offsets, in a new epoch.
    await serverOf().kill();
    for (const { segment } of [short, regrown]) truncateSync(segment, batchEnds(segment)[1]);
    await serverOf().start();
    const by = await useProducer();
    const resent = ({ send }) => ({ send: (value) => send(value, { by }) });
    await sendAll(resent(short), events.slice(10, 11));
    await sendAll(resent(regrown), events.slice(11, 16));
    await process();
    await expectExactCounts(kindred, events.slice(0, 16));

    const moved = { ...settings, redis: { url: redis.url }, s3: s3.settings };
    expect(await workspace.open({ settings: moved }).move()).toMatchObject({ warnings: [] });
    const data = workspace.path('empty');
    kindred = workspace.open({ data, settings: moved });
    await sendAll(resent(short), events.slice(16));
    await process();
    await expectExactCounts(kindred, events);
    await kindred.rebuild();
    await expectExactCounts(kindred, events);
    expect(await kindred.user(events[0].did)).toMatchObject({ liveEvents: 0 });

    const system = useSystem({ data }, moved);
    const [store, log] = [await system.store(), await system.log()];
    const key = `partition/${short.topic}/0`;
    expect(await store.swap(key, await store.get(key), undefined)).toBe(true);
    expect((await log.bounds()).ends).toEqual({ [`${short.topic}/0`]: 7, [`${regrown.topic}/0`]: 10 });
    const follower = useFollower(log);
    expect(await follower.caughtUp()).toHaveLength(11);
    expect(follower.errors).toEqual(
      Array(2).fill(expect.stringMatching(/truncated .* at offset 2, and lost 3 /)),
    );
  });

  // This is last, because kafkajs as the tests use it cannot connect afterwards.
  it("starts and works while another application's partition is offline", async () => {
    const { settings } = await useTopic();
    const [admin, second] = [await useAdmin(), await serverOf().addBroker()];
    onTestFinished(second.stop);
    const topic = uniqueName();
    const replicaAssignment = [{ partition: 0, replicas: [second.id] }];
    await admin.createTopics({ topics: [{ topic, replicaAssignment }], waitForLeaders: false });
    await second.kill();
    await until(async () => {
      const asking = new kafkajs.Kafka({ ...settings.kafka, logLevel: 0, retry: { retries: 0 } }).admin();
      await asking.connect();
      const answer = await asking.listTopics().catch((error) => error.message);
      await asking.disconnect();
      return /no leader/.test(answer);
    });

    const log = await useLog({ kafka: { ...settings.kafka, deadLetterTopic: uniqueName() } });
    await log.append([{ key: 'k', client: 'a', value: Buffer.from('event') }]);
    expect(await readAll(log)).toEqual(['event']);
    expect(await useFollower(log).caughtUp()).toEqual(['event']);
  });
}
