// A packed file is: "KNDR", the length of a JSON header as 32 bits, that header, then the bytes of
// each typed array at a multiple of 16. Reading one copies nothing.
import { bytesOf, roundUp, type ArrayType, type NumberArray } from '../arrays.js';
import { KindredError } from '../errors.js';

const MAGIC = 'KNDR';
const ALIGNMENT = 16;
const TYPES: Record<string, ArrayType<NumberArray>> = {
  Uint8Array,
  Int8Array,
  Uint16Array,
  Uint32Array,
  Int32Array,
  Float32Array,
  Float64Array,
};

interface ArrayEntry {
  $array: string;
  start: number;
  length: number;
}

/** Packs plain data that may hold typed arrays at any depth. */
export function pack(value: unknown): Uint8Array[] {
  const parts: Uint8Array[] = [];
  let size = 0;
  const json = JSON.stringify(value, (_, member: unknown) => {
    if (!ArrayBuffer.isView(member)) return member;
    const array = member as NumberArray;
    const entry: ArrayEntry = { $array: array[Symbol.toStringTag], start: size, length: array.length };
    parts.push(bytesOf(array), padding(array.byteLength));
    size += roundUp(array.byteLength, ALIGNMENT);
    return entry;
  });
  const header = Buffer.from(`${MAGIC}....${json}`);
  header.writeUInt32LE(header.length - 8, 4);
  return [header, padding(header.length), ...parts];
}

export function unpack<T>(bytes: Uint8Array, name: string): T {
  const file = bytesOf(bytes);
  try {
    if (file.toString('latin1', 0, 4) !== MAGIC) throw new Error('no header');
    const headerEnd = 8 + file.readUInt32LE(4);
    const dataStart = bytes.byteOffset + roundUp(headerEnd, ALIGNMENT);
    return JSON.parse(file.toString('utf8', 8, headerEnd), (_, member: Partial<ArrayEntry> | null) => {
      if (member?.$array === undefined) return member;
      const array = new TYPES[member.$array](bytes.buffer, dataStart + (member.start ?? 0), member.length);
      if (array.byteOffset + array.byteLength > bytes.byteOffset + bytes.length) throw new Error('cut short');
      return array;
    }) as T;
  } catch (cause) {
    throw damaged(name, cause);
  }
}

export function damaged(name: string, cause?: unknown): KindredError {
  return new KindredError(
    'DAMAGED_DATA',
    `${name} is missing, cut short or damaged. Run "kindred rebuild".`,
    { cause },
  );
}

function padding(length: number): Uint8Array {
  return new Uint8Array(roundUp(length, ALIGNMENT) - length);
}
