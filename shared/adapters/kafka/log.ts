// The event log port on Kafka.
import kafkajs from 'kafkajs';
import type { Settings } from '../../../config/schema.js';
import { KindredError } from '../../errors.js';
import { placementOf } from '../../events/rules.js';
import type { EventLog, LogStorage, Offsets } from '../../ports/log.js';
import { Lazy } from '../../runtime/waiting.js';
import { createKafka, withKafkaErrors, topicsOf } from './client.js';
import { followTopics } from './follow.js';
import { FORMAT_HEADERS } from './format-header.js';
import { Leaders } from './leaders.js';
import { readRange } from './read.js';
import { checkRetention } from './retention.js';
import { ensureTopics } from './topics.js';
import { toLogOffset, Truncations } from './truncations.js';

/** Under a broker's default limit of 1 MB for one partition's part of a request. */
const REQUEST_BYTES = 768 << 10;
/** The time that kafkajs takes to sort messages into partitions grows with the square of their number. */
const REQUEST_MESSAGES = 1000;
/** A dead letter must fit beside its headers. */
const DEAD_LETTER_BYTES = 512 << 10;
/** Longer than any client's name, and short enough to fit. */
const MAX_CLIENT_HEADER = 256;
const MESSAGE_OVERHEAD_BYTES = 100;

export function openKafkaLog(settings: Settings['kafka'], storage: LogStorage): EventLog {
  const kafka = createKafka(settings);
  const topics = [...topicsOf(settings).keys()];
  const prepared = new Lazy(() => prepareTopics(settings));
  const cluster = new Lazy(async () => {
    await prepared.get();
    const opened = kafka.cluster();
    await opened.connect();
    return opened;
  });
  const leaders = new Leaders(() => cluster.get());
  const truncations = new Truncations(leaders, storage);
  const context = { kafka, settings, leaders, truncations };
  const producer = new Lazy(async () => {
    await prepared.get();
    const opened = kafka.producer({
      allowAutoTopicCreation: false,
      createPartitioner,
    });
    await opened.connect();
    return opened;
  });

  const send = (topic: string, messages: (kafkajs.Message & { value: Buffer })[]): Promise<void> =>
    withKafkaErrors(async () => {
      for (const group of inRequests(messages))
        await (await producer.get()).send({ topic, messages: group, acks: -1 });
    });

  const bounds: EventLog['bounds'] = async () => {
    const [starts, ends]: Offsets[] = [{}, {}];
    for (const topic of topics) {
      const inKafka = await leaders.bounds(topic);
      const shift = async (name: string): Promise<void> => {
        const known = await truncations.check(name);
        starts[name] = toLogOffset(known, inKafka.starts[name]);
        ends[name] = toLogOffset(known, inKafka.ends[name]);
      };
      await Promise.all(Object.keys(inKafka.ends).map(shift));
    }
    return { starts, ends };
  };

  return {
    bounds,
    append: (messages) =>
      send(
        settings.topic,
        messages.map(({ key, client, value }) => ({ key, value, headers: { client, ...FORMAT_HEADERS } })),
      ),
    read: (from, to, handle) => readRange(context, from, to, handle),
    follow: (follower, signal) => followTopics(context, follower, signal),
    keepDeadLetters: (letters) =>
      send(
        settings.deadLetterTopic,
        letters.map(({ partition, message, reason }) => ({
          value: message.value.subarray(0, DEAD_LETTER_BYTES),
          headers: {
            ...FORMAT_HEADERS,
            reason,
            partition,
            offset: String(message.offset),
            // Without it, a letter that is mended and sent again would go to another client.
            ...(message.client !== undefined && { client: message.client.slice(0, MAX_CLIENT_HEADER) }),
          },
        })),
      ),
    trim: () => Promise.resolve(),
    async check() {
      // Unlike `bounds`, this needs no store.
      let partitions = 0;
      for (const topic of topics) partitions += Object.keys((await leaders.bounds(topic)).ends).length;
      return { description: `Kafka, with ${partitions} partitions in ${topics.join(', ')}` };
    },
    checkErasure: () =>
      withKafkaErrors(async () => {
        await prepared.get();
        return checkRetention(kafka, settings);
      }),
    async close() {
      await producer.close((opened) => opened.disconnect());
      await cluster.close((opened) => opened.disconnect());
    },
  };
}

/**
 * Places a key as `did_bucket` places an id. So if the two counts have a common factor, a partition's users are in only
 * some of a generation's buckets, and its processor needs no others.
 */
function createPartitioner(): ReturnType<kafkajs.ICustomPartitioner> {
  const withoutKey = kafkajs.Partitioners.DefaultPartitioner();
  return (sent) => {
    const { key } = sent.message;
    return typeof key === 'string'
      ? placementOf(key, sent.partitionMetadata.length).bucket
      : withoutKey(sent);
  };
}

/** Creates Kindred's own two topics if they are missing. Other producers' topics must already exist. */
async function prepareTopics(settings: Settings['kafka']): Promise<void> {
  const existing = await ensureTopics(settings, [
    { topic: settings.topic, numPartitions: settings.partitions },
    { topic: settings.deadLetterTopic, numPartitions: 1 },
  ]);
  for (const key of ['eventTopics', 'showTopics', 'clickTopics'] as const) {
    const absent = settings[key].filter((topic) => topic !== settings.topic && !existing.includes(topic));
    if (absent.length > 0)
      throw new KindredError('NOT_READY', `Kafka has no topic ${absent.join(', ')}. Check kafka.${key}.`);
  }
}

function* inRequests<T extends kafkajs.Message & { value: Buffer }>(messages: T[]): Generator<T[]> {
  let [group, bytes]: [T[], number] = [[], 0];
  for (const message of messages) {
    let size = message.value.length + (message.key?.length ?? 0) + MESSAGE_OVERHEAD_BYTES;
    for (const name in message.headers) size += Buffer.byteLength(message.headers[name] as string);
    if (group.length > 0 && (bytes + size > REQUEST_BYTES || group.length === REQUEST_MESSAGES)) {
      yield group;
      [group, bytes] = [[], 0];
    }
    group.push(message);
    bytes += size;
  }
  if (group.length > 0) yield group;
}
