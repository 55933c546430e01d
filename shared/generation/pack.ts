// The binary format of .bin files, for plain data that holds typed arrays. A packed file is "KNDR", a 32-bit
// header length, a JSON header, and then each array's bytes at a multiple of 16. Reading one copies nothing.
import { KindredError } from '../errors.js';
import { bytesOf, roundUp, type ArrayType, type NumberArray } from '../math/arrays.js';
import type { Files } from '../ports/files.js';

const MAGIC = 'KNDR';
const ALIGNMENT = 16;
const USUAL_HEADER_BYTES = 4096;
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
    if (headerEnd > file.length) throw new Error('cut short');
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

/** Where a streamed file goes, and how much of it is read. */
export interface Destination<T> {
  /** Returns `size` bytes that start at a multiple of 16. */
  allocate(size: number): Uint8Array;
  /**
   * Chooses the arrays that are needed, before any is filled. The file is read only up to the end of the last
   * of them.
   */
  wanted?(value: T): NumberArray[];
}

/** Fills `target` with one file's first bytes, and returns how many there were. */
export type ReadStart = (target: Uint8Array) => Promise<number>;

/** Reads a packed file straight into memory that the caller provides, so that the caller can reuse that memory. */
export async function unpackInto<T>(read: ReadStart, name: string, destination: Destination<T>): Promise<T> {
  const header = await readHeader(read, name);
  const bytes = destination.allocate(header.fileSize);
  bytes.set(header.bytes);
  const value = unpack<T>(bytes, name);
  const ends = destination.wanted?.(value).map((array) => array.byteOffset + array.byteLength);
  const wanted = bytes.subarray(0, ends && Math.max(...ends) - bytes.byteOffset);
  if ((await read(wanted)) < wanted.length) throw damaged(name);
  return value;
}

/** The size of a packed file, from its header alone. */
export async function packedSize(read: ReadStart, name: string): Promise<number> {
  return (await readHeader(read, name)).fileSize;
}

async function readHeader(read: ReadStart, name: string): Promise<{ bytes: Buffer; fileSize: number }> {
  for (let size = USUAL_HEADER_BYTES; ; size *= 2) {
    const start = Buffer.alloc(size);
    const filled = await read(start);
    const header = headerOf(start.subarray(0, filled), name);
    if (header !== undefined) return { bytes: start.subarray(0, header.end), fileSize: header.fileSize };
    if (filled < size) throw damaged(name);
  }
}

/** Where an array lies in a file. */
export interface ArrayPlace<T extends NumberArray> {
  Type: ArrayType<T>;
  position: number;
  length: number;
}

/** Packed data, with the place of each array instead of the array. */
export type Layout<T> = T extends NumberArray ? ArrayPlace<T> : { [Key in keyof T]: Layout<T[Key]> };

/** For a packed file that lies at `position` of a larger one. Undefined until `start` holds the whole header. */
export function layoutOf<T>(
  start: Buffer,
  name: string,
  position: number,
): { layout: Layout<T>; fileSize: number } | undefined {
  const header = headerOf(start, name);
  if (header === undefined) return undefined;
  const dataStart = position + roundUp(header.end, ALIGNMENT);
  const layout = JSON.parse(start.toString('utf8', 8, header.end), (_, member: ArrayEntry | null) =>
    member?.$array === undefined
      ? member
      : { Type: TYPES[member.$array], position: dataStart + member.start, length: member.length },
  ) as Layout<T>;
  return { layout, fileSize: header.fileSize };
}

/** Undefined until `start` holds the whole header. */
function headerOf(start: Buffer, name: string): { end: number; fileSize: number } | undefined {
  if (start.length < 8) return undefined;
  if (start.toString('latin1', 0, 4) !== MAGIC) throw damaged(name);
  const end = 8 + start.readUInt32LE(4);
  if (start.length < end) return undefined;
  let fileSize = roundUp(end, ALIGNMENT);
  try {
    JSON.parse(start.toString('utf8', 8, end), (_, member: ArrayEntry | null) => {
      if (member?.$array !== undefined)
        fileSize += roundUp(member.length * TYPES[member.$array].BYTES_PER_ELEMENT, ALIGNMENT);
      return member;
    });
  } catch (cause) {
    throw damaged(name, cause);
  }
  if (!Number.isSafeInteger(fileSize) || fileSize < end) throw damaged(name);
  return { end, fileSize };
}

export const REBUILD = 'Run "kindred rebuild".';

export function damaged(name: string, cause?: unknown): KindredError {
  return new KindredError('DAMAGED_DATA', `${name} is missing, cut short or damaged. ${REBUILD}`, { cause });
}

function padding(length: number): Uint8Array {
  return new Uint8Array(roundUp(length, ALIGNMENT) - length);
}

/** Undefined when there is no such file. */
export async function readPacked<T>(files: Files, key: string): Promise<T | undefined> {
  const bytes = await files.read(key);
  return bytes && unpack<T>(bytes, key);
}
