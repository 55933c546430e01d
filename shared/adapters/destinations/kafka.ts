// The destination port on a Kafka topic. Each member is one key, and a removal is a tombstone, so a compacted topic
// comes to hold just the members.
import { setTimeout as sleep } from 'node:timers/promises';
import kafkajs, { type Admin, type Producer } from 'kafkajs';
import type { SettingsOf } from '../../../config/destinations.js';
import type { Settings } from '../../../config/schema.js';
import { messageOf } from '../../errors.js';
import { slices } from '../../math/arrays.js';
import { DeliveryError, type ChangeDestination } from '../../ports/destination.js';
import { Lazy } from '../../runtime/waiting.js';
import { createKafka, tryBrokers, withKafkaErrors } from '../kafka/client.js';
import { FORMAT_HEADERS } from '../kafka/format-header.js';

/** The time that kafkajs takes to sort messages into partitions grows with the square of their number. */
const MESSAGES_PER_REQUEST = 500;
const NEW_TOPIC = { checks: 50, pauseMs: 200 };

export function openKafkaDestination(
  { name, client, topic, brokers }: SettingsOf<'kafka'>,
  cluster: Settings['kafka'],
): ChangeDestination {
  const connection = { ...cluster, topic };
  const producer = new Lazy(() => connect(connection));
  const explained = <T>(calls: () => Promise<T>): Promise<T> =>
    withKafkaErrors(calls).catch((error) => {
      const group = brokers.length > 0 ? `destinations.${name}.` : 'kafka.';
      throw new DeliveryError('unreachable', messageOf(error).replaceAll(' kafka.', ` ${group}`));
    });

  return {
    openList: (audience) => Promise.resolve(audience),
    async send(audience, { action, members }) {
      const messages = members.map(({ did }) => {
        const key = Buffer.from(JSON.stringify({ client, audience, did }));
        return { key, value: action === 'add' ? key : null, headers: FORMAT_HEADERS };
      });
      await explained(async () => {
        for (const group of slices(messages, MESSAGES_PER_REQUEST))
          await (await producer.get()).send({ topic, messages: group, acks: -1 });
      });
      return {};
    },
    check: () => ({ description: `the Kafka topic ${topic}` }),
    close: () => producer.close((opened) => opened.disconnect()),
  };
}

/** Creates the topic if it is missing. */
async function connect(settings: Settings['kafka']): Promise<Producer> {
  await tryBrokers(settings);
  const kafka = createKafka(settings);
  const admin = kafka.admin();
  try {
    await admin.connect();
    if (!(await admin.listTopics()).includes(settings.topic)) {
      const configEntries = [{ name: 'cleanup.policy', value: 'compact' }];
      const topics = [{ topic: settings.topic, numPartitions: settings.partitions, configEntries }];
      await admin.createTopics({ topics, waitForLeaders: false });
      await waitForPartitions(admin, settings.topic);
    }
  } finally {
    await admin.disconnect();
  }
  const producer = kafka.producer({
    allowAutoTopicCreation: false,
    createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
  });
  await producer.connect();
  return producer;
}

/** If one partition of a request is not ready, kafkajs sends the others' messages again too. */
async function waitForPartitions(admin: Admin, topic: string): Promise<void> {
  for (let check = 0; check < NEW_TOPIC.checks; check++) {
    const offsets = await admin.fetchTopicOffsets(topic).catch(() => []);
    if (offsets.length > 0) return;
    await sleep(NEW_TOPIC.pauseMs);
  }
}
