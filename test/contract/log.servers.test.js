import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { placementOf } from '../../shared/events/rules.js';
import { onKafka } from '../services/destinations/kafka.js';
import { startKafka } from '../services/kafka.js';
import { kafkaCases } from '../shared/adapters/kafka.cases.js';
import { describeWith, uniqueName } from '../support/servers.js';
import { destinationContract } from './destination.cases.js';
import { logContract, messages, useLog } from './log.cases.js';

describeWith(
  'Kafka',
  'Redis',
  'S3',
)('the log on Kafka, with TLS and SASL', () => {
  let server;
  beforeAll(async () => (server = await startKafka({ secure: true })) && undefined);
  afterAll(() => server.stop());
  const settingsOf = (changes) => ({
    kafka: { ...server.secure, topic: uniqueName(), groupId: uniqueName(), partitions: 3, ...changes },
  });

  logContract(settingsOf);

  it('gives each partition the users of only some buckets', async () => {
    const log = await useLog(settingsOf());
    await log.append(messages(0, 200).map((message) => ({ ...message, key: String(message.value) })));
    const buckets = [new Set(), new Set(), new Set()];
    await log.read({}, (await log.bounds()).ends, async ({ partition, messages: read }) => {
      for (const { value } of read) buckets[partition.at(-1)].add(placementOf(String(value), 6).bucket);
    });
    expect(buckets).toEqual([new Set([0, 3]), new Set([1, 4]), new Set([2, 5])]);
  });

  it('signs in with SCRAM', async () => {
    const log = await useLog(settingsOf({ saslMechanism: 'scram-sha-512' }));
    expect((await log.check()).description).toContain('3 partitions');
  });

  it.each([
    [{ password: 'wrong-secret' }, /authentication failed.*kafka\.password/],
    [{ saslMechanism: 'scram-sha-512', password: 'wrong-secret' }, /authentication failed.*kafka\.password/],
    [{ saslMechanism: 'scram-sha-256' }, /Check kafka\.saslMechanism/],
    [{ clickTopics: 'clickz' }, /no topic clickz.*kafka\.clickTopics/],
  ])('names the fault in %j', async (changes, message) => {
    const error = await (await useLog(settingsOf(changes))).check().catch((caught) => caught);
    expect(error.message).toMatch(message);
    expect(error.message).not.toContain('wrong-secret');
  });

  describe('as a destination', () => destinationContract(() => onKafka(server, uniqueName())));

  kafkaCases(() => server);
});
