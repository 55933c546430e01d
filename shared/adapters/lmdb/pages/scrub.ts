// Overwrites with zeros every byte of LMDB's data file that the last two commits do not use. LMDB itself leaves
// deleted records in free pages, in the gap inside a page, and after the end of a large value.
import { fdatasyncSync, fstatSync, writeSync } from 'node:fs';
import type { DataFile, Snapshot } from './data-file.js';
import { HEADER_BYTES } from './page.js';
import { Walk, type Visitor } from './walk.js';

const ZEROS = Buffer.alloc(1 << 20);

type Span = [start: number, end: number];

/**
 * The caller holds the write lock, and no reader has an older snapshot. Only bytes that nothing reads are changed,
 * so readers go on meanwhile, and a kill at any point harms nothing.
 */
export function zeroUnusedBytes(file: DataFile): void {
  const { pageBytes } = file;
  // Nothing is written until both walks have passed, since a damaged tree may hide pages that a repair can salvage.
  const slack = new Map<number, number>();
  const onSlack = (span: Span): unknown => slack.set(...span);
  const [newest, previous] = file.snapshots();
  const inNewest = findSlack(file, newest, onSlack);
  const inPrevious = findSlack(file, previous, onSlack, (page) => inNewest.isInUse(page));
  for (const span of slack) zero(file, span);

  const isInUse = (page: number): boolean => inNewest.isInUse(page) || inPrevious.isInUse(page);
  const { size } = fstatSync(file.descriptor);
  for (let page = 0; page * pageBytes < size; page++) {
    const first = page;
    while (page * pageBytes < size && !isInUse(page)) page++;
    zero(file, [first * pageBytes, Math.min(size, page * pageBytes)]);
  }
  fdatasyncSync(file.descriptor);
}

/** Finds the unused bytes of the pages that a snapshot uses. */
function findSlack(
  file: DataFile,
  snapshot: Snapshot,
  onSlack: (span: Span) => void,
  skips?: Visitor['skips'],
): Walk {
  const { pageBytes } = file;
  const visitor: Visitor = {
    skips,
    page({ number, bytes, gap: [start, end] }) {
      if (!isZero(bytes.subarray(start, end)))
        onSlack([number * pageBytes + start, number * pageBytes + end]);
    },
    record(_, { bytes, overflow }, { number }, { keyEnd, end }) {
      if (overflow !== undefined) {
        const start = overflow.first * pageBytes;
        onSlack([start + HEADER_BYTES + bytes.length, start + overflow.count * pageBytes]);
      } else if (keyEnd + bytes.length < end) {
        onSlack([number * pageBytes + keyEnd + bytes.length, number * pageBytes + end]);
      }
    },
  };
  const walk = new Walk(file, snapshot);
  walk.freeList(visitor);
  for (const table of walk.tables({ page: visitor.page }).values()) walk.tree(table, visitor);
  return walk;
}

/** Most spans are zero already, from the last time, and reading is cheaper than writing. */
function zero(file: DataFile, [start, end]: Span): void {
  for (let at = start; at < end;) {
    const length = Math.min(ZEROS.length, end - at);
    at += isZero(file.read(at, length)) ? length : writeSync(file.descriptor, ZEROS, 0, length, at);
  }
}

function isZero(bytes: Buffer): boolean {
  return bytes.equals(ZEROS.subarray(0, bytes.length));
}
