// Parses input files into typed rows in scratch Parquet files, and collects the rejected rows, before an import
// commits.
import { appendFile, mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Settings } from '../../config/schema.js';
import { KindredError } from '../../shared/errors.js';
import { namesOf } from '../../shared/events/fields.js';
import type { InputFile } from '../../shared/input/open.js';
import type { Fault } from '../../shared/input/scanner.js';
import type { WarehouseSession } from '../../shared/ports/warehouse.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { literal, pathLiteral } from '../../shared/sql/quote.js';
import { ColumnFinder } from './columns.js';
import type { Conventions } from './conventions.js';
import { readChunks, type Chunk } from './source.js';
import type { RowReader } from './tables/table.js';

/** A row's `place` is its file's number times this, plus its part times `LINES_PER_PART`, plus its line. */
export const LINES_PER_FILE = 2n ** 44n;
export const LINES_PER_PART = 2n ** 32n;

/**
 * Small row groups keep every thread busy within a chunk. The low dictionary limit saves time on columns of unique
 * ids.
 */
const QUICK_PARQUET =
  'FORMAT parquet, COMPRESSION uncompressed, WRITE_BLOOM_FILTER false, ROW_GROUP_SIZE 30720, DICTIONARY_SIZE_LIMIT 4000';

/** `read` is the sum of the other three. */
export interface RowCounts {
  read: number;
  new: number;
  repeated: number;
  rejected: number;
}

export interface Reject extends Fault {
  file: string;
}

/** Typed rows, held in the session's scratch folder until every file has been read. */
export class Staging {
  readonly rejectsPath: string;
  readonly firstRejects: Reject[] = [];
  private readonly tables = new Set<string>();
  private fileCount = 0;
  private chunkCount = 0;

  constructor(
    private readonly session: WarehouseSession,
    private readonly settings: Settings,
  ) {
    this.rejectsPath = join(session.scratch, 'rejects.jsonl');
  }

  /** The accepted rows of a table, each with its `place` in the input. Files may differ in their columns. */
  relation(table: string): string {
    const files = pathLiteral(join(this.session.scratch, table), '/*.parquet');
    return `(SELECT * EXCLUDE (problem, text) FROM read_parquet(${files}, hive_partitioning = false, union_by_name = true)
      WHERE problem IS NULL)`;
  }

  async addFile(
    table: string,
    reader: RowReader,
    input: InputFile,
    onProgress: (done: number) => void,
    maxChunks = Infinity,
  ): Promise<{ read: number; rejected: number }> {
    const { session, settings } = this;
    const file = input.name;
    await mkdir(join(session.scratch, table), { recursive: true });
    const firstPlace = BigInt(this.fileCount++) * LINES_PER_FILE;
    const wanted = reader.fields.flatMap((field) => namesOf(field, settings.columns));
    wanted.push(...Object.values(reader.records?.map ?? {}).flatMap((name) => name || []));
    let chunks = 0;
    let accepted = 0;
    let rejected = 0;
    let firstFault: Fault | undefined;
    let conventions: Conventions = {};

    for await (const given of readChunks(session, input, wanted, onProgress, reader.records)) {
      const chunk = (await reader.prepare?.(session, given)) ?? given;
      const path = join(session.scratch, table, `${this.chunkCount++}.parquet`);
      const isFirstOfTable = !this.tables.has(table);
      this.tables.add(table);
      const stage = async (): Promise<number> => {
        const parsed = reader.parse(
          new ColumnFinder(file, chunk, settings.columns),
          { ...chunk, conventions },
          settings,
        );
        // Even a column of nulls is slow to write. One chunk that has it is enough for the table to have it.
        const columns = reader.columns.filter(
          (name) => isFirstOfTable || !reader.emptyColumns?.includes(name),
        );
        const [{ Count: rows }] = await session.rows<{ Count: number }>(`
          COPY (
            SELECT ${columns.join(', ')}, reason AS problem,
              ${firstPlace} + ${chunk.part ?? 0} * ${LINES_PER_PART} + line AS place,
              CASE WHEN reason IS NOT NULL THEN ${chunk.text} END AS text
            FROM (SELECT *, coalesce(${chunk.problem}, problem) AS reason FROM (${parsed}))
          ) TO ${literal(path)} (${QUICK_PARQUET})`);
        return rows;
      };
      conventions = { ...chunk.conventions, ...conventions };
      const rows = await stage();
      const staged = rowsSql(path);
      const detected = await reader.detect?.(session, {
        file,
        staged,
        conventions,
        dateOrder: settings.dateOrder,
      });
      conventions = detected?.conventions ?? conventions;
      if (detected?.wasMisread) await stage();
      const faults = await this.keepRejects(file, chunk, path);
      accepted += rows + chunk.faults.length - faults.length;
      rejected += faults.length;
      firstFault ??= faults.at(0);
      if (++chunks === maxChunks) break;
    }
    if (accepted === 0) throw noUsableRows(file, rejected, firstFault);
    return { read: accepted + rejected, rejected };
  }

  private async keepRejects(file: string, chunk: Chunk, stagedPath: string): Promise<Fault[]> {
    const invalid = await this.session.rows<Fault>(
      `SELECT line, problem AS reason, text FROM ${rowsSql(stagedPath)} WHERE problem IS NOT NULL`,
    );
    const faults = chunk.faults.concat(invalid).sort((a, b) => a.line - b.line);
    await this.addRejects(file, faults);
    return faults;
  }

  async addRejects(file: string, faults: Fault[]): Promise<void> {
    for (let start = 0; start < faults.length; start += 10_000) {
      const rejects = faults.slice(start, start + 10_000).map((fault) => ({ file, ...fault }));
      await appendFile(this.rejectsPath, rejects.map((reject) => `${JSON.stringify(reject)}\n`).join(''));
      this.firstRejects.push(...rejects.slice(0, 5 - this.firstRejects.length));
    }
  }
}

function rowsSql(stagedPath: string): string {
  return `(SELECT *, place % ${LINES_PER_PART} AS line
    FROM read_parquet(${pathLiteral(stagedPath)}, hive_partitioning = false))`;
}

export function noUsableRows(file: string, rejected: number, first: Fault | undefined): KindredError {
  const cause = first
    ? `All ${formatCount(rejected)} were rejected; the first, on line ${first.line}, because ${first.reason}.`
    : 'It holds no data.';
  return new KindredError('NO_USABLE_ROWS', `${file} has no usable row, so nothing was imported. ${cause}`);
}
