// The checksum that ends each stored value: a CRC-32 of its table's name, its key and the value.
import { crcOf } from '../../storage/checksum.js';

export const CHECKSUM_BYTES = 4;

/** The name in LMDB of a table whose values have checksums. Format 1 used the bare name. */
export function storedName(table: string): string {
  return `checked/${table}`;
}

export function seedOf(table: string): number {
  return crcOf(table);
}

export function checksumOf(seed: number, key: Uint8Array, value: Uint8Array): number {
  return crcOf(value, crcOf(key, seed));
}

/** Returns the value without its checksum, or undefined if that does not match. */
export function checkedValue(seed: number, key: Uint8Array, stored: Buffer): Buffer | undefined {
  const length = stored.length - CHECKSUM_BYTES;
  if (length < 0) return undefined;
  const value = stored.subarray(0, length);
  return checksumOf(seed, key, value) === stored.readUInt32LE(length) ? value : undefined;
}
