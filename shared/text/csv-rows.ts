// Reads CSV that Kindred wrote back into its cells, without their quotes and formula guards.
import { StringDecoder } from 'node:string_decoder';
import type { Content } from '../ports/files.js';
import { withoutFormulaGuard } from './csv.js';

const CELL = /(?:"([^"]*(?:""[^"]*)*)"|([^",\n]*))([,\n])/y;
const ROWS_AT_A_TIME = 2000;

/** No block is empty. */
export async function* csvRows(csv: Content): AsyncGenerator<string[][]> {
  const pattern = new RegExp(CELL);
  const decoder = new StringDecoder('utf8');
  let rest = '';
  let cells: string[] = [];
  let rows: string[][] = [];
  for await (const piece of typeof csv === 'string' ? [csv] : csv) {
    const text = rest + decoder.write(piece);
    let end = 0;
    for (let found = pattern.exec(text); found !== null; found = pattern.exec(text)) {
      cells.push(withoutFormulaGuard(found[2] ?? found[1].replaceAll('""', '"')));
      end = pattern.lastIndex;
      if (found[3] === ',') continue;
      rows.push(cells);
      cells = [];
      if (rows.length < ROWS_AT_A_TIME) continue;
      yield rows;
      rows = [];
    }
    rest = text.slice(end);
  }
  if (rows.length > 0) yield rows;
}
