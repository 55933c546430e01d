// Turns a CSV export into an Excel (.xlsx) workbook, as a stream. Ids are text cells, which a spreadsheet neither
// runs nor rounds.
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { KindredError } from '../errors.js';
import type { Content } from '../ports/files.js';
import { csvRows } from './csv-rows.js';
import { SHEET_ROWS, sheetName } from './sheets.js';
import { zipOf, type Member } from './zip.js';

export const WORKBOOK_TYPE = 'application/vnd.openxmlformats-officedocument.spreadsheetml.sheet';

const MAX_CELL_LENGTH = 32_767;
const BLOCK_LENGTH = 1 << 18;
const ID_WIDTH = 40;
const MIN_WIDTH = 12;
/** Positions among the `cellXfs` of `STYLES`. */
const [TEXT_STYLE, HEADER_STYLE] = [1, 2];

const DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n';
const SCHEMAS = 'http://schemas.openxmlformats.org';
const MAIN = `${SCHEMAS}/spreadsheetml/2006/main`;
const RELATIONSHIPS = `${SCHEMAS}/officeDocument/2006/relationships`;

/** Number format 49 is Text, so an id also stays text when its cell is edited. */
const STYLES = `<styleSheet xmlns="${MAIN}">
<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font><font><b/><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="3"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="49" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
<xf numFmtId="49" fontId="1" fillId="0" borderId="0" xfId="0" applyNumberFormat="1" applyFont="1"/></cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>`;

/** What XML cannot hold is written as `_x0001_`, and so is the underscore of text that looks like such a code. */
const NEEDS_CODE = /[^\t\n\r\x20-\ufffd]|_(?=x[\da-fA-F]{4})/g;
const NEEDS_ENTITY = /[&<>\t\n\r]/g;

export interface WorkbookOptions {
  /** Every other column is text. */
  isNumeric?: (heading: string, column: number) => boolean;
  rowsInSheet?: number;
}

const isFigure = (heading: string): boolean => /^(?:score|share)$|^[a-z]+_probability/.test(heading);

/** `csv` is as Kindred writes it. Rows that do not fit in one sheet go on in the next, under the same header. */
export function workbookOf(csv: Content, options: WorkbookOptions = {}): AsyncGenerator<Uint8Array> {
  return zipOf(membersOf(csvRows(csv), options));
}

async function* membersOf(
  blocks: AsyncGenerator<string[][]>,
  { isNumeric = isFigure, rowsInSheet = SHEET_ROWS }: WorkbookOptions,
): AsyncGenerator<Member> {
  let rows: string[][] = [];
  let next = 0;
  const readBlock = async (): Promise<boolean> => {
    const block = await blocks.next();
    [rows, next] = [block.done ? [] : block.value, 0];
    return rows.length > 0;
  };

  async function* sheet(cells: CellWriter): AsyncGenerator<string> {
    let xml = cells.sheetStart();
    for (let line = 2; line <= rowsInSheet && (next < rows.length || (await readBlock())); line++) {
      xml += cells.row(line, rows[next++]);
      if (xml.length < BLOCK_LENGTH) continue;
      yield xml;
      xml = '';
      await yieldToEventLoop();
    }
    yield `${xml}</sheetData></worksheet>`;
  }

  try {
    await readBlock();
    const cells = new CellWriter(rows[next++], isNumeric);
    const sheets: string[] = [];
    do {
      sheets.push(`worksheets/sheet${sheets.length + 1}.xml`);
      yield [`xl/${sheets.at(-1)}`, sheet(cells)];
    } while (next < rows.length || (await readBlock()));
    yield ['xl/sharedStrings.xml', cells.sharedStrings()];
    for (const [name, xml] of Object.entries(packageParts(sheets))) yield [name, [DECLARATION + xml]];
  } finally {
    await blocks.return(undefined);
  }
}

class CellWriter {
  private readonly letters: string[];
  private readonly isNumeric: boolean[];
  private readonly shared: string[] = [];

  constructor(
    private readonly header: string[],
    isNumeric: NonNullable<WorkbookOptions['isNumeric']>,
  ) {
    this.letters = header.map((_, column) => lettersOf(column));
    this.isNumeric = header.map(isNumeric);
  }

  /** The header stays in view, and the columns are wide enough for an id or a time. */
  sheetStart(): string {
    const columns = this.header.map((heading, at) => {
      const isWide = at === 0 || ['neighbour', 'since'].includes(heading);
      const width = isWide ? ID_WIDTH : Math.min(ID_WIDTH, Math.max(MIN_WIDTH, heading.length + 2));
      return `<col min="${at + 1}" max="${at + 1}" width="${width}" customWidth="1"/>`;
    });
    const headings = this.header.map((text, at) => this.textCell(`${this.letters[at]}1`, text, HEADER_STYLE));
    return (
      `${DECLARATION}<worksheet xmlns="${MAIN}"><sheetViews><sheetView workbookViewId="0">` +
      '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>' +
      `<cols>${columns.join('')}</cols><sheetData><row r="1">${headings.join('')}</row>`
    );
  }

  row(line: number, cells: string[]): string {
    let xml = `<row r="${line}">`;
    cells.forEach((text, column) => {
      if (text === '') return;
      const reference = `${this.letters[column]}${line}`;
      xml +=
        this.isNumeric[column] && Number.isFinite(Number(text))
          ? `<c r="${reference}"><v>${text}</v></c>`
          : this.textCell(reference, text, TEXT_STYLE);
    });
    return `${xml}</row>`;
  }

  *sharedStrings(): Generator<string> {
    yield `${DECLARATION}<sst xmlns="${MAIN}">${this.shared.map((text) => `<si>${text}</si>`).join('')}</sst>`;
  }

  /** Inline text takes no memory. Several readers decode `_x0001_` only in shared strings, so such text goes there. */
  private textCell(reference: string, text: string, style: number): string {
    if (text.length > MAX_CELL_LENGTH) {
      const reason = `Cell ${reference} would have more than the 32,767 characters that a spreadsheet allows.`;
      throw new KindredError('TOO_LARGE', `${reason} Write CSV instead.`);
    }
    const coded = text.replace(NEEDS_CODE, codeOf);
    const escaped = coded.replace(NEEDS_ENTITY, (character) => `&#${character.charCodeAt(0)};`);
    const element = /\s/.test(text) ? `<t xml:space="preserve">${escaped}</t>` : `<t>${escaped}</t>`;
    return coded === text
      ? `<c r="${reference}" s="${style}" t="inlineStr"><is>${element}</is></c>`
      : `<c r="${reference}" s="${style}" t="s"><v>${this.shared.push(element) - 1}</v></c>`;
  }
}

function codeOf(character: string): string {
  return `_x${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}_`;
}

/** A, B, … Z, AA, AB, … */
function lettersOf(column: number): string {
  const last = String.fromCharCode('A'.charCodeAt(0) + (column % 26));
  return column < 26 ? last : lettersOf(Math.floor(column / 26) - 1) + last;
}

/** The files that tie the sheets into a workbook. They come last, once the number of sheets is known. */
function packageParts(sheets: string[]): Record<string, string> {
  const parts = [
    ...sheets.map((path) => ({ path, kind: 'worksheet' })),
    { path: 'styles.xml', kind: 'styles' },
    { path: 'sharedStrings.xml', kind: 'sharedStrings' },
  ];
  const types = [{ path: 'workbook.xml', kind: 'sheet.main' }, ...parts].map(
    ({ path, kind }) =>
      `<Override PartName="/xl/${path}" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.${kind}+xml"/>`,
  );
  const tabs = sheets.map(
    (_, at) => `<sheet name="${sheetName(at)}" sheetId="${at + 1}" r:id="rId${at + 1}"/>`,
  );
  return {
    'xl/styles.xml': STYLES,
    'xl/workbook.xml':
      `<workbook xmlns="${MAIN}" xmlns:r="${RELATIONSHIPS}"><bookViews><workbookView/></bookViews>` +
      `<sheets>${tabs.join('')}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': relationshipsTo(parts),
    '_rels/.rels': relationshipsTo([{ path: 'xl/workbook.xml', kind: 'officeDocument' }]),
    '[Content_Types].xml':
      `<Types xmlns="${SCHEMAS}/package/2006/content-types">` +
      '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>' +
      `<Default Extension="xml" ContentType="application/xml"/>${types.join('')}</Types>`,
  };
}

function relationshipsTo(parts: { path: string; kind: string }[]): string {
  const entries = parts.map(
    ({ path, kind }, at) =>
      `<Relationship Id="rId${at + 1}" Type="${RELATIONSHIPS}/${kind}" Target="${path}"/>`,
  );
  return `<Relationships xmlns="${SCHEMAS}/package/2006/relationships">${entries.join('')}</Relationships>`;
}
