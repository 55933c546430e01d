import { createRequire } from 'node:module';
import { expect, it } from 'vitest';
import { messagesIn } from '../../../shared/adapters/kafka/records.js';

const require = createRequire(import.meta.url);
const Record = require('kafkajs/src/protocol/recordBatch/record/v0/index.js');
const { RecordBatch } = require('kafkajs/src/protocol/recordBatch/v0/index.js');

const [FIRST_OFFSET, TIME] = [2 ** 40, Date.UTC(2025, 0, 1)];
const RECORDS = [
  { key: 'k', value: 'plain', headers: { client: 'shop', 'kindred-format': '2' } },
  {
    key: null,
    value: null,
    headers: { 'kindred-format': '13', clients: 'other', client: 'shoe' },
    timestampDelta: -5,
  },
  { key: 'k'.repeat(300), value: 'é'.repeat(20_000), timestampDelta: 2 ** 34 },
  { value: '', headers: { client: ['a', 'b'] } },
  { value: 'x', headers: { tracer: 'abc', format: '9', 'kindred-format': 'v9' } },
  { value: 'y', headers: { client: '' } },
];

async function batchOf(options) {
  const records = RECORDS.map((record, at) => Record({ ...record, offsetDelta: 100 * at }));
  const header = { firstOffset: FIRST_OFFSET, firstTimestamp: TIME, maxTimestamp: TIME + 7 };
  return (await RecordBatch({ ...header, records, ...options })).buffer;
}

it.each([0, 1])('reads what kafkajs wrote, with compression %i', async (compression) => {
  const messages = await messagesIn(await batchOf({ compression }));
  expect(messages.map((message) => ({ ...message, value: String(message.value) }))).toEqual(
    RECORDS.map(({ value, timestampDelta = 0 }, at) => ({
      offset: FIRST_OFFSET + 100 * at,
      sentAt: TIME + timestampDelta,
      client: ['shop', 'shoe', undefined, 'a,b', undefined, ''][at],
      formatVersion: [2, 13][at],
      value: value ?? '',
    })),
  );
});

it("takes the broker's time where the topic uses it", async () => {
  const batch = await batchOf();
  batch[22] |= 0x08;
  expect(new Set((await messagesIn(batch)).map(({ sentAt }) => sentAt))).toEqual(new Set([TIME + 7]));
});

it('refuses records that are cut short', async () => {
  const batch = await batchOf();
  for (const end of [61, 70, 5000, batch.length - 1])
    await expect(messagesIn(batch.subarray(0, end))).rejects.toThrow('cut short');
});
