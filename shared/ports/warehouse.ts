import type { Offsets } from './log.js';

/** Numbers of any type but a 64-bit integer, with NaN for null; or text. */
export type Column = Float64Array | (string | null)[];

export interface Sql {
  run(sql: string): Promise<void>;
  /** A small result. Integers come back as numbers. */
  rows<Row>(sql: string): Promise<Row[]>;
  /** A large result, in order, as the columns of a few thousand rows at a time. */
  columns<Columns extends Column[]>(sql: string): AsyncIterable<Columns>;
}

/** Queries for what to add. All of it becomes visible at once, or none of it. */
export interface WarehouseChange {
  /** New events: the stored columns, less any that are all null, and `day` and `did_bucket`. */
  events?: string;
  /** Removes the earlier events of this day, such as 2025-01-31, and of all days before it. */
  dropsThrough?: string;
  /** The whole new persona table. */
  persona?: string;
  /** The whole new keyword table. */
  keywords?: string;
  /** How far into the log the warehouse reaches with these events. */
  offsets?: Offsets;
}

/**
 * A fixed view of the warehouse, as three tables:
 * `events` (the stored columns, `day`, `did_bucket`), `persona` (`did`, `attribute`, `value`)
 * and `keywords` (`item`, `keyword`, `keyword_index`).
 */
export interface WarehouseSession extends Sql {
  /** A local folder that goes away with the session. */
  readonly scratch: string;
  /** The log's events before these are in `events`, and none after. */
  readonly offsets: Offsets;
  commit(change: WarehouseChange): Promise<void>;
}

export interface Warehouse {
  withSession<T>(didBuckets: number, work: (session: WarehouseSession) => Promise<T>): Promise<T>;
}

export async function countRows(sql: Sql, relation: string): Promise<number> {
  const [{ count }] = await sql.rows<{ count: number }>(`SELECT count(*) AS count FROM ${relation}`);
  return count;
}
