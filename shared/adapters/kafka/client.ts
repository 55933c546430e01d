// Creates the kafkajs client, and holds what the Kafka adapter's files share: partition names and error messages.
import { createRequire } from 'node:module';
import kafkajs, { type Kafka, type SASLOptions } from 'kafkajs';
import type { Settings } from '../../../config/schema.js';
import { messageOf } from '../../errors.js';
import { unavailable, type KnownFault } from '../../ports/health.js';
import type { Batch } from '../../ports/log.js';
import { readSettingFile } from '../../settings/load.js';
import { registerCodecs } from './codecs.js';
import { withCorrections, type CorrectedKafka } from './driver.js';

/** A backlog is read in large batches, in which more events share a user and a call to the store. */
export const FETCH_BYTES = 10 << 20;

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

const CONNECTION_TIMEOUT_MS = 3000;

const KNOWN_FAULTS: KnownFault[] = [
  // With SCRAM, the refusal of a password names the mechanism too.
  [/SASL .*authentication failed/, 'kafka.username and kafka.password'],
  [/SASL mechanism/, 'kafka.saslMechanism'],
  [/current SASL state/, 'kafka.username, which is set for brokers that take no SASL'],
  [/certificate/i, 'kafka.caFile'],
  [/Not authorized|authorization failed/i, 'the rights of kafka.username'],
];

type Limits = { retries?: number; requestTimeout?: number };

export function createKafka(settings: Settings['kafka'], limits?: Limits): CorrectedKafka {
  const ownTopics = [...topicsOf(settings).keys(), settings.deadLetterTopic];
  return withCorrections(createBareKafka(settings, limits), ownTopics);
}

/** kafkajs as it comes, which the benchmark compares with. */
export function createBareKafka(
  settings: Settings['kafka'],
  { retries = 4, requestTimeout = 30_000 }: Limits = {},
): Kafka {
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
    connectionTimeout: CONNECTION_TIMEOUT_MS,
    requestTimeout,
    // Few retries, so that ingest answers in seconds while the brokers are away. Consumers start over by themselves.
    retry: { retries, initialRetryTime: 100, maxRetryTime: 1000 },
    logLevel: kafkajs.logLevel.NOTHING,
  });
}

/** Asks each broker about once, so that a wrong address does not wait out every retry. */
export async function tryBrokers(settings: Settings['kafka']): Promise<void> {
  const limits = { retries: settings.brokers.length, requestTimeout: CONNECTION_TIMEOUT_MS };
  const admin = createKafka(settings, limits).admin();
  try {
    await admin.connect();
    // On a second try, kafkajs takes an open socket for a broker although nothing has answered.
    await admin.describeCluster();
  } finally {
    await admin.disconnect();
  }
}

export function withKafkaErrors<T>(calls: () => Promise<T>): Promise<T> {
  return calls().catch((cause) => {
    // A broker hangs up on a client that lacks the TLS or the SASL it wants.
    const wasCutOff = /Closed connection|ECONNRESET|before secure TLS/.test(messageOf(cause));
    const setting = wasCutOff ? 'kafka.tls and kafka.username' : 'kafka.brokers';
    throw unavailable('Kafka', setting, cause, KNOWN_FAULTS);
  });
}

/** Maps every topic that is read to its implied event, `show` or `click`, if it has one. */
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
