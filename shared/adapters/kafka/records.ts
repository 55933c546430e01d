// Reads the records of one batch as messages. kafkajs takes several times as long, as it makes objects for each
// record's 64-bit numbers, key and headers, which nothing here needs.
import { createRequire } from 'node:module';
import type { Message } from '../../ports/log.js';
import { FORMAT_HEADER } from './format-header.js';

const { lookupCodecByAttributes } = createRequire(import.meta.url)(
  'kafkajs/src/protocol/message/compression/index.js',
) as {
  lookupCodecByAttributes: (attributes: number) => { decompress(data: Buffer): Promise<Buffer> } | null;
};

/** The byte offset of each field in a batch's header. */
export const AT = {
  length: 8,
  epoch: 12,
  magic: 16,
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  firstTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  count: 57,
  records: 61,
};
const HAS_APPEND_TIME = 0x08;
const CLIENT_HEADER = Buffer.from('client');
const VERSION_HEADER = Buffer.from(FORMAT_HEADER);
const DIGIT_ZERO = 0x30;

export const firstOffsetOf = (batch: Buffer): number => Number(batch.readBigInt64BE(0));

/** Throws if the records are cut short. */
export async function messagesIn(batch: Buffer): Promise<Message[]> {
  const count = batch.readInt32BE(AT.count);
  if (count <= 0) return [];
  const attributes = batch.readInt16BE(AT.attributes);
  const codec = lookupCodecByAttributes(attributes);
  const stored = batch.subarray(AT.records);
  const reader = new RecordReader(codec ? await codec.decompress(stored) : stored);
  const hasAppendTime = (attributes & HAS_APPEND_TIME) !== 0;
  const time = Number(batch.readBigInt64BE(hasAppendTime ? AT.maxTimestamp : AT.firstTimestamp));
  const firstOffset = firstOffsetOf(batch);
  const messages: Message[] = [];
  while (messages.length < count) messages.push(reader.next(firstOffset, time, hasAppendTime));
  return messages;
}

class RecordReader {
  private at = 0;
  /** The last header's value, which most records repeat. */
  private client = { start: 0, end: 0, name: '' };

  constructor(private readonly bytes: Buffer) {}

  next(firstOffset: number, time: number, hasAppendTime: boolean): Message {
    const end = this.readVarint() + this.at;
    // The record's attributes, of which Kafka uses none.
    this.at++;
    const timeDelta = this.readVarint();
    const offset = firstOffset + this.readVarint();
    this.skipField();
    const valueStart = this.skipField();
    const value = this.bytes.subarray(valueStart, this.at);
    const sentAt = hasAppendTime ? time : time + timeDelta;
    const message: Message = { offset, sentAt, client: undefined, formatVersion: undefined, value };
    for (let headers = this.readVarint(); headers > 0; headers--) this.readHeader(message);
    if (this.at > end || end > this.bytes.length) throw new Error('a record is cut short');
    this.at = end;
    return message;
  }

  private readHeader(message: Message): void {
    const nameStart = this.skipField();
    const isClient = this.lastFieldIs(nameStart, CLIENT_HEADER, 0, CLIENT_HEADER.length);
    const isVersion = this.lastFieldIs(nameStart, VERSION_HEADER, 0, VERSION_HEADER.length);
    const length = this.readVarint();
    const start = this.at;
    this.at += Math.max(0, length);
    if (isVersion && length > 0) message.formatVersion = this.lastFieldAsNumber(start);
    if (!isClient || length < 0) return;
    if (!this.lastFieldIs(start, this.bytes, this.client.start, this.client.end))
      this.client = { start, end: this.at, name: this.bytes.toString('utf8', start, this.at) };
    // Two such headers give a text with a comma, which is no client's name.
    const { name } = this.client;
    message.client = message.client === undefined ? name : `${message.client},${name}`;
  }

  /** Undefined unless it has only digits. */
  private lastFieldAsNumber(start: number): number | undefined {
    let number = 0;
    for (let at = start; at < this.at; at++) {
      const digit = this.bytes[at] - DIGIT_ZERO;
      if (!(digit >= 0 && digit <= 9)) return undefined;
      number = 10 * number + digit;
    }
    return number;
  }

  private lastFieldIs(start: number, other: Buffer, from: number, to: number): boolean {
    if (this.at - start !== to - from) return false;
    for (let at = from; at < to; at++) if (this.bytes[start++] !== other[at]) return false;
    return true;
  }

  /** Steps over a length and that many bytes, and returns where they start. A null has the length -1. */
  private skipField(): number {
    const length = Math.max(0, this.readVarint());
    this.at += length;
    return this.at - length;
  }

  /** Seven bits a byte, the lowest first. The number's last bit is its sign. */
  private readVarint(): number {
    let zigzag = 0;
    for (let scale = 1; this.at < this.bytes.length; scale *= 128) {
      const byte = this.bytes[this.at++];
      zigzag += (byte & 127) * scale;
      if (byte < 128) return zigzag & 1 ? -(zigzag + 1) / 2 : zigzag / 2;
    }
    throw new Error('a record is cut short');
  }
}
