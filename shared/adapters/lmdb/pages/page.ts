// Parses one page of an LMDB tree, and checks every offset in it. The layout is that of mdb.c in the `lmdb` package,
// on a 64-bit little-endian machine.

export const HEADER_BYTES = 24;
export const BRANCH = 1;
export const LEAF = 2;
export const OVERFLOW = 4;

/** A leaf's node holds its value, a reference to the value's overflow pages, or the root of a table. */
export const INLINE_VALUE = 0;
export const LARGE_VALUE = 1;
export const TABLE_VALUE = 2;

const NODE_HEADER_BYTES = 8;
const REFERENCE_BYTES = 24;

/** The file is not as LMDB wrote it. The message completes "The file is damaged: …". */
export class Damage extends Error {}

/** Not exact above 2^53, which only a damaged number or LMDB's "no page" reaches. */
export function readUint64(bytes: Buffer, at: number): number {
  return bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32;
}

/** Offsets are from the start of the page. */
export interface Node {
  kind: number;
  keyStart: number;
  keyEnd: number;
  /** Where the node ends, after its value or its reference. */
  end: number;
  valueBytes: number;
  /** In a branch, the page that the node points to. */
  child: number;
}

export class Page {
  constructor(
    readonly number: number,
    readonly bytes: Buffer,
  ) {}

  /** The transaction that wrote it. */
  get commit(): number {
    return readUint64(this.bytes, 8);
  }

  get kind(): number {
    return this.bytes.readUInt16LE(18);
  }

  get nodeCount(): number {
    return Math.min(this.bytes.readUInt16LE(20), this.bytes.length - HEADER_BYTES) >> 1;
  }

  /** The unused bytes between the list of nodes and the nodes themselves. */
  get gap(): [start: number, end: number] {
    return [HEADER_BYTES + this.bytes.readUInt16LE(20), HEADER_BYTES + this.bytes.readUInt16LE(22)];
  }

  /** LMDB would take a page from a later transaction for its own unwritten copy, and write to read-only memory. */
  isValid(kind: number, newestCommit: number): boolean {
    return readUint64(this.bytes, 0) === this.number && this.kind === kind && this.commit <= newestCommit;
  }

  /** Undefined if the node does not lie within the page. */
  node(index: number, isBranch = false): Node | undefined {
    const { bytes } = this;
    const start = HEADER_BYTES + bytes.readUInt16LE(HEADER_BYTES + 2 * index);
    const keyStart = start + NODE_HEADER_BYTES;
    if (keyStart > bytes.length) return undefined;
    const valueBytes = bytes.readUInt32LE(start);
    const kind = bytes.readUInt16LE(start + 4);
    const keyEnd = keyStart + bytes.readUInt16LE(start + 6);
    const storedBytes = kind === LARGE_VALUE ? REFERENCE_BYTES : valueBytes;
    const end = isBranch ? keyEnd : keyEnd + storedBytes;
    if (end > bytes.length) return undefined;
    return { kind, keyStart, keyEnd, end, valueBytes, child: valueBytes + kind * 2 ** 32 };
  }

  /** LMDB packs the nodes against the end of the page, so a changed count or size shows in their total. */
  nodes(): Node[] {
    const [gapStart, gapEnd] = this.gap;
    const isBranch = this.kind === BRANCH;
    const nodes: Node[] = [];
    let total = 0;
    for (let index = 0, count = this.nodeCount; index < count; index++) {
      const node = this.node(index, isBranch);
      if (node === undefined || node.keyStart % 2 !== 0 || node.keyStart - NODE_HEADER_BYTES < gapEnd)
        throw this.damage('has a record out of place');
      total += NODE_HEADER_BYTES + node.end - node.keyStart + (node.end % 2);
      nodes.push(node);
    }
    if (nodes.length === 0 || gapStart % 2 !== 0 || gapStart > gapEnd || gapEnd + total !== this.bytes.length)
      throw this.damage('has records of the wrong size');
    return nodes;
  }

  keyOf({ keyStart, keyEnd }: Node): Buffer {
    return this.bytes.subarray(keyStart, keyEnd);
  }

  damage(fault: string): Damage {
    return new Damage(`page ${this.number} ${fault}`);
  }
}
