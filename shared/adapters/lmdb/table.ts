// One table of an LMDB database. Its pages are checked before LMDB first follows them, and each value's checksum is
// checked whenever it is read.
import type { Database, Key, RangeOptions } from 'lmdb';
import { CHECKSUM_BYTES, checkedValue, checksumOf, seedOf } from './checksum.js';

/** A short command checks only the pages of the keys that it reads. Past this many, the whole table is checked once. */
const MAX_SINGLE_CHECKS = 200;

const NO_CHECKSUM = Buffer.alloc(CHECKSUM_BYTES);
const keyBytes = new Uint8Array(4096);

export interface TableFile {
  /** Throws DAMAGED_DATA unless the table's pages are sound: all of them, or those around a key. */
  checkPages(table: string, around?: Buffer): void;
  damaged(fault: string): Error;
}

interface KeyWriter {
  writeKey(key: Key, target: Uint8Array, start: number): number;
}

export class Table<K extends Key> {
  private readonly seed: number;
  private singleChecks = 0;

  constructor(
    readonly name: string,
    private readonly database: Database<Buffer, K>,
    private readonly file: TableFile,
    private isChecked: boolean,
  ) {
    this.seed = seedOf(name);
  }

  /** Checks all of the table, once. A write needs that, as it may move records between any neighbouring pages. */
  check(): void {
    if (!this.isChecked) this.file.checkPages(this.name);
    this.isChecked = true;
  }

  get(key: K): Buffer | undefined {
    if (!this.isChecked) {
      if (++this.singleChecks > MAX_SINGLE_CHECKS) this.check();
      else this.file.checkPages(this.name, Buffer.from(this.encode(key)));
    }
    const stored = this.database.getBinary(key);
    return stored && this.valueOf(key, stored);
  }

  getText(key: K): string | undefined {
    return this.get(key)?.toString();
  }

  *range(options: RangeOptions = {}): Generator<[K, Buffer]> {
    this.check();
    for (const { key, value } of this.database.getRange(options)) yield [key, this.valueOf(key, value)];
  }

  keys(options: RangeOptions = {}): K[] {
    this.check();
    return [...this.database.getKeys(options)];
  }

  /** Stores the parts as one value. It must be called in a transaction, as must the next two. */
  put(key: K, ...parts: Uint8Array[]): void {
    this.check();
    const stored = Buffer.concat([...parts, NO_CHECKSUM]);
    const length = stored.length - CHECKSUM_BYTES;
    stored.writeUInt32LE(checksumOf(this.seed, this.encode(key), stored.subarray(0, length)), length);
    this.database.putSync(key, stored);
  }

  /** Undefined removes the record. */
  putText(key: K, text: string | undefined): void {
    if (text === undefined) this.remove(key);
    else this.put(key, Buffer.from(text));
  }

  remove(key: K): void {
    this.check();
    this.database.removeSync(key);
  }

  private valueOf(key: K, stored: Buffer): Buffer {
    const value = checkedValue(this.seed, this.encode(key), stored);
    if (value === undefined) throw this.file.damaged(`a record of "${this.name}" fails its checksum`);
    return value;
  }

  /** The key as it is stored. It is valid only until the next call. */
  private encode(key: K): Uint8Array {
    return keyBytes.subarray(0, (this.database as unknown as KeyWriter).writeKey(key, keyBytes, 0));
  }
}
