// Reads what the `kafka` destination wrote, from a real broker, as a consumer of a compacted topic would.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import kafkajs from 'kafkajs';

/** With a secure server, Kindred uses its listener with TLS and SASL. */
export async function onKafka(server, topic) {
  const kafka = new kafkajs.Kafka({ brokers: server.brokers, logLevel: kafkajs.logLevel.NOTHING });
  const admin = kafka.admin();
  const members = new Map();
  const formats = new Set();
  const nextOffsets = [];
  let consumer;
  await admin.connect();

  const ends = async () => ((await admin.listTopics()).includes(topic) ? admin.fetchTopicOffsets(topic) : []);
  const membersOf = (audience) => members.get(audience) ?? members.set(audience, new Set()).get(audience);

  async function eachBatch({ batch }) {
    for (const { key, value, headers } of batch.messages) {
      formats.add(String(headers['kindred-format']));
      const { audience, did } = JSON.parse(key);
      membersOf(audience)[value === null ? 'delete' : 'add'](did);
    }
    nextOffsets[batch.partition] = Number(batch.lastOffset()) + 1;
  }

  async function held(audience) {
    const wanted = await ends();
    if (wanted.length > 0 && consumer === undefined) {
      consumer = kafka.consumer({ groupId: randomUUID(), maxWaitTimeInMs: 50 });
      await consumer.subscribe({ topic, fromBeginning: true });
      await consumer.run({ eachBatch });
    }
    while (wanted.some(({ partition, high }) => (nextOffsets[partition] ?? 0) < Number(high)))
      await new Promise((resolve) => setTimeout(resolve, 20));
    for (const format of formats) assert.equal(format, '2');
    return membersOf(audience);
  }

  const { password, ...access } = server.secure ?? { brokers: server.brokers };
  return {
    settings: { kind: 'kafka', topic, ...access, ...(password && { passwordEnv: 'TEST_KAFKA_PASSWORD' }) },
    env: password ? { TEST_KAFKA_PASSWORD: password } : {},
    wrongEnv: { TEST_KAFKA_PASSWORD: `${password}-old` },
    secrets: password ? [password] : [],
    held,
    changes: async () => (await ends()).reduce((sum, { high }) => sum + Number(high), 0),
    stop: () => Promise.all([admin.disconnect(), consumer?.disconnect()]),
  };
}
