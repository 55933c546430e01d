// Reads the rows of an audience's CSV file, as Kindred writes it.
import { StringDecoder } from 'node:string_decoder';
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { withoutFormulaGuard } from '../../shared/text/csv.js';

/** One row: the id, in quotes or not, and then cells that need none. */
const ROW = /(?:"((?:[^"]|"")*)"|([^",\n]*)),[^"\n]*\n/y;
const ROWS_AT_A_TIME = 2000;

export type Csv = Iterable<Uint8Array | string> | AsyncIterable<Uint8Array | string>;

export interface AudienceRow {
  did: string;
  /** The row as it is in the file, with its line end. */
  line: string;
}

/** Yields the header alone, and then the members in blocks. */
async function* rowsOf(csv: Csv): AsyncGenerator<AudienceRow[]> {
  const pattern = new RegExp(ROW);
  const decoder = new StringDecoder('utf8');
  let rest = '';
  let rows: AudienceRow[] = [];
  let blockSize = 1;
  for await (const piece of csv) {
    const text = rest + decoder.write(piece);
    let end = 0;
    for (let found = pattern.exec(text); found !== null; found = pattern.exec(text)) {
      rows.push({ did: withoutFormulaGuard(found[2] ?? found[1].replaceAll('""', '"')), line: found[0] });
      end = pattern.lastIndex;
      if (rows.length < blockSize) continue;
      yield rows;
      [rows, blockSize] = [[], ROWS_AT_A_TIME];
      await yieldToEventLoop();
    }
    rest = text.slice(end);
  }
  if (rows.length > 0) yield rows;
}

export async function* audienceRows(csv: Csv): AsyncGenerator<AudienceRow[]> {
  let isHeader = true;
  for await (const rows of rowsOf(csv)) {
    if (!isHeader) yield rows;
    isHeader = false;
  }
}

export async function* idsIn(csv: Csv): AsyncGenerator<string[]> {
  for await (const rows of audienceRows(csv)) yield rows.map(({ did }) => did);
}

/** The same file with only the members for whom `keeps` answers true. It is given a block of ids at a time. */
export async function* keepingRows(
  csv: Csv,
  keeps: (ids: string[]) => boolean[] | Promise<boolean[]>,
): AsyncGenerator<string> {
  let isHeader = true;
  for await (const rows of rowsOf(csv)) {
    const isKept = isHeader ? [true] : await keeps(rows.map(({ did }) => did));
    isHeader = false;
    yield rows.map(({ line }, at) => (isKept[at] ? line : '')).join('');
  }
}
