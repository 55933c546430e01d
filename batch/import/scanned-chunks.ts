// Passes a scanned text file to DuckDB in chunks, through scratch files.
import { constants, open, rm } from 'node:fs/promises';
import { scanInput } from '../../shared/input/delimited.js';
import type { Input } from '../../shared/input/open.js';
import { CELL_SEPARATOR, type Dialect, type Fault, type Scanned } from '../../shared/input/scanner.js';
import { pathLiteral } from '../../shared/sql/quote.js';

const CHUNK_BYTES = 64 << 20;
const CHUNK_FAULTS = 100_000;
/** With DuckDB's 32 MB, the threads get large shares of a chunk, and one waits for the other at its end. */
const READ_BUFFER_BYTES = 8 << 20;

export interface ScannedChunk {
  /** A query with `line`, and the cells as `c0`, `c1` and so on. */
  relation: string;
  faults: Fault[];
  hasBreaks: boolean;
}

/** Scans text into two scratch files in turn, filling one while DuckDB reads the other. */
export async function* scannedChunks(
  input: Input,
  scratchPath: string,
  dialect: Dialect & { columnCount: number },
): AsyncGenerator<ScannedChunk> {
  const paths = [`${scratchPath}-even`, `${scratchPath}-odd`];
  const types = Array.from({ length: dialect.columnCount }, (_, position) => `c${position}: 'VARCHAR'`);
  const blocks = scanInput(input, dialect);
  let filling = fillFile(paths[0], blocks);
  try {
    for (let turn = 0; ; turn++) {
      const { isLast, ...chunk } = await filling;
      if (!isLast) filling = fillFile(paths[(turn + 1) % 2], blocks);
      // A failure to fill the next file is thrown in the next iteration, and must not count as an unhandled
      // rejection before.
      filling.catch(() => undefined);
      const relation = `FROM read_csv(${pathLiteral(paths[turn % 2])}, delim = '${CELL_SEPARATOR}',
        quote = '', escape = '', header = false, auto_detect = false, new_line = '\\n',
        buffer_size = ${READ_BUFFER_BYTES}, hive_partitioning = false, columns = {line: 'BIGINT', ${types.join(', ')}})`;
      yield { ...chunk, relation };
      if (isLast) return;
    }
  } finally {
    await Promise.allSettled([filling]);
    for (const path of paths) await rm(path, { force: true });
  }
}

async function fillFile(
  path: string,
  blocks: AsyncIterator<Scanned>,
): Promise<Omit<ScannedChunk, 'relation'> & { isLast: boolean }> {
  const chunk = { faults: [] as Fault[], hasBreaks: false, isLast: false };
  // The file is overwritten in place, which reuses its cached pages.
  const file = await open(path, constants.O_WRONLY | constants.O_CREAT);
  try {
    let bytes = 0;
    while (bytes < CHUNK_BYTES && chunk.faults.length < CHUNK_FAULTS) {
      const next = await blocks.next();
      chunk.isLast = next.done === true;
      if (next.done) break;
      await file.writeFile(next.value.rows);
      bytes += next.value.rows.length;
      chunk.faults = chunk.faults.concat(next.value.faults);
      chunk.hasBreaks ||= next.value.hasBreaks;
    }
    await file.truncate(bytes);
    return chunk;
  } finally {
    await file.close();
  }
}
