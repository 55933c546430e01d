// Writes and reads TensorFlow's TFRecord format.
import crc32c from 'crc-32/crc32c.js';
import protobuf from 'protobufjs/light.js';
import { unreadable } from '../../shared/input/open.js';
import { TRAIN_READY_TYPES, type TrainReadyRow } from './train-ready.js';

/** A record starts with its length and that length's checksum, and ends with its data's checksum. */
export const HEADER_BYTES = 12;
const CHECKSUM_BYTES = 4;
const MAX_RECORD_BYTES = 256 << 20;

interface Feature {
  bytesList: { value: Buffer[] } | null;
  int64List: { value: (protobuf.Long | number)[] } | null;
}

/** The part of TensorFlow's example.proto and feature.proto that these records use. */
const Example = protobuf.Root.fromJSON({
  nested: {
    Example: { fields: { features: { type: 'Features', id: 1 } } },
    Features: { fields: { feature: { keyType: 'string', type: 'Feature', id: 1 } as protobuf.IMapField } },
    Feature: { fields: { bytesList: { type: 'BytesList', id: 1 }, int64List: { type: 'Int64List', id: 3 } } },
    BytesList: { fields: { value: { rule: 'repeated', type: 'bytes', id: 1 } } },
    Int64List: { fields: { value: { rule: 'repeated', type: 'int64', id: 1, options: { packed: true } } } },
  },
}).lookupType('Example');

/** One train-ready row as a framed `tf.train.Example`. An unknown age or gender is an empty list. */
export function tfRecord(row: TrainReadyRow): Buffer {
  const features = Object.entries(TRAIN_READY_TYPES).map(([name, type]) => {
    const values = [row[name as keyof TrainReadyRow] ?? []].flat();
    const feature = type.startsWith('VARCHAR')
      ? { bytesList: { value: values.map((value) => Buffer.from(String(value))) } }
      : { int64List: { value: values } };
    return [name, feature] as const;
  });
  const data = Example.encode({ features: { feature: Object.fromEntries(features) } }).finish();
  const length = Buffer.alloc(8);
  length.writeBigUInt64LE(BigInt(data.length));
  return Buffer.concat([length, maskedChecksum(length), data, maskedChecksum(data)]);
}

/** Yields each record's data, once its checksums have matched. `name` is the file's, for errors. */
export async function* readTfRecords(name: string, blocks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let rest: Buffer = Buffer.alloc(0);
  let number = 1;
  for await (const block of blocks) {
    rest = Buffer.concat([rest, block]);
    for (; rest.length >= HEADER_BYTES; number++) {
      if (!startsWithHeader(rest))
        throw unreadable(name, number === 1 ? 'it is not a TFRecord file.' : `record ${number} is damaged.`);
      const end = HEADER_BYTES + Number(rest.readBigUInt64LE());
      if (end > MAX_RECORD_BYTES) throw unreadable(name, `record ${number} is over 256 MiB.`);
      if (rest.length < end + CHECKSUM_BYTES) break;
      if (!isFollowedByChecksum(rest, HEADER_BYTES, end))
        throw unreadable(name, `record ${number} is damaged.`);
      yield rest.subarray(HEADER_BYTES, end);
      rest = rest.subarray(end + CHECKSUM_BYTES);
    }
  }
  if (rest.length > 0) throw unreadable(name, `it is cut off in record ${number}.`);
}

/** Decodes a `tf.train.Example`. Integers come as text, so that a long id keeps its digits. */
export function featuresIn(data: Buffer): Record<string, string[]> {
  let example: { features?: { feature: Record<string, Feature> } | null };
  try {
    example = Example.decode(data) as typeof example;
  } catch {
    throw new Error('there is no tf.train.Example.');
  }
  const features = Object.entries(example.features?.feature ?? {}).map(([name, { bytesList, int64List }]) => {
    const values: { toString(): string }[] = bytesList?.value ?? int64List?.value ?? [];
    return [name, values.map((value) => value.toString())] as const;
  });
  return Object.fromEntries(features);
}

export function startsWithHeader(bytes: Buffer): boolean {
  return isFollowedByChecksum(bytes, 0, HEADER_BYTES - CHECKSUM_BYTES);
}

function isFollowedByChecksum(bytes: Buffer, from: number, to: number): boolean {
  return maskedChecksum(bytes.subarray(from, to)).equals(bytes.subarray(to, to + CHECKSUM_BYTES));
}

function maskedChecksum(bytes: Uint8Array): Buffer {
  const checksum = crc32c.buf(bytes);
  const masked = Buffer.alloc(4);
  masked.writeUInt32LE((((checksum >>> 15) | (checksum << 17)) + 0xa282ead8) >>> 0);
  return masked;
}
