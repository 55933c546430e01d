// Writes a table of an offline model as CSV, Parquet or a workbook.
import { createReadStream } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Row, Table } from '../../../serving/offline/tables.js';
import { withDuckDb } from '../../../shared/adapters/duckdb/connection.js';
import { inFormatOf } from '../../../shared/runtime/output.js';
import { withScratch } from '../../../shared/runtime/scratch.js';
import { literal, pathLiteral } from '../../../shared/sql/quote.js';
import { csvCell } from '../../../shared/text/csv.js';
import type { System } from '../../wiring/system.js';
import { writeTarget } from './target.js';

const BLOCK_CHARACTERS = 1 << 18;

/** Returns the number of rows. The format is CSV, unless the path ends in .parquet or .xlsx. */
export async function writeModelTable(
  system: System,
  { columns, groups }: Table,
  path: string,
): Promise<number> {
  const names = Object.keys(columns);
  let rows = 0;
  async function* blocks(header: string, lineOf: (row: Row) => string): AsyncGenerator<string> {
    let block = header;
    for await (const group of groups) {
      rows += group.length;
      for (const row of group) block += `${lineOf(row)}\n`;
      if (block.length < BLOCK_CHARACTERS) continue;
      yield block;
      block = '';
    }
    yield block;
  }

  if (!/\.parquet$/i.test(path)) {
    const csv = blocks(`${names.join(',')}\n`, csvLine);
    const isNumeric = (name: string): boolean => columns[name] !== 'VARCHAR';
    await writeTarget(system, path, await inFormatOf(path, csv, { isNumeric }));
    return rows;
  }
  await withScratch(system.scratchRoot, async (scratch) => {
    const [staged, parquet] = [join(scratch, 'rows.csv'), join(scratch, 'rows.parquet')];
    await writeFile(staged, blocks('', exactLine));
    const types = Object.entries(columns).map(([name, type]) => `${literal(name)}: '${type}'`);
    await withDuckDb({ scratch, threads: 1 }, async (sql) => {
      await sql.run('SET preserve_insertion_order = true');
      await sql.run(`
        COPY (
          FROM read_csv(${pathLiteral(staged)}, columns = {${types.join(', ')}}, auto_detect = false, header = false,
            delim = ',', quote = '"', escape = '"', new_line = '\\n', allow_quoted_nulls = false, hive_partitioning = false)
        ) TO ${literal(parquet)} (FORMAT parquet)`);
    });
    await writeTarget(system, path, createReadStream(parquet));
  });
  return rows;
}

function csvLine(row: Row): string {
  return row.map((cell) => (typeof cell === 'string' ? csvCell(cell) : cell)).join(',');
}

/** For DuckDB, so with no guard against formulas. */
function exactLine(row: Row): string {
  return row.map((cell) => (typeof cell === 'string' ? `"${cell.replaceAll('"', '""')}"` : cell)).join(',');
}
