// The destination port on a Kafka topic. Each member is one key, and a removal is a tombstone, so a compacted topic
// comes to hold just the members.
import kafkajs, { type Producer } from 'kafkajs';
import type { SettingsOf } from '../../../config/destinations.js';
import type { Settings } from '../../../config/schema.js';
import { messageOf } from '../../errors.js';
import { slices } from '../../math/arrays.js';
import { DeliveryError, type ChangeDestination } from '../../ports/destination.js';
import { Lazy } from '../../runtime/waiting.js';
import { createKafka, withKafkaErrors } from '../kafka/client.js';
import { FORMAT_HEADERS } from '../kafka/format-header.js';
import { ensureTopics } from '../kafka/topics.js';

/** The time that kafkajs takes to sort messages into partitions grows with the square of their number. */
const MESSAGES_PER_REQUEST = 500;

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
  const configEntries = [{ name: 'cleanup.policy', value: 'compact' }];
  await ensureTopics(settings, [
    { topic: settings.topic, numPartitions: settings.partitions, configEntries },
  ]);
  const producer = createKafka(settings).producer({
    allowAutoTopicCreation: false,
    createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
  });
  await producer.connect();
  return producer;
}
