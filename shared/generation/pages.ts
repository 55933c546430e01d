// Rearranges a bucket's columns into pages of a few rows each, so that one read from disk gives all of a user.
// A page has the number of elements in each of its arrays, and then the arrays.
import { bytesOf, lowerBound, roundUp, type NumberArray } from '../math/arrays.js';
import type { LocalCopy } from './local-copy.js';
import type { ArrayPlace, Layout } from './pack.js';

/** Rows share a page up to this size. Memory holds 12 bytes for each page. */
const PAGE_BYTES = 4096;
const WRITE_BYTES = 1 << 20;
const ALIGNMENT = 8;

type Place = ArrayPlace<NumberArray>;

interface Column {
  place: Place;
  /** For the elements of a list, such as an id's bytes, where each row's start. Otherwise a row has one element. */
  starts?: Uint32Array;
  /** Offsets have one element more than there are rows, and in a page they count from its first row. */
  isOffsets: boolean;
}

/** `columns` has the files as they are stored, and is needed only until `pages` has been written. */
export interface Copies {
  columns: LocalCopy;
  pages: LocalCopy;
}

/**
 * `layout` has arrays with one element for each of `hashes`, and lists: objects whose `offsets` index their other
 * arrays. Returns a reader of the page for a hash. A page has the table's own form, and all the rows with that hash.
 */
export async function writePages<Table>(
  copies: Copies,
  layout: Layout<Table>,
  hashPlace: ArrayPlace<Uint32Array>,
): Promise<(hash: number) => Table> {
  const hashes = copies.columns.read(hashPlace, 0, hashPlace.length);
  const columns = columnsOf(layout, copies.columns);
  const firstRows = cutPages(hashes, columns);
  const positions = new Float64Array(firstRows.length);
  positions[0] = copies.pages.size;
  for (let page = 1; page < firstRows.length; page++)
    positions[page] = positions[page - 1] + pageBytes(columns, firstRows[page - 1], firstRows[page]);

  for (let page = 0; page + 1 < firstRows.length;) {
    const end = Math.min(firstRows.length - 1, lowerBound(positions, positions[page] + WRITE_BYTES));
    const bytes = Buffer.alloc(positions[end] - positions[page]);
    fillPages(bytes, copies.columns, columns, firstRows.slice(page, end + 1));
    await copies.pages.append(bytes);
    page = end;
  }
  const firstHashes = Uint32Array.from(firstRows.slice(1, -1), (row) => hashes[row]);
  return pageReader(copies.pages, layout, columns.length, { firstHashes, positions });
}

/** `firstHashes` leaves out the first page, which takes all the hashes before the second. */
function pageReader<Table>(
  pages: LocalCopy,
  layout: Layout<Table>,
  columnCount: number,
  { firstHashes, positions }: { firstHashes: Uint32Array; positions: Float64Array },
): (hash: number) => Table {
  const file = { Type: Uint8Array, position: 0, length: Infinity };
  return (hash) => {
    const page = lowerBound(firstHashes, hash + 1);
    const { buffer, byteOffset } = pages.read<Uint8Array>(file, positions[page], positions[page + 1]);
    const lengths = new Uint32Array(buffer, byteOffset, columnCount);
    let start = byteOffset + headerBytes(columnCount);
    let column = 0;
    return withArrays(layout, ({ Type }) => {
      const array = new Type(buffer, start, lengths[column++]);
      start += roundUp(array.byteLength, ALIGNMENT);
      return array;
    }) as Table;
  };
}

/** Returns each page's first row, and then the number of rows. An empty table has one empty page. */
function cutPages(hashes: Uint32Array, columns: Column[]): number[] {
  const firstRows = [0];
  for (let first = 0, row = 0, end = 0; row < hashes.length; row = end) {
    while (hashes[end] === hashes[row]) end++;
    if (row > first && pageBytes(columns, first, end) > PAGE_BYTES) firstRows.push((first = row));
  }
  firstRows.push(hashes.length);
  return firstRows;
}

function fillPages(bytes: Buffer, source: LocalCopy, columns: Column[], firstRows: number[]): void {
  const [firstRow, endRow] = [firstRows[0], firstRows[firstRows.length - 1]];
  const stored = columns.map((column) => {
    const from = startOf(column, firstRow);
    return bytesOf(source.read(column.place, from, from + lengthOf(column, firstRow, endRow)));
  });
  let start = 0;
  for (let page = 0; page + 1 < firstRows.length; page++) {
    const header = start;
    start += headerBytes(columns.length);
    for (const [at, column] of columns.entries()) {
      const length = lengthOf(column, firstRows[page], firstRows[page + 1]);
      const width = column.place.Type.BYTES_PER_ELEMENT;
      const from = width * (startOf(column, firstRows[page]) - startOf(column, firstRow));
      bytes.writeUInt32LE(length, header + 4 * at);
      stored[at].copy(bytes, start, from, from + width * length);
      if (column.isOffsets) countFromFirst(bytes, start, length);
      start += roundUp(width * length, ALIGNMENT);
    }
  }
}

function countFromFirst(bytes: Buffer, start: number, length: number): void {
  const first = bytes.readUInt32LE(start);
  for (let at = start; at < start + 4 * length; at += 4)
    bytes.writeUInt32LE(bytes.readUInt32LE(at) - first, at);
}

const headerBytes = (columnCount: number): number => roundUp(4 * columnCount, ALIGNMENT);

const startOf = ({ starts }: Column, row: number): number => (starts === undefined ? row : starts[row]);

function lengthOf(column: Column, fromRow: number, toRow: number): number {
  return startOf(column, toRow) - startOf(column, fromRow) + (column.isOffsets ? 1 : 0);
}

function pageBytes(columns: Column[], fromRow: number, toRow: number): number {
  let bytes = headerBytes(columns.length);
  for (const column of columns)
    bytes += roundUp(lengthOf(column, fromRow, toRow) * column.place.Type.BYTES_PER_ELEMENT, ALIGNMENT);
  return bytes;
}

const isPlace = (layout: unknown): layout is Place => (layout as Partial<Place>).Type !== undefined;

/** In the order in which `withArrays` meets them. */
function columnsOf(layout: unknown, source: LocalCopy): Column[] {
  const members = layout as { offsets?: ArrayPlace<Uint32Array> };
  const { offsets } = members;
  const starts = offsets && source.read(offsets, 0, offsets.length);
  return Object.values(members).flatMap((member: unknown): Column[] => {
    if (!isPlace(member)) return columnsOf(member, source);
    const isOffsets = member === offsets;
    return [{ place: member, starts: isOffsets ? undefined : starts, isOffsets }];
  });
}

function withArrays(layout: unknown, arrayAt: (place: Place) => NumberArray): unknown {
  if (isPlace(layout)) return arrayAt(layout);
  if (Array.isArray(layout)) return layout.map((member) => withArrays(member, arrayAt));
  const members = layout as Record<string, unknown>;
  const filled: Record<string, unknown> = {};
  for (const name in members) filled[name] = withArrays(members[name], arrayAt);
  return filled;
}
