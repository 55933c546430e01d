import { EVENT_COLUMNS, EVENT_TEXT_FIELDS } from '../../shared/events/fields.js';
import { bucketSql } from '../../shared/events/rules.js';
import { timeProblemSql, withTimeSql } from '../../shared/events/time-sql.js';
import { countRows, type Sql } from '../../shared/ports/warehouse.js';
import { literal } from '../../shared/sql.js';
import type { ColumnFinder } from './columns.js';
import type { Merged, RowReader } from './table.js';

/** Sums of values are kept as exact decimals, which hold this much. */
const LARGEST_VALUE = 1e13;

/** An event is its `event_id`, or else all of its fields. */
const IDENTITY = `CASE WHEN event_id IS NULL THEN to_json(row(${EVENT_COLUMNS.join(', ')}))::VARCHAR
  ELSE '#' || event_id END`;
const IDENTITY_HASH = `CASE WHEN event_id IS NULL THEN hash(${EVENT_COLUMNS.join(', ')}) ELSE hash(event_id) END`;

/** Reads combined events, or with `implied` a file of only shows or only clicks. */
export function eventReader(implied?: 'show' | 'click'): RowReader {
  return {
    fields: ['did', 'time', 'event', 'item'],
    columns: [...EVENT_COLUMNS, `${IDENTITY_HASH} AS identity_hash`],
    parse(find, chunk, settings) {
      const hasPages = find.has('url') || find.has('pixel_id');
      const named = `SELECT *,
        ${find.required('did')} AS did,
        ${find.required('time', implied ? ['time', `${implied}_time`] : [])} AS time_text,
        ${implied ? impliedEventSql(find, implied) : find.required('event')} AS event,
        ${hasPages ? find.optional('item') : find.required('item')} AS item,
        ${find.optional('value')} AS value_text,
        ${find.optional('client')} AS client,
        ${EVENT_TEXT_FIELDS.map((field) => `${find.optional(field)} AS ${field}`).join(', ')},
        ${propertiesSql(find.others())} AS properties
        FROM (${chunk.relation})`;
      return `SELECT *, ${numberSql('value_text', chunk.hasDecimalCommas ?? false)} AS value, CASE
          WHEN did IS NULL THEN 'did is empty'
          WHEN time IS NULL THEN ${timeProblemSql(settings)}
          WHEN event IS NULL THEN 'event is empty'
          WHEN NOT coalesce(abs(value) < ${LARGEST_VALUE}, ${isBlankSql('value_text')})
            THEN 'value "' || left(value_text, 60) || '" is not a plain number below 1e13, such as 1234.5'
          WHEN client <> ${literal(settings.client)}
            THEN 'the row is for the client "' || left(client, 64) || '": import it with --client'
        END AS problem
        FROM (${withTimeSql(named, settings)})`;
    },
  };
}

/** An event column that only repeats what the flag says is dropped, so the row equals its combined form. */
function impliedEventSql(find: ColumnFinder, implied: string): string {
  find.take(['event']);
  return literal(implied);
}

function propertiesSql(others: [string, string][]): string {
  if (others.length === 0) return 'NULL::VARCHAR';
  const object = `json_object(${others.map(([name, cell]) => `${literal(name)}, ${cell}`).join(', ')})`;
  const cells = others.map(([, cell]) => cell).join(', ');
  // The patch drops null members, so an empty cell equals a missing column.
  return `CASE WHEN coalesce(${cells}) IS NOT NULL THEN json_merge_patch('{}', ${object})::VARCHAR END`;
}

function isBlankSql(text: string): string {
  return String.raw`(${text} IS NULL OR lower(${text}) IN ('null', 'na', 'n/a', 'none', '\n'))`;
}

/** `1,234` may be a thousand or a fraction, so it is read only where the file shows which. */
function numberSql(text: string, hasDecimalCommas: boolean): string {
  const bare = String.raw`regexp_replace(${text}, '[\s$€£¥\x{a0}\x{202f}]', '', 'g')`;
  const fraction = hasDecimalCommas ? String.raw`\d+` : String.raw`(?:\d\d?|\d{4,})`;
  return String.raw`CASE
    WHEN regexp_full_match(${text}, '[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?') THEN try_cast(${text} AS DOUBLE)
    WHEN regexp_full_match(${bare}, '-?(?:\d+,${fraction}|\d{1,3}(?:\.\d{3})+,\d+)')
      THEN try_cast(replace(replace(${bare}, '.', ''), ',', '.') AS DOUBLE)
    WHEN regexp_full_match(${bare}, '-?(?:\d+(?:\.\d+)?|\d{1,3}(?:,\d{3})+\.\d+|\d{1,3}(?:,\d{3}){2,})')
      THEN try_cast(replace(${bare}, ',', '') AS DOUBLE)
  END`;
}

const DAY = "(DATE '1970-01-01' + (time // 86400000)::INTEGER)";

/**
 * Leaves out the staged events that the warehouse, or an earlier staged row, already has.
 * A 64-bit hash finds the few rows that may be repeats; only those are compared in full.
 */
export async function mergeEvents(sql: Sql, staged: string, didBuckets: number): Promise<Merged> {
  const [span] = await sql.rows<{ first: string; last: string; hasIds: boolean; rows: number }>(
    `SELECT min(${DAY})::VARCHAR AS first, max(${DAY})::VARCHAR AS last,
       count(event_id) > 0 AS "hasIds", count(*) AS rows FROM ${staged}`,
  );
  const rivals = `events WHERE day BETWEEN '${span.first}' AND '${span.last}'
    ${span.hasIds ? 'OR event_id IS NOT NULL' : ''}`;
  await sql.run(`
    CREATE TABLE contested AS
    SELECT identity_hash FROM (
      SELECT identity_hash, true AS is_staged FROM ${staged}
      UNION ALL SELECT ${IDENTITY_HASH}, false FROM ${rivals}
    ) GROUP BY identity_hash HAVING count(*) > 1 AND bool_or(is_staged)`);
  await sql.run(`
    CREATE TABLE repeats AS
    SELECT place FROM (
      SELECT ${IDENTITY} AS identity, place FROM ${staged} SEMI JOIN contested USING (identity_hash)
      UNION ALL SELECT ${IDENTITY}, -1 FROM (FROM ${rivals}) WHERE ${IDENTITY_HASH} IN (FROM contested)
    ) QUALIFY place > min(place) OVER (PARTITION BY identity)`);
  await sql.run(`
    CREATE TABLE buckets AS
    SELECT did, ${bucketSql('digest', didBuckets)} AS did_bucket
    FROM (SELECT did, sha256(did) AS digest FROM (SELECT DISTINCT did FROM ${staged}))`);
  return {
    newRows: span.rows - (await countRows(sql, 'repeats')),
    query: `SELECT ${EVENT_COLUMNS.join(', ')}, ${DAY} AS day, did_bucket
      FROM ${staged} ANTI JOIN repeats USING (place) JOIN buckets USING (did)`,
  };
}
