// Parses and checks the rows of an event file, and merges them into the warehouse without duplicates.
import { CLIENT_NAME, DEFAULT_CLIENT } from '../../../config/client.js';
import type { Settings } from '../../../config/schema.js';
import { EVENT_COLUMNS, EVENT_TEXT_FIELDS, type Event } from '../../../shared/events/fields.js';
import { placeholderProblemSql } from '../../../shared/events/placeholder-id.js';
import { bucketSql, IDENTITY_HASH_SQL, IDENTITY_SQL } from '../../../shared/events/rules.js';
import { timeProblemSql, withTimeSql } from '../../../shared/events/time-sql.js';
import { DAY_MS, dayText } from '../../../shared/events/time.js';
import { isBlankValueSql, MAX_VALUE, decimalMarkInSql, valueSql } from '../../../shared/events/value.js';
import { countRows, type WarehouseSession } from '../../../shared/ports/warehouse.js';
import { literal } from '../../../shared/sql/quote.js';
import type { ColumnFinder } from '../columns.js';
import type { Conventions } from '../conventions.js';
import { ORDER_EVENT, ORDER_PROPERTY, UNPAID } from '../../../shared/sources/names.js';
import { LINES_PER_FILE } from '../staging.js';
import type { Merged } from './table.js';

/** A resend without a time of its own gets that of its arrival, which may be on the next day. */
const NEARBY_DAYS = 1;
/** Every accepted row has these, so they need not be read to be counted. */
const REQUIRED_COLUMNS = ['did', 'time', 'event'];

export interface EventParsing {
  settings: Settings;
  conventions: Conventions;
  /** The event of rows that name none. */
  defaultEvent?: string;
  /** The SQL for the price, where the value is worked out from it. */
  price?: string;
  quantity?: string;
  /** The SQL for an order's status. */
  status?: string;
  /** Whether an unreadable price or quantity costs only the value, and not the row. */
  isLenient: boolean;
}

/** Parses the times and values of a query with `eventFieldsSql`, and adds each row's `problem`. */
export function parsedEventsSql(named: string, parsing: EventParsing): string {
  const {
    settings,
    conventions,
    defaultEvent,
    price,
    quantity = 'NULL::VARCHAR',
    status,
    isLenient,
  } = parsing;
  const times = {
    ...conventions,
    timezone: settings.timezone,
    dateOrder: conventions.dateOrder ?? settings.dateOrder,
  };
  const amountText = price ?? 'value_text';
  const amounts = `SELECT *, ${valueSql(amountText, conventions.decimalMark)} AS amount,
    ${decimalMarkInSql(amountText)} AS decimal_mark, ${valueSql(quantity, conventions.decimalMark)} AS units
    FROM (${withTimeSql(named, times)})`;
  const withEvents =
    defaultEvent === undefined
      ? amounts
      : `SELECT * REPLACE (coalesce(event, ${defaultEventSql(defaultEvent)}) AS event) FROM (${amounts})`;
  const numberProblems =
    price === undefined
      ? [numberProblemSql('value', 'value_text', 'amount')]
      : [
          numberProblemSql('price', price, 'amount'),
          numberProblemSql('quantity', quantity, 'units'),
          `WHEN abs(amount * units) >= ${MAX_VALUE} THEN 'price times quantity is not below 1e13'`,
        ];
  return `SELECT *, ${price === undefined ? 'amount' : PRICED_VALUE_SQL} AS value, CASE
      WHEN did IS NULL THEN 'did is empty'
      ${placeholderProblemSql('did')}
      WHEN time IS NULL THEN ${timeProblemSql(times)}
      WHEN event IS NULL THEN 'event is empty'
      ${status === undefined ? '' : unpaidProblemSql(status)}
      ${isLenient && price !== undefined ? '' : numberProblems.join(' ')}
      ${clientProblemSql(settings.client)}
    END AS problem
    FROM (${withEvents})`;
}

const IS_ORDER_EVENT_SQL = `regexp_matches(event, ${literal(ORDER_EVENT)}, 'i')`;

/**
 * Without a quantity, a price is only an order's value, as a view spends nothing. A refund may have a minus on both
 * factors.
 */
const PRICED_VALUE_SQL = `CASE WHEN abs(amount * coalesce(units, 1)) < ${MAX_VALUE} THEN CASE
  WHEN units IS NOT NULL THEN round(amount * CASE WHEN amount < 0 THEN abs(units) ELSE units END, 6)
  WHEN ${IS_ORDER_EVENT_SQL} THEN amount
END END`;

function defaultEventSql(event: string): string {
  if (event !== 'purchase') return literal(event);
  return `CASE WHEN amount < 0 OR units < 0 THEN 'refund' ELSE 'purchase' END`;
}

function unpaidProblemSql(status: string): string {
  return `WHEN regexp_full_match(${status}, '${UNPAID}', 'i') THEN 'its status is "' || ${status} || '", so it is no purchase'`;
}

function numberProblemSql(field: string, text: string, number: string): string {
  return `WHEN NOT coalesce(abs(${number}) < ${MAX_VALUE}, ${isBlankValueSql(text)})
    THEN '${field} "' || left(${text}, 60) || '" is not a plain number below 1e13, such as 1234.5'`;
}

/**
 * Returns the SQL for an event's fields as text. `time_text` and `value_text` are not parsed yet. The SQL runs on
 * every engine.
 */
export function eventFieldsSql(find: ColumnFinder, implied?: 'show' | 'click'): string {
  const hasPages = find.has('url') || find.has('pixel_id');
  return `${find.required('did')} AS did,
    ${find.required('time', implied ? ['time', `${implied}_time`] : [])} AS time_text,
    ${implied ? impliedEventSql(find, implied) : find.required('event')} AS event,
    ${hasPages ? find.optional('item') : find.required('item')} AS item,
    ${find.optional('value')} AS value_text,
    ${find.optional('client')} AS client,
    ${EVENT_TEXT_FIELDS.map((field) => `${find.optional(field)} AS ${field}`).join(', ')}`;
}

function clientProblemSql(client: string): string {
  return client === DEFAULT_CLIENT
    ? `WHEN NOT regexp_matches(client, ${literal(CLIENT_NAME.source)}) THEN '"' || left(client, 64) || '" is no client name'`
    : `WHEN client <> ${literal(client)} THEN 'the row is for the client "' || left(client, 64) || '": import it without --client'`;
}

/**
 * A file of only shows or only clicks ignores its event column, so that a row equals the same row in a combined
 * file.
 */
function impliedEventSql(find: ColumnFinder, implied: string): string {
  find.take(['event']);
  return literal(implied);
}

export function propertiesSql(others: [string, string][]): string {
  if (others.length === 0) return 'NULL::VARCHAR';
  const object = `json_object(${others.map(([name, cell]) => `${literal(name)}, ${cell}`).join(', ')})`;
  const cells = others.map(([, cell]) => cell).join(', ');
  // The patch drops null members, so an empty cell equals a missing column.
  return `CASE WHEN coalesce(${cells}) IS NOT NULL THEN json_merge_patch('{}', ${object})::VARCHAR END`;
}

function daySql(time: string | number): string {
  return `(DATE '1970-01-01' + (${time} // 86400000)::INTEGER)`;
}

/**
 * Numbers the like lines of an order within each file, so that the second is no repeat of the first. Any other row
 * is number 1.
 */
function likeLineSql(identity: string): string {
  const isOrderLine = `${IS_ORDER_EVENT_SQL} OR regexp_matches(properties, ${literal(ORDER_PROPERTY)})`;
  return `CASE WHEN event_id IS NULL AND (${isOrderLine})
    THEN row_number() OVER (PARTITION BY ${identity}, place // ${LINES_PER_FILE} ORDER BY place) ELSE 1 END`;
}

/** A relation of the stored events on the days of the staged ones, and on `margin` days before and after each. */
export async function storedOnDaysOf(sql: WarehouseSession, staged: string, margin = 0): Promise<string> {
  const rows = await sql.rows<{ day: number }>(`
    SELECT DISTINCT day + unnest(generate_series(-${margin}, ${margin})) AS day
    FROM (SELECT DISTINCT time // ${DAY_MS} AS day FROM ${staged})`);
  const days = new Set(rows.map(({ day }) => dayText(day)));
  return sql.storedEvents((day) => days.has(day));
}

/**
 * Leaves out the staged events that the warehouse has as format 1 read them: with their personal columns, and with
 * no value from their price.
 */
export async function withoutFormerEvents(sql: WarehouseSession, staged: string): Promise<string> {
  const changed = `(FROM ${staged} WHERE event_id IS NULL AND former_hash IS NOT NULL)`;
  if ((await countRows(sql, changed)) === 0) return staged;
  const stored = await storedOnDaysOf(sql, changed);
  await sql.run(`
    CREATE TABLE former_events AS
    SELECT place FROM ${changed} AS own
    SEMI JOIN (SELECT did, time, ${IDENTITY_HASH_SQL} AS former_hash FROM ${stored}) USING (did, time, former_hash)
    QUALIFY ${likeLineSql('did, former_hash')} = 1`);
  return `(FROM ${staged} ANTI JOIN former_events USING (place))`;
}

/**
 * Leaves out the staged events that the warehouse, or an earlier staged row, already has. In the `log`, like
 * events are always resends. In files, like lines of one order each count.
 * The log's `event_id`s are compared with those of nearby days, and the next rebuild compares them with the rest.
 * A 64-bit hash finds the few rows that may be repeats; only those are compared in full.
 * `users` has every staged `did`, and saves reading that column again.
 */
export async function mergeEvents(
  sql: WarehouseSession,
  staged: string,
  didBuckets: number,
  { from = 'files', users = staged }: { from?: 'files' | 'log'; users?: string } = {},
): Promise<Merged> {
  const countOf = (column: string): string =>
    REQUIRED_COLUMNS.includes(column) ? 'count(*)' : `count(${column})`;
  const counted = EVENT_COLUMNS.map((column) => `${countOf(column)} AS ${column}`).join(', ');
  const [{ first, last, ...filled }] = await sql.rows<Record<keyof Event | 'first' | 'last', number>>(
    `SELECT min(time) AS first, max(time) AS last, ${counted} FROM ${staged}`,
  );
  if (filled.did === 0) return { newRows: 0, query: '' };
  const inSpan = `day BETWEEN ${daySql(first)} AND ${daySql(last)} AND time BETWEEN ${first} AND ${last}`;
  const stored =
    filled.event_id > 0 && from === 'files'
      ? await sql.storedEvents()
      : await storedOnDaysOf(sql, staged, filled.event_id > 0 ? NEARBY_DAYS : 0);
  const withSameId = `UNION ALL FROM ${stored} WHERE event_id IN (SELECT event_id FROM ${staged})`;
  const storedCandidates = `(FROM ${stored} WHERE event_id IS NULL AND ${inSpan} ${filled.event_id > 0 ? withSameId : ''})`;
  // Nearly all hashes differ, so sorting them takes less time and memory than grouping them.
  await sql.run(`
    CREATE TABLE possible_repeats AS
    SELECT identity_hash FROM (
      SELECT identity_hash FROM ${staged} UNION ALL SELECT ${IDENTITY_HASH_SQL} FROM ${storedCandidates}
    ) QUALIFY identity_hash = lag(identity_hash) OVER (ORDER BY identity_hash)`);
  await sql.run(`
    CREATE TABLE repeats AS
    WITH given AS (
      SELECT ${IDENTITY_SQL} AS identity, place, ${from === 'log' ? '1' : likeLineSql('identity')} AS turn
      FROM ${staged} SEMI JOIN possible_repeats USING (identity_hash)
    ), stored AS (
      SELECT ${IDENTITY_SQL} AS identity, count(*) AS copies FROM ${storedCandidates}
      WHERE ${IDENTITY_HASH_SQL} IN (FROM possible_repeats) GROUP BY identity
    )
    SELECT place FROM given LEFT JOIN stored USING (identity)
    QUALIFY turn <= copies OR place > min(place) OVER (PARTITION BY identity, turn)`);
  await sql.run(`
    CREATE TABLE buckets AS
    SELECT did, ${bucketSql('digest', didBuckets)} AS did_bucket
    FROM (SELECT did, sha256(did) AS digest FROM (SELECT DISTINCT did FROM ${users}))`);
  return {
    newRows: filled.did - (await countRows(sql, 'repeats')),
    query: `SELECT ${EVENT_COLUMNS.filter((column) => filled[column] > 0).join(', ')}, ${daySql('time')} AS day, did_bucket
      FROM ${staged} ANTI JOIN repeats USING (place) JOIN buckets USING (did)`,
  };
}
