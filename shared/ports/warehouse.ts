// The warehouse port: the SQL interface to stored events and tables, on DuckDB, Databricks or Spark.
import type { Link } from '../people/links.js';
import type { Dialect } from '../sql/dialect.js';
import type { FileState } from '../storage/damage.js';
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
  /** Their `event_id`s were compared with only some of the stored ones. `removeRepeats` does the rest. */
  hasUncheckedIds?: boolean;
  /** Removes the earlier events of this day, such as 2025-01-31, and of all days before it. */
  dropsThrough?: string;
  /** The whole new persona table. */
  persona?: string;
  /** The whole new keyword table. */
  keywords?: string;
  /** The whole new item table. */
  item_details?: string;
  /** New links. */
  links?: string;
  /** Whether `links` takes the place of all earlier ones. */
  replacesLinks?: boolean;
  /** How far into the log the warehouse reaches with these events. */
  offsets?: Offsets;
}

/**
 * A fixed view of the warehouse, as five tables:
 * `events` (the stored columns, `day`, `did_bucket`), `persona` (`did`, `attribute`, `value`),
 * `keywords` (`item`, `keyword`, `keyword_index`), `item_details` (`item`, `title`, `category`, `brand`, `price`)
 * and `links` (`anonymous_id`, `did`, `time`, `is_undone`). A pair of ids may have several links.
 */
export interface WarehouseSession extends Sql {
  /** A local folder that goes away with the session. */
  readonly scratch: string;
  /** The log's events before these are in `events`, and none after. */
  readonly offsets: Offsets;
  /**
   * A relation of the stored events, on the days that `isWanted` or on all, of one bucket or of all. It needs no
   * `events` table.
   */
  storedEvents(isWanted?: (day: string) => boolean, bucket?: number): Promise<string>;
  /** Leaves out the events that an exclusive session has added since this one began. */
  commit(change: WarehouseChange): Promise<void>;
}

export const TABLES_BESIDE_EVENTS = ['persona', 'keywords', 'item_details', 'links'] as const;
export type TableName = 'events' | (typeof TABLES_BESIDE_EVENTS)[number];

export interface SessionOptions {
  /** The tables that it has, all by default. On S3, only their files are fetched. */
  tables?: readonly TableName[];
  /** Keeps all other commits waiting until the session ends. */
  isExclusive?: boolean;
}

/** Queries for the tables. `links` is left out when there are none. */
export type Sources = Record<'events' | 'persona' | 'keywords' | 'item_details', string> & { links?: string };

/**
 * The tables in the engine that does the batch work. Its tables and views go away with it. In `events` and `persona`,
 * a linked id's rows have its account's id as `did`.
 */
export interface Engine extends Pick<Sql, 'rows' | 'columns'> {
  readonly description: string;
  readonly dialect: Dialect;
  readonly scratch: string;
  readonly offsets: Offsets;
  /** With links, `events` also has `linked_id`, and there are the tables `merged_links` and `joined_ids`. */
  hasLinks: boolean;
  /** Applies links that the warehouse does not have yet, in this engine only. */
  addLinks(links: Link[]): Promise<void>;
  /** Keeps the rows of all the queries, in place of any table of that name. */
  table(name: string, ...queries: string[]): Promise<void>;
  view(name: string, query: string): Promise<void>;
  /** A view of events that will be read many times, a `did_bucket` at a time. */
  bucketedView(name: string, query: string): Promise<void>;
  /** DuckDB in this process. */
  readonly local: Sql;
  /** Makes a query's rows readable by `local`, in any order, and returns the relation to select from. */
  toLocal(query: string): Promise<string>;
  /** The other way: makes the rows of a query on `local` readable by the engine. */
  fromLocal(query: string): Promise<string>;
  /**
   * A relation of events, as in a session, under the ids that they came with. It may hold erased users. An engine with
   * no `snapshot` has all days in it.
   */
  storedEvents(isWanted?: (day: string) => boolean, bucket?: number): Promise<string>;
  /** Only with the option `withoutEvents`, and only on DuckDB. */
  readonly snapshot?: Snapshot;
  /** Checks the tables that no import has checked, and returns warnings. */
  inspect: () => Promise<string[]>;
}

/** The state of the warehouse that an engine reads. */
export interface Snapshot {
  number: number;
  /** Each day's version, which changes with its events. Only an erasure leaves it as it is. */
  days: Record<string, number>;
}

/** An adapter's engine, before `joinPeople` has applied the links. */
export type PlainEngine = Omit<Engine, 'hasLinks' | 'addLinks'>;

export interface EngineOptions {
  /** Cancels the running statement. */
  signal?: AbortSignal;
  /** The work reads no event before this time, so earlier days need not be fetched. */
  since?: number;
  /** The work reads events only through `storedEvents`, so `events` may be left empty. */
  withoutEvents?: boolean;
}

export interface Warehouse {
  /** For changes, and for reading files: DuckDB over what Kindred has stored. */
  withSession<T>(
    didBuckets: number,
    work: (session: WarehouseSession) => Promise<T>,
    options?: SessionOptions,
  ): Promise<T>;
  /** These two answer without opening a session. */
  hasLinks(): Promise<boolean>;
  isEmpty(): Promise<boolean>;
  /** Deletes the events whose `event_id` is that of another day's event, and counts them. */
  removeRepeats(didBuckets: number): Promise<number>;
  /** Deletes erased users' rows, and counts them. No import may run meanwhile. `isGone` is false if a reader kept their files. */
  purge(didBuckets: number): Promise<{ rows: number; isGone: boolean }>;
  /** Reads every stored file, and compares it with its checksum. */
  verify(): Promise<FileState[]>;
  /** Gives up a file that `verify` has found damaged, so that the others can be read again. */
  discard(file: string): Promise<void>;
  /** Its tables hold no erased user. */
  withEngine<T>(
    didBuckets: number,
    work: (engine: Engine) => Promise<T>,
    options?: EngineOptions,
  ): Promise<T>;
  /** For `storedEvents` alone, as an engine in another process has them. That engine must stay open meanwhile. */
  withSnapshot<T>(
    didBuckets: number,
    snapshot: number,
    work: (engine: PlainEngine) => Promise<T>,
  ): Promise<T>;
}

export async function countRows(sql: Pick<Sql, 'rows'>, relation: string): Promise<number> {
  const [{ count }] = await sql.rows<{ count: number }>(`SELECT count(*) AS count FROM ${relation}`);
  return count;
}
