// The interface that each kind of imported table implements: events, persona, keywords and items.
import type { Field } from '../../../config/columns.js';
import type { Settings } from '../../../config/schema.js';
import type { Sql } from '../../../shared/ports/warehouse.js';
import type { RecordOptions } from '../sources/choose.js';
import type { ColumnFinder } from '../columns.js';
import type { Detection, StagedChunk } from '../conventions.js';
import type { Chunk } from '../source.js';

/** How one kind of file becomes typed rows. */
export interface RowReader {
  /** The fields whose names mark the header. */
  fields: Field[];
  /** The columns that are staged. */
  columns: string[];
  /** After `parse`: those of the columns that the chunk has nothing to fill. */
  emptyColumns?: string[];
  /** Set for events, whose records may be nested. */
  records?: RecordOptions;
  /** Adapts each chunk before it is parsed. */
  prepare?(sql: Sql, chunk: Chunk): Promise<Chunk>;
  /** A query with those columns, all of the chunk's own, and `problem`: why a row is rejected, or null. */
  parse(find: ColumnFinder, chunk: Chunk, settings: Settings): string;
  /** Detects the file's date and number conventions from a chunk's staged rows. */
  detect?(sql: Sql, chunk: StagedChunk): Promise<Detection>;
}

/** What staged rows add to a table: how many are new, and the query to commit. */
export interface Merged {
  newRows: number;
  query: string;
}
