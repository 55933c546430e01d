// Reads CSV and similar files: detects the delimiter and the header, and streams the rows through the scanner.
import { findColumns } from '../events/fields.js';
import type { DecimalMark } from '../events/value.js';
import { INPUT_LIMITS, mebibytes, tooLarge } from './limits.js';
import type { Input } from './open.js';
import { BREAK_STAND_INS, CELL_SEPARATOR, Scanner, type Dialect, type Scanned } from './scanner.js';

const DELIMITERS = [',', '\t', ';', '|'];
const NEWLINE = Buffer.from('\n');
const HEADER_SEARCH_BYTES = 256 << 10;
const HEADER_SEARCH_ROWS = 50;

export interface Row {
  line: number;
  cells: string[];
}

export async function* scanInput(input: Input, dialect: Dialect): AsyncGenerator<Scanned> {
  const scanner = new Scanner(dialect);
  // One buffer serves all blocks, since a new one for each keeps the garbage collector busy.
  let pending = Buffer.alloc(0);
  let pendingBytes = 0;
  const append = (block: Buffer): Buffer => {
    const needed = pendingBytes + block.length;
    if (needed > pending.length) pending = Buffer.concat([pending.subarray(0, pendingBytes)], 2 * needed);
    pending.set(block, pendingBytes);
    pendingBytes = needed;
    return pending.subarray(0, needed);
  };
  for await (const block of input.blocks) {
    if (pendingBytes > INPUT_LIMITS.lineBytes)
      throw tooLarge(input.name, `it has a line longer than ${mebibytes(INPUT_LIMITS.lineBytes)}.`);
    const text = append(block);
    if (!block.includes('\n') && !block.includes('\r')) continue;
    // A final CR may be half of a CRLF, so it waits for the next block.
    const end = text.lastIndexOf('\n') + 1 || text.subarray(0, -1).lastIndexOf('\r') + 1;
    const scanned = scanner.scan(text.subarray(0, end), false);
    text.copyWithin(0, scanned.used);
    pendingBytes -= scanned.used;
    yield scanned;
  }
  yield scanner.scan(append(NEWLINE), true);
}

export function rowsOf({ rows, hasBreaks }: Scanned, maxRows?: number): Row[] {
  // Every row ends with a line break, so the last piece is empty or one row too many.
  const lines = rows
    .toString()
    .split('\n', maxRows && maxRows + 1)
    .slice(0, -1);
  return lines.map((text) => {
    const restored = hasBreaks
      ? text.replaceAll(BREAK_STAND_INS[0], '\n').replaceAll(BREAK_STAND_INS[1], '\r')
      : text;
    const [line, ...cells] = restored.split(CELL_SEPARATOR);
    return { line: Number(line), cells };
  });
}

export interface Reading {
  delimiter: string;
  rows: Row[];
}

/** The file's first rows under each delimiter it may have. A `sep=` line leaves only one. */
export function candidateReadings(head: Buffer): Reading[] {
  const start = Buffer.concat([head.subarray(0, HEADER_SEARCH_BYTES), NEWLINE]);
  const declared = /^"?sep=([\t -~])"?[,;\t]*[\r\n]/i.exec(start.toString('latin1', 0, 200))?.[1];
  return (declared === undefined ? DELIMITERS : [declared]).map((delimiter) => {
    const scanner = new Scanner({ delimiter, firstLine: declared === undefined ? 1 : 2 });
    return { delimiter, rows: rowsOf(scanner.scan(start, true), HEADER_SEARCH_ROWS) };
  });
}

/** Semicolons between cells are the mark of a locale that writes 1,5 for 1.5. */
export function decimalMarkBeside(delimiter: string): DecimalMark | undefined {
  return delimiter === ';' ? 'either' : undefined;
}

export interface Header {
  delimiter: string;
  columns: string[];
  /** The first line of data. */
  firstLine: number;
  /** How many of the wanted names it has. */
  matches: number;
}

/**
 * Picks the row with the most `wanted` names, which skips any title above the header. If no row has one, it
 * picks the widest.
 */
export function findHeader(readings: Reading[], wanted: readonly string[]): Header | undefined {
  let best: Header | undefined;
  for (const { delimiter, rows } of readings) {
    for (const { line, cells } of rows) {
      const matches = findColumns(cells, wanted).length;
      const columns = cells.slice(0, cells.findLastIndex((cell) => cell !== '') + 1);
      const isWider = matches === 0 && best?.matches === 0 && columns.length > best.columns.length;
      if (best === undefined || matches > best.matches || isWider) {
        const breaks = cells.join('').match(/\r\n|\r|\n/g)?.length ?? 0;
        best = { delimiter, columns, firstLine: line + 1 + breaks, matches };
      }
    }
  }
  return best;
}
