// Reads LMDB's data file with plain reads. LMDB maps the file and trusts it, so damage that would crash the process
// there is only an error here.
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { Damage, HEADER_BYTES, LARGE_VALUE, OVERFLOW, Page, readUint64, type Node } from './page.js';

export const DATA_FILE = 'data.mdb';
export const TREE_BYTES = 48;
/** The file starts with two pages that each describe one of the last two commits. */
export const META_PAGES = 2;

const MAGIC = 0xbeefc0de;
const LMDB_VERSION = 2;
const META_KIND = 8;
const META_BYTES = 168;
const META_OFFSET = { magic: 24, version: 28, freeList: 48, tables: 96, lastPage: 144, commit: 152 };
const PAGE_SIZES = [4096, 8192, 16384, 32768, 65536];
/** A transaction's last pages are never written if it frees them again. It has at most this many in memory. */
const MAX_UNWRITTEN_PAGES = 1 << 17;
/** The flags that say how a tree is ordered, and whether the file is encrypted. */
const LAYOUT_FLAGS = 0x207e;
const INTEGER_KEYS = 8;

export interface Tree {
  flags: number;
  /** Zero for an empty tree. */
  depth: number;
  records: number;
  root: number;
}

/** The database as one commit left it. */
export interface Snapshot {
  commit: number;
  lastPage: number;
  freeList: Tree;
  /** The tree that lists the tables. */
  tables: Tree;
}

/** A value, and the overflow pages that hold it if it is large. */
export interface Value {
  bytes: Buffer;
  overflow?: { first: number; count: number };
}

export function parseTree(bytes: Buffer, at = 0): Tree {
  return {
    flags: bytes.readUInt16LE(at + 4),
    depth: bytes.readUInt16LE(at + 6),
    records: readUint64(bytes, at + 32),
    root: readUint64(bytes, at + 40),
  };
}

export function withDataFile<T>(path: string, flags: 'r' | 'r+', work: (file: DataFile) => T): T {
  const descriptor = openSync(path, flags);
  try {
    return work(new DataFile(descriptor));
  } finally {
    closeSync(descriptor);
  }
}

export class DataFile {
  readonly pageBytes: number;

  constructor(readonly descriptor: number) {
    // The size is taken from where the second page is, so that it is known even if the first is damaged.
    const hasMagicAt = (start: number): boolean =>
      this.readMeta(start).readUInt32LE(META_OFFSET.magic) === MAGIC;
    const stated = this.readMeta(0).readUInt32LE(META_OFFSET.freeList);
    this.pageBytes = PAGE_SIZES.find(hasMagicAt) ?? (PAGE_SIZES.includes(stated) ? stated : PAGE_SIZES[0]);
  }

  /** Whole pages only. The file grows while other processes write. */
  countPages(): number {
    return Math.floor(fstatSync(this.descriptor).size / this.pageBytes);
  }

  read(start: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    if (!Number.isSafeInteger(start) || readSync(this.descriptor, bytes, 0, length, start) < length)
      throw new Damage('it is cut short');
    return bytes;
  }

  page(number: number): Page {
    return new Page(number, this.read(number * this.pageBytes, this.pageBytes));
  }

  value(page: Page, node: Node, { commit, lastPage }: Pick<Snapshot, 'commit' | 'lastPage'>): Value {
    if (node.kind !== LARGE_VALUE) return { bytes: page.bytes.subarray(node.keyEnd, node.end) };
    const [first, written, count] = [0, 8, 16].map((at) => readUint64(page.bytes, node.keyEnd + at));
    const length = HEADER_BYTES + node.valueBytes;
    if (first + count > lastPage + 1 || length > count * this.pageBytes || written > commit)
      throw page.damage('has a wrong reference to a large value');
    const start = new Page(first, this.read(first * this.pageBytes, length));
    if (!start.isValid(OVERFLOW, commit) || start.bytes.readUInt32LE(20) !== count)
      throw start.damage('is not the start of a large value');
    return { bytes: start.bytes.subarray(HEADER_BYTES), overflow: { first, count } };
  }

  /** The numbers of the last two commits, unchecked. */
  statedCommits(): number[] {
    return [0, this.pageBytes].map((start) => readUint64(this.readMeta(start), META_OFFSET.commit));
  }

  snapshots(): [newest: Snapshot, previous: Snapshot] {
    const [even, odd] = this.readMetas().map((meta, number) => this.parseSnapshot(meta, number));
    const [newest, previous] = even.commit >= odd.commit ? [even, odd] : [odd, even];
    // A changed number would make LMDB take the previous commit for the newest, and lose the last write unnoticed.
    const isNew = newest.commit === 0;
    const [newestWrite, previousWrite] = [newest, previous].map(({ tables }) =>
      tables.depth === 0 || tables.root >= this.countPages() ? undefined : this.page(tables.root).commit,
    );
    const isInOrder =
      even.commit % 2 === 0 &&
      newest.commit - previous.commit === (isNew ? 0 : 1) &&
      (previousWrite ?? 0) <= (newestWrite ?? (newest.tables.depth === 0 ? 0 : Infinity));
    if (!isInOrder) throw new Damage('its header has the last two commits out of order');
    return [newest, previous];
  }

  /** Another process may be writing them, so they are read until they stay the same. */
  private readMetas(): Buffer[] {
    const read = (): Buffer[] => [0, this.pageBytes].map((start) => this.read(start, META_BYTES));
    for (let metas = read(); ;) {
      const again = read();
      if (again.every((meta, number) => meta.equals(metas[number]))) return metas;
      metas = again;
    }
  }

  private parseSnapshot(meta: Buffer, number: number): Snapshot {
    const snapshot = {
      commit: readUint64(meta, META_OFFSET.commit),
      lastPage: readUint64(meta, META_OFFSET.lastPage),
      freeList: parseTree(meta, META_OFFSET.freeList),
      tables: parseTree(meta, META_OFFSET.tables),
    };
    const isValid =
      new Page(number, meta).kind === META_KIND &&
      meta.readUInt32LE(META_OFFSET.magic) === MAGIC &&
      meta.readUInt16LE(META_OFFSET.version) === LMDB_VERSION &&
      meta.readUInt32LE(META_OFFSET.freeList) === this.pageBytes &&
      (snapshot.freeList.flags & LAYOUT_FLAGS) === INTEGER_KEYS &&
      snapshot.tables.flags === 0;
    if (!isValid) throw new Damage('its header is not that of an LMDB file');
    if (snapshot.lastPage > this.countPages() + MAX_UNWRITTEN_PAGES) throw new Damage('it is cut short');
    return snapshot;
  }

  /** What lies past the end of the file reads as zeros. */
  private readMeta(start: number): Buffer {
    const bytes = Buffer.alloc(META_BYTES);
    readSync(this.descriptor, bytes, 0, META_BYTES, start);
    return bytes;
  }
}
