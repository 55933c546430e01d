// Reads the rows of an Excel (.xlsx) workbook, after checking its unzipped size.
import { buffer } from 'node:stream/consumers';
import { createInflateRaw } from 'node:zlib';
import { KindredError, messageOf } from '../errors.js';
import { formatCount } from '../runtime/progress.js';
import { isOwnSheet } from '../text/sheets.js';
import type { Row } from './delimited.js';
import { INPUT_LIMITS, mebibytes, tooLarge } from './limits.js';
import { unreadable, type Input } from './open.js';

const ENTRY_START = Buffer.from('504b0304', 'hex');
/** Where each field is in the header of a zip entry. */
const FIELD_OFFSET = { method: 8, size: 22, nameLength: 26, extraLength: 28, name: 30 };
const [DEFLATED, SIZE_IS_ELSEWHERE] = [8, 0xffff_ffff];
const CELL_REFERENCE = /\sr\s*=\s*["']([A-Z]*)(\d+)/g;
const MAX_REFERENCE_LENGTH = 32;

export interface Sheet {
  name: string;
  /** The rows that are not empty. */
  rows: Row[];
}

export async function readSheets(input: Input): Promise<Sheet[]> {
  const { default: readWorkbook } = await import('read-excel-file/node');
  const zip = await buffer(input.blocks);
  try {
    await checkSize(input.name, zip);
    const sheets = await readWorkbook(zip, { parseNumber: numberText, trim: false });
    return sheets.map(({ sheet, data }) => {
      // In a sheet that Kindred wrote, spaces around an id are part of it.
      const textOf = isOwnSheet(sheet) ? cellText : (cell: unknown): string => cellText(cell).trim();
      const rows = data.map((cells, index) => ({ line: index + 1, cells: cells.map(textOf) }));
      return { name: sheet, rows: rows.filter((row) => row.cells.some((cell) => cell !== '')) };
    });
  } catch (error) {
    if (error instanceof KindredError) throw error;
    throw unreadable(input.name, `it is not a valid xlsx workbook (${messageOf(error)}).`);
  }
}

/** A whole number keeps its digits. Excel writes 19.9 as 19.899999999999999, which is the same double. */
function numberText(digits: string): string {
  return /^-?\d{1,12}\.\d{5,}$/.test(digits) ? String(Number(digits)) : digits;
}

/** A workbook's dates have no zone, so their text has none. */
function cellText(cell: unknown): string {
  if (!(cell instanceof Date)) return String((cell as string | boolean | null) ?? '');
  // The library rounds a fraction of a day down, which turns 14:30:00 into 14:29:59.999.
  const date = new Date(cell.getTime() + (cell.getUTCMilliseconds() === 999 ? 1 : 0));
  if (Number.isNaN(date.getTime())) return 'an invalid date';
  return date
    .toISOString()
    .replace('T', ' ')
    .replace(/(?: 00:00:00)?\.000Z$|Z$/, '');
}

/** The library unzips all into memory and fills every gap between cells, so both are measured first. */
async function checkSize(name: string, zip: Buffer): Promise<void> {
  const { workbookBytes, workbookCells } = INPUT_LIMITS;
  let [bytes, cells] = [0, 0];
  for (const { declaredSize, blocks } of entriesOf(zip)) {
    const span = { rows: 0, columns: 1 };
    let [size, tail] = [0, ''];
    for await (const block of blocks) {
      size += block.length;
      if (bytes + Math.max(size, declaredSize) > workbookBytes)
        throw tooLarge(name, `it unzips to more than ${mebibytes(workbookBytes)}. Save it as CSV.`);
      const text = tail + block.toString('latin1');
      widen(span, text);
      tail = text.slice(-MAX_REFERENCE_LENGTH);
    }
    bytes += Math.max(size, declaredSize);
    cells += span.rows * span.columns;
    if (cells > workbookCells)
      throw tooLarge(name, `its sheets span more than ${formatCount(workbookCells)} cells. Save it as CSV.`);
  }
}

function widen(span: { rows: number; columns: number }, xml: string): void {
  for (const [, letters, row] of xml.matchAll(CELL_REFERENCE)) {
    let column = 0;
    for (const letter of letters) column = 26 * column + parseInt(letter, 36) - 9;
    span.rows = Math.max(span.rows, Number(row));
    span.columns = Math.max(span.columns, column);
  }
}

/** In the order of the file, as the library reads them. An entry's blocks must be read before the next. */
function* entriesOf(
  zip: Buffer,
): Generator<{ declaredSize: number; blocks: AsyncIterable<Buffer> | Buffer[] }> {
  for (let start = 0; start >= 0;) {
    const size = zip.readUInt32LE(start + FIELD_OFFSET.size);
    const declaredSize = size === SIZE_IS_ELSEWHERE ? 0 : size;
    let at =
      start +
      FIELD_OFFSET.name +
      zip.readUInt16LE(start + FIELD_OFFSET.nameLength) +
      zip.readUInt16LE(start + FIELD_OFFSET.extraLength);
    if (zip.readUInt16LE(start + FIELD_OFFSET.method) === DEFLATED) {
      const inflated = createInflateRaw({ chunkSize: 1 << 20 }).end(zip.subarray(at));
      yield { declaredSize, blocks: inflated };
      at += inflated.bytesWritten;
    } else {
      const next = zip.indexOf(ENTRY_START, at + declaredSize);
      yield { declaredSize, blocks: [zip.subarray(at, next < 0 ? undefined : next)] };
      at += declaredSize;
    }
    start = zip.indexOf(ENTRY_START, at);
  }
}
