// Takes the committed messages out of the record batches that were fetched from one partition.
import { createRequire } from 'node:module';
import crc32c from 'crc-32/crc32c.js';
import { messageOf } from '../../errors.js';
import type { Message } from '../../ports/log.js';
import { AT, firstOffsetOf, messagesIn } from './records.js';

interface KafkaRecord {
  offset: string;
  timestamp?: string;
  key: Buffer | null;
  value: Buffer | null;
}

const require = createRequire(import.meta.url);
const Decoder = require('kafkajs/src/protocol/decoder.js') as new (bytes: Buffer) => object;
const decodeBatch = require('kafkajs/src/protocol/recordBatch/v0/decoder.js') as (
  decoder: object,
) => Promise<{ records: KafkaRecord[] }>;
const decodeMessageSet = require('kafkajs/src/protocol/messageSet/decoder.js') as (
  decoder: object,
  size: number,
) => Promise<KafkaRecord[]>;

/** The length counts the bytes from here on. */
const PREFIX_BYTES = 12;
/** Messages from before Kafka 0.11 have a lower one, and neither transactions nor leader epochs. */
const BATCH_MAGIC = 2;
const IS_TRANSACTIONAL = 0x10;
const IS_CONTROL = 0x20;
const ABORT_MARKER = 0;

export const NO_EPOCH = -1;

export interface AbortedTransaction {
  producerId: bigint;
  firstOffset: number;
}

/** Its offsets are Kafka's own. */
export interface Fetched {
  messages: Message[];
  /** The offset after the last batch, whether or not that batch gave any message. */
  next: number;
  /** The epoch of the leader that wrote the last batch. */
  epoch: number;
}

/** Returns undefined if `bytes` hold no whole batch. `end` is the end of the partition. */
export async function readRecordBatches(
  bytes: Buffer,
  aborted: AbortedTransaction[],
  end: number,
): Promise<Fetched | undefined> {
  const batches = wholeBatches(bytes);
  const transactions = new AbortedTransactions(aborted);
  const fetched: Fetched = { messages: [], next: 0, epoch: NO_EPOCH };
  for (const [index, batch] of batches.entries()) {
    const isLegacy = batch[AT.magic] < BATCH_MAGIC;
    const first = firstOffsetOf(batch);
    // A corrupt header must not lead the reader past the batches that follow.
    const limit = index + 1 < batches.length ? firstOffsetOf(batches[index + 1]) : end;
    const count = isLegacy ? 1 : batch.readInt32BE(AT.lastOffsetDelta) + 1;
    fetched.next = Math.max(first + 1, Math.min(first + count, limit));
    fetched.epoch = isLegacy ? NO_EPOCH : batch.readInt32BE(AT.epoch);
    try {
      const messages = isLegacy ? await legacyMessages(batch) : await committedMessages(batch, transactions);
      for (const message of messages) fetched.messages.push(message);
    } catch (error) {
      const cause = messageOf(error).slice(0, 100);
      const fault = `the record batch of offsets ${first} to ${fetched.next - 1} is corrupt (${cause})`;
      fetched.messages.push({ offset: fetched.next - 1, sentAt: Date.now(), value: batch, fault });
    }
  }
  return batches.length > 0 ? fetched : undefined;
}

/** A broker cuts the last batch short at the fetch's limit on bytes. */
function wholeBatches(bytes: Buffer): Buffer[] {
  const batches: Buffer[] = [];
  for (let start = 0; start + AT.magic < bytes.length;) {
    const end = start + PREFIX_BYTES + bytes.readUInt32BE(start + AT.length);
    if (end > bytes.length) break;
    batches.push(bytes.subarray(start, end));
    start = end;
  }
  return batches;
}

async function committedMessages(batch: Buffer, transactions: AbortedTransactions): Promise<Message[]> {
  if (crc32c.buf(batch.subarray(AT.attributes)) !== batch.readInt32BE(AT.crc))
    throw new Error('its checksum is wrong');
  const attributes = batch.readInt16BE(AT.attributes);
  const producerId = batch.readBigInt64BE(AT.producerId);
  const isAborted = transactions.includes(producerId, firstOffsetOf(batch));
  if (attributes & IS_CONTROL) {
    // A marker's key is its version and then its type. Compaction may have left the batch without one.
    const { records } = await decodeBatch(new Decoder(batch));
    if (records.at(0)?.key?.readInt16BE(2) === ABORT_MARKER) transactions.end(producerId);
    return [];
  }
  return isAborted && attributes & IS_TRANSACTIONAL ? [] : messagesIn(batch);
}

async function legacyMessages(set: Buffer): Promise<Message[]> {
  return (await decodeMessageSet(new Decoder(set), set.length)).map(({ offset, timestamp, value }) => ({
    offset: Number(offset),
    sentAt: Number(timestamp ?? Date.now()),
    value: value ?? Buffer.alloc(0),
  }));
}

/** Tracks which producers are inside an aborted transaction, as the batches are read in order. */
class AbortedTransactions {
  private readonly open = new Set<bigint>();
  /** The next one to begin is last. */
  private readonly upcoming: AbortedTransaction[];

  /** A broker lists them in the order in which they ended. */
  constructor(aborted: AbortedTransaction[]) {
    this.upcoming = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  }

  includes(producerId: bigint, offset: number): boolean {
    while ((this.upcoming.at(-1)?.firstOffset ?? Infinity) <= offset)
      this.open.add((this.upcoming.pop() as AbortedTransaction).producerId);
    return this.open.has(producerId);
  }

  end(producerId: bigint): void {
    this.open.delete(producerId);
  }
}
