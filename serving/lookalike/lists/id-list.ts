// Reads the ids, and any values, out of a list in whichever form it came.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { withDuckDb } from '../../../shared/adapters/duckdb/connection.js';
import type { ColumnMap } from '../../../shared/events/fields.js';
import { candidateReadings, rowsOf, scanInput } from '../../../shared/input/delimited.js';
import { checkColumnCount, INPUT_LIMITS, mebibytes, tooLarge } from '../../../shared/input/limits.js';
import { missingColumn } from '../../../shared/input/missing-column.js';
import { openInput, unreadable, type Input, type InputFormat } from '../../../shared/input/open.js';
import { SUMMARY_LABEL, SUMMARY_REASON } from '../../../shared/input/summary-row.js';
import { readSheets } from '../../../shared/input/workbook.js';
import { bytesOf } from '../../../shared/math/arrays.js';
import { countRows } from '../../../shared/ports/warehouse.js';
import { formatCount } from '../../../shared/runtime/progress.js';
import { withTemporaryFolder } from '../../../shared/runtime/scratch.js';
import { pathLiteral } from '../../../shared/sql/quote.js';
import { isOwnSheet } from '../../../shared/text/sheets.js';
import { readJson, readJsonLines } from './json-list.js';
import { deliver, findLayout, layoutOf, namesFor, type ListReceiver, type Names } from './list-layout.js';
import { listInArchive } from './zipped-list.js';

const BLOCK_BYTES = 1 << 20;
const summaryLabel = new RegExp(`^${SUMMARY_LABEL}$`);

export interface ListFile {
  name: string;
  bytes: Uint8Array;
}

export async function readIdList(
  file: ListFile,
  mapped: ColumnMap,
  receiver: ListReceiver,
  names = namesFor(mapped),
): Promise<void> {
  const isZip = bytesOf(file.bytes).toString('hex', 0, 4) === '504b0304';
  const bytes = (isZip ? await listInArchive(file.name, file.bytes) : undefined) ?? file.bytes;
  const open = (): Promise<Input> =>
    openInput(file.name, Readable.from(blocksOf(bytes)), { allowsZstd: false });
  await checkSize(await open());
  const input = await open();
  const readers = {
    delimited: readDelimited,
    json: readJson,
    jsonl: readJsonLines,
    xlsx: readWorkbook,
    parquet: readParquet,
  };

  // A row that looks like a total waits, and is an id after all if another follows.
  let waiting: Parameters<ListReceiver['entry']> | undefined;
  await readers[formatOf(input)](input, names, {
    entry(...row) {
      if (waiting !== undefined) receiver.entry(...waiting);
      waiting = summaryLabel.test(row[0]) ? row : undefined;
      if (waiting === undefined) receiver.entry(...row);
    },
    fault: (fault) => receiver.fault(fault),
  });
  if (waiting !== undefined) receiver.fault({ line: waiting[2], reason: SUMMARY_REASON, text: waiting[0] });
}

export function* blocksOf(bytes: Uint8Array): Generator<Buffer> {
  for (let start = 0; start < bytes.length; start += BLOCK_BYTES)
    yield bytesOf(bytes.subarray(start, start + BLOCK_BYTES));
}

/** `{"seeds": […]}` on one line starts like JSON Lines, and may be far longer than a row. */
function formatOf({ format, head }: Input): InputFormat {
  const isOneLongLine =
    head.length >= INPUT_LIMITS.rowBytes && !head.subarray(0, INPUT_LIMITS.rowBytes).includes('\n');
  return format === 'jsonl' && isOneLongLine ? 'json' : format;
}

/** A list ends up in memory, so a quick pass measures it before the slow one starts. */
async function checkSize(input: Input): Promise<void> {
  const format = formatOf(input);
  const [maxBytes, advice] =
    format === 'json'
      ? [INPUT_LIMITS.jsonListBytes, 'Save it as CSV.']
      : [INPUT_LIMITS.listBytes, 'Split it.'];
  const lineEnd = input.head.includes('\n') ? 0x0a : 0x0d;
  let [bytes, lines] = [0, 0];
  for await (const block of input.blocks) {
    bytes += block.length;
    if (bytes > maxBytes) throw tooLarge(input.name, `it holds more than ${mebibytes(maxBytes)}. ${advice}`);
    if (format !== 'delimited' && format !== 'jsonl') continue;
    for (let at = 0; at < block.length; at++) if (block[at] === lineEnd) lines++;
    checkRowCount(input.name, lines);
  }
}

function checkRowCount(name: string, rows: number): void {
  if (rows > INPUT_LIMITS.listRows)
    throw tooLarge(
      name,
      `it has more than ${formatCount(INPUT_LIMITS.listRows)} rows. A sample of them will do as seeds.`,
    );
}

async function readDelimited(input: Input, names: Names, receiver: ListReceiver): Promise<void> {
  const { delimiter, ...layout } = findLayout(input.name, candidateReadings(input.head), names);
  for await (const scanned of scanInput(input, { delimiter, firstLine: layout.firstLine })) {
    for (const fault of scanned.faults) receiver.fault(fault);
    deliver(rowsOf(scanned), layout, receiver);
  }
}

async function readWorkbook(input: Input, names: Names, receiver: ListReceiver): Promise<void> {
  const sheets = await readSheets(input);
  const named = sheets.find(({ rows }) =>
    rows.slice(0, 50).some((row) => layoutOf(row.cells, names) !== undefined),
  );
  const first = named ?? sheets.find(({ rows }) => rows.length > 0) ?? { name: '', rows: [] };
  // Kindred writes a long list over several sheets. Other workbooks' sheets may hold different people.
  const parts = isOwnSheet(first.name) ? sheets.filter(({ name }) => isOwnSheet(name)) : [first];
  for (const { rows } of parts) {
    const layout = findLayout(input.name, [{ delimiter: ',', rows: rows.slice(0, 50) }], names);
    // A workbook holds its numbers with a point, however it shows them.
    deliver(rows, { ...layout, decimalMark: undefined }, receiver);
  }
}

async function readParquet(input: Input, names: Names, receiver: ListReceiver): Promise<void> {
  await withTemporaryFolder(async (scratch) => {
    const path = join(scratch, 'list.parquet');
    await writeFile(path, input.blocks);
    await withDuckDb({ scratch, threads: 1 }, async (sql) => {
      const query = `SELECT COLUMNS(*)::VARCHAR FROM read_parquet(${pathLiteral(path)}, hive_partitioning = false)`;
      const described = await sql.rows<{ column_name: string }>(`DESCRIBE ${query}`).catch(() => {
        throw unreadable(input.name, 'its Parquet data is cut short or damaged.');
      });
      const columns = described.map((column) => column.column_name);
      checkColumnCount(input.name, columns.length);
      checkRowCount(input.name, await countRows(sql, `(${query})`));
      const layout = layoutOf(columns, names) ?? (columns.length === 1 ? { id: 0, firstLine: 1 } : undefined);
      if (layout === undefined) throw missingColumn(input.name, 'did', columns);
      let line = 0;
      for await (const block of sql.columns<(string | null)[][]>(query)) {
        const rows = block[0].map((_, row) => ({
          line: ++line,
          cells: block.map((column) => column[row] ?? ''),
        }));
        deliver(rows, layout, receiver);
      }
    });
  });
}
