// The binary format of .bin files, for plain data that holds typed arrays. Reading one copies nothing.
//   "kndr", the header's length, the header's CRC, and the CRC of those 12 bytes
//   the header, in JSON: [the CRC of each block of the data, the value with each array's place]
//   the data: each array's bytes, at a multiple of 16
// A file of format 1 has no checksums: it is "KNDR", the header's length, the value alone, and the data.
import { bytesOf, roundUp, type ArrayType, type NumberArray } from '../math/arrays.js';
import type { Files } from '../ports/files.js';
import { crcOf } from '../storage/checksum.js';
import { DamagedFile } from '../storage/damage.js';

/** They differ in every byte, so that damage to one does not turn the checks off. */
const MAGIC = 'kndr';
const FORMAT_1_MAGIC = 'KNDR';
const PREFIX_BYTES = 16;
const FORMAT_1_PREFIX_BYTES = 8;
const ALIGNMENT = 16;
/** A reader of a file's first arrays reads at most this much more, to check them. */
export const CHECKED_BLOCK_BYTES = 256 << 10;
const USUAL_HEADER_BYTES = 16_384;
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

export interface Header {
  json: string;
  dataStart: number;
  fileSize: number;
  /** Format 1 has none. */
  checksums?: number[];
}

/** The CRC of each block of some data, which may come in pieces of any size. */
class BlockChecksums {
  readonly values: number[] = [];
  private size = 0;

  add(bytes: Uint8Array): this {
    for (let at = 0; at < bytes.length;) {
      const block = Math.floor(this.size / CHECKED_BLOCK_BYTES);
      const piece = bytes.subarray(at, at + (block + 1) * CHECKED_BLOCK_BYTES - this.size);
      this.values[block] = crcOf(piece, this.values[block]);
      this.size += piece.length;
      at += piece.length;
    }
    return this;
  }

  areFirstOf(expected: number[]): boolean {
    return this.values.every((value, block) => value === expected[block]);
  }
}

/** Packs plain data that may hold typed arrays at any depth. */
export function pack(value: unknown): Uint8Array[] {
  const parts: Uint8Array[] = [];
  let size = 0;
  const json = JSON.stringify(value, (_, member: unknown) => {
    if (!ArrayBuffer.isView(member)) return member;
    const array = member as NumberArray;
    const entry: ArrayEntry = { $array: array[Symbol.toStringTag], start: size, length: array.length };
    const padded = roundUp(array.byteLength, ALIGNMENT);
    parts.push(bytesOf(array), new Uint8Array(padded - array.byteLength));
    size += padded;
    return entry;
  });
  const checksums = new BlockChecksums();
  for (const part of parts) checksums.add(part);
  return [withPrefix(`[${JSON.stringify(checksums.values)},${json}]`), ...parts];
}

function withPrefix(header: string): Buffer {
  const length = roundUp(Buffer.byteLength(header), ALIGNMENT);
  const bytes = Buffer.alloc(PREFIX_BYTES + length, ' ');
  bytes.write(header, PREFIX_BYTES);
  bytes.write(MAGIC);
  bytes.writeUInt32LE(length, 4);
  bytes.writeUInt32LE(crcOf(bytes.subarray(PREFIX_BYTES)), 8);
  bytes.writeUInt32LE(crcOf(bytes.subarray(0, 12)), 12);
  return bytes;
}

export function unpack<T>(bytes: Uint8Array, name: string): T {
  const header = headerOf(bytesOf(bytes), name);
  if (header === undefined || bytes.length < header.fileSize) throw new DamagedFile(name);
  checkData(header, bytes.subarray(0, header.fileSize), name);
  return valueIn<T>(header, bytes, name);
}

/** `start` ends with a block, or with the file. */
function checkData({ dataStart, checksums }: Header, start: Uint8Array, name: string): void {
  if (checksums !== undefined && !new BlockChecksums().add(start.subarray(dataStart)).areFirstOf(checksums))
    throw new DamagedFile(name);
}

/** The value's arrays are views of `file`. */
function valueIn<T>(header: Header, file: Uint8Array, name: string): T {
  try {
    return revived<T>(header, ({ $array, start, length }) => {
      const array = new TYPES[$array](file.buffer, file.byteOffset + header.dataStart + start, length);
      if (array.byteOffset + array.byteLength > file.byteOffset + file.length) throw new Error('cut short');
      return array;
    });
  } catch (cause) {
    throw new DamagedFile(name, { cause });
  }
}

function revived<T>({ json, checksums }: Header, revive: (entry: ArrayEntry) => unknown): T {
  const parsed = parseHeader(json, revive);
  return checksums === undefined ? (parsed as T) : (parsed as [number[], T])[1];
}

function parseHeader(json: string, revive: (entry: ArrayEntry) => unknown): unknown {
  return JSON.parse(json, (_, member: ArrayEntry | null) =>
    member?.$array === undefined ? member : revive(member),
  );
}

/** Where a streamed file goes, and how much of it is read. */
export interface Destination<T> {
  /** Returns `size` bytes that start at a multiple of 16. */
  allocate(size: number): Uint8Array;
  /**
   * Chooses the arrays that are needed, before any is filled. The file is read only up to the block in which the last
   * of them ends.
   */
  wanted?(value: T): NumberArray[];
}

/** Fills `target` with one file's first bytes, and returns how many there were. */
export type ReadStart = (target: Uint8Array) => Promise<number>;

/** Reads a packed file straight into memory that the caller provides, so that the caller can reuse that memory. */
export async function unpackInto<T>(read: ReadStart, name: string, destination: Destination<T>): Promise<T> {
  const header = await readHeader(read, name);
  const { dataStart, fileSize } = header;
  const bytes = destination.allocate(fileSize);
  const value = valueIn<T>(header, bytes, name);
  const ends = destination.wanted?.(value).map((array) => array.byteOffset + array.byteLength);
  const end = ends === undefined ? fileSize : Math.max(...ends) - bytes.byteOffset;
  const blocksEnd = dataStart + roundUp(end - dataStart, CHECKED_BLOCK_BYTES);
  const wanted = bytes.subarray(0, Math.min(blocksEnd, fileSize));
  if ((await read(wanted)) < wanted.length) throw new DamagedFile(name);
  checkData(header, wanted, name);
  return value;
}

/** The size of a packed file, from its header alone. */
export async function packedSize(read: ReadStart, name: string): Promise<number> {
  return (await readHeader(read, name)).fileSize;
}

async function readHeader(read: ReadStart, name: string): Promise<Header> {
  for (let size = USUAL_HEADER_BYTES; ; size *= 2) {
    const start = Buffer.alloc(size);
    const filled = await read(start);
    const header = headerOf(start.subarray(0, filled), name);
    if (header !== undefined) return header;
    if (filled < size) throw new DamagedFile(name);
  }
}

/** Checks a packed file that passes by in pieces. It keeps none of them. */
export class PackedCheck {
  private start = Buffer.alloc(0);
  private header?: Header;
  private size = 0;
  private readonly blocks = new BlockChecksums();

  constructor(private readonly name: string) {}

  add(piece: Uint8Array): void {
    const position = this.size;
    this.size += piece.length;
    if (this.header !== undefined) {
      this.blocks.add(piece.subarray(Math.max(0, this.header.dataStart - position)));
      return;
    }
    this.start = Buffer.concat([this.start, piece]);
    this.header = headerOf(this.start, this.name);
    if (this.header !== undefined) this.blocks.add(this.start.subarray(this.header.dataStart));
  }

  /** Throws if the file is damaged. */
  finish(): Header {
    const { header, size, blocks } = this;
    const isWhole = header !== undefined && size >= header.fileSize;
    if (!isWhole || (header.checksums !== undefined && !blocks.areFirstOf(header.checksums)))
      throw new DamagedFile(this.name);
    return header;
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

/** For a packed file that lies at `position` of a larger one. */
export function layoutOf<T>(header: Header, position: number): Layout<T> {
  return revived(header, ({ $array, start, length }) => ({
    Type: TYPES[$array],
    position: position + header.dataStart + start,
    length,
  }));
}

/** Undefined until `start` holds the whole header. */
function headerOf(start: Buffer, name: string): Header | undefined {
  if (start.length < PREFIX_BYTES) return undefined;
  const isFormat1 = start.toString('latin1', 0, 4) === FORMAT_1_MAGIC;
  if (!isFormat1 && crcOf(start.subarray(0, 12)) !== start.readUInt32LE(12)) throw new DamagedFile(name);
  const jsonStart = isFormat1 ? FORMAT_1_PREFIX_BYTES : PREFIX_BYTES;
  const end = jsonStart + start.readUInt32LE(4);
  if (start.length < end) return undefined;
  if (!isFormat1 && crcOf(start.subarray(jsonStart, end)) !== start.readUInt32LE(8))
    throw new DamagedFile(name);

  const json = start.toString('utf8', jsonStart, end);
  const dataStart = roundUp(end, ALIGNMENT);
  let fileSize = dataStart;
  try {
    const parsed = parseHeader(json, ({ $array, length }) => {
      fileSize += roundUp(length * TYPES[$array].BYTES_PER_ELEMENT, ALIGNMENT);
    });
    if (!Number.isSafeInteger(fileSize) || fileSize < end) throw new Error('no size');
    return { json, dataStart, fileSize, checksums: isFormat1 ? undefined : (parsed as [number[]])[0] };
  } catch (cause) {
    throw new DamagedFile(name, { cause });
  }
}

/** Undefined when there is no such file. */
export async function readPacked<T>(files: Files, key: string): Promise<T | undefined> {
  const bytes = await files.read(key);
  return bytes && unpack<T>(bytes, files.locate(key));
}
