import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { onKafka } from '../services/destinations/kafka.js';
import { startKafka } from '../services/kafka.js';
import { kafkaCases } from '../shared/adapters/kafka.cases.js';
import { describeWith, uniqueName } from '../support/servers.js';
import { destinationContract } from './destination.cases.js';
import { logContract, useLog } from './log.cases.js';

describeWith('Kafka')('the log on Kafka, with TLS and SASL', () => {
  let server;
  beforeAll(async () => (server = await startKafka({ secure: true })) && undefined);
  afterAll(() => server.stop());
  const settingsOf = (changes) => ({
    kafka: { ...server.secure, topic: uniqueName(), groupId: uniqueName(), partitions: 3, ...changes },
  });

  logContract(settingsOf);

  it.each([
    [{ password: 'wrong-secret' }, /authentication failed.*kafka\.password/],
    [{ clickTopics: 'clickz' }, /no topic clickz.*kafka\.clickTopics/],
  ])('names the fault in %j', async (changes, message) => {
    const error = await (await useLog(settingsOf(changes))).check().catch((caught) => caught);
    expect(error.message).toMatch(message);
    expect(error.message).not.toContain('wrong-secret');
  });

  describe('as a destination', () => destinationContract(() => onKafka(server, uniqueName())));

  kafkaCases(() => server);
});
