import { createRequire } from 'node:module';
import kafkajs, { type Kafka, type SASLOptions } from 'kafkajs';
import { readSettingFile } from '../../../config/load.js';
import type { Settings } from '../../../config/schema.js';
import { unavailable } from '../../ports/health.js';
import type { Batch, EventLog } from '../../ports/log.js';
import { registerCodecs } from './codecs.js';

export interface KafkaContext {
  kafka: Kafka;
  settings: Settings['kafka'];
  bounds: EventLog['bounds'];
}

// An idle connection of kafkajs 2.2.4 arms a 1 ms timer over and over, and no setting stops it.
const { prototype: requestQueue } = createRequire(import.meta.url)(
  'kafkajs/src/network/requestQueue/index.js',
) as {
  prototype: { scheduleCheckPendingRequests: (this: { pending: unknown[] }) => void };
};
const scheduleCheck = requestQueue.scheduleCheckPendingRequests;
requestQueue.scheduleCheckPendingRequests = function () {
  if (this.pending.length > 0) scheduleCheck.call(this);
};

export function createKafka(settings: Settings['kafka']): Kafka {
  registerCodecs();
  const { brokers, tls, caFile, saslMechanism, username, password } = settings;
  return new kafkajs.Kafka({
    clientId: 'kindred',
    brokers,
    ssl: tls || caFile !== null ? { ca: readSettingFile('kafka.caFile', caFile) } : false,
    sasl:
      username === null
        ? undefined
        : ({ mechanism: saslMechanism, username, password: password ?? '' } as SASLOptions),
    connectionTimeout: 3000,
    // Few retries, so that ingest answers in seconds while the brokers are away. Consumers start over by themselves.
    retry: { retries: 4, initialRetryTime: 100, maxRetryTime: 1000 },
    logLevel: kafkajs.logLevel.NOTHING,
  });
}

export function explained<T>(calls: () => Promise<T>): Promise<T> {
  return calls().catch((cause) => {
    throw unavailable('Kafka', 'the kafka settings', cause);
  });
}

/** Every topic that is read, and what its messages are if it has only one kind. */
export function topicsOf(settings: Settings['kafka']): Map<string, Batch['implied']> {
  return new Map<string, Batch['implied']>([
    ...[settings.topic, ...settings.eventTopics].map((topic) => [topic, undefined] as const),
    ...settings.showTopics.map((topic) => [topic, 'show'] as const),
    ...settings.clickTopics.map((topic) => [topic, 'click'] as const),
  ]);
}

export const partitionName = (topic: string, partition: number): string => `${topic}/${partition}`;

export function addressOf(name: string): { topic: string; partition: number } {
  const [topic, partition] = name.split('/');
  return { topic, partition: Number(partition) };
}

/** The part of a fetch between two offsets. */
export function batchOf(
  fetched: kafkajs.Batch,
  settings: Settings['kafka'],
  from: number,
  to = Infinity,
): Batch {
  const messages = fetched.messages.map(({ offset, timestamp, headers, value }) => ({
    offset: Number(offset),
    sentAt: Number(timestamp),
    client: headers?.client?.toString(),
    value: value ?? Buffer.alloc(0),
  }));
  return {
    partition: partitionName(fetched.topic, fetched.partition),
    implied: topicsOf(settings).get(fetched.topic),
    messages: messages.filter(({ offset }) => offset >= from && offset < to),
    next: Math.min(to, Number(fetched.lastOffset()) + 1),
  };
}

/** kafkajs sends heartbeats only between batches, and a batch may wait on the store or on a new generation. */
export async function withHeartbeats(
  heartbeat: () => Promise<void>,
  work: () => Promise<void>,
): Promise<void> {
  const timer = setInterval(() => void heartbeat().catch(() => undefined), 1000);
  await work().finally(() => clearInterval(timer));
}
