// The steps that run inside the warehouse engine. Each leaves tables or views for the next.
import type { Settings } from '../../config/schema.js';
import { KindredError } from '../../shared/errors.js';
import { intervalStartSql, isClickSql, isInSlotsSql, userHashSql } from '../../shared/events/rules.js';
import { countRows, type Sql } from '../../shared/ports/warehouse.js';
import { formatCount } from '../../shared/progress.js';
import { literal } from '../../shared/sql.js';
import type { Window } from './window.js';

export interface StepResult {
  rows: number;
  warnings?: string[];
}

/** Leaves `clean_persona`: the known attributes of users whose rows agree. */
export async function cleanPersona(sql: Sql): Promise<StepResult> {
  await sql.run(`
    CREATE TABLE conflicted AS
    SELECT DISTINCT did FROM persona GROUP BY did, attribute HAVING count(value) > 1`);
  await sql.run(`
    CREATE TABLE clean_persona AS
    SELECT did, attribute, value FROM persona ANTI JOIN conflicted USING (did) WHERE value IS NOT NULL`);
  const conflicted = await countRows(sql, 'conflicted');
  return {
    rows: await countRows(sql, '(SELECT DISTINCT did FROM clean_persona)'),
    warnings:
      conflicted > 0
        ? [`Users whose persona rows conflict have unknown attributes: ${formatCount(conflicted)} of them.`]
        : [],
  };
}

/** Leaves `users`, `items`, `vocabulary`, and `clean_logs`: the kept events with all that is known of them. */
export async function cleanLogs(sql: Sql, settings: LogSettings, window: Window): Promise<StepResult> {
  await sql.run(`CREATE VIEW kept_events AS ${keptEventsSql(settings.slots, window)}`);
  await sql.run(`
    CREATE TABLE users AS
    WITH seen AS (
      SELECT did, did_bucket, sha256(did) AS digest, count(*) AS events,
        max({time: time, name: country}) FILTER (country IS NOT NULL) AS last_country
      FROM kept_events GROUP BY did, did_bucket
    ), known AS (
      SELECT did, max(value) FILTER (attribute = 'age') AS age, max(value) FILTER (attribute = 'gender') AS gender
      FROM clean_persona GROUP BY did
    )
    SELECT did, did_bucket, ${userHashSql('digest')} AS hash, events, age, gender, last_country.name AS last_country,
      (row_number() OVER (ORDER BY did_bucket, hash, did) - 1)::UINTEGER AS did_index
    FROM seen LEFT JOIN known USING (did)`);
  const [{ rows }] = await sql.rows<{ rows: number }>(
    'SELECT coalesce(sum(events), 0)::BIGINT AS rows FROM users',
  );
  if (rows === 0) throw await noEvents(sql);

  const warnings = await createKeywordTables(sql, settings.training.maxKeywords);
  await sql.run(`
    CREATE VIEW clean_logs AS
    SELECT kept_events.*, did_index, age, gender, coalesce(item_index, 0) AS item_index, keyword_indexes
    FROM kept_events JOIN users USING (did, did_bucket) LEFT JOIN items USING (item)`);
  return { rows, warnings };
}

export type LogSettings = Pick<Settings, 'slots' | 'intervalSeconds' | 'training'>;

function keptEventsSql(slots: Settings['slots'], { from, to }: Window): string {
  const pairs = Object.entries(slots ?? {}).map(
    ([slot, category]) => `(${literal(slot)}, ${literal(category)})`,
  );
  const conditions = [
    isInSlotsSql(slots),
    from === null ? 'true' : `time >= ${from}`,
    to === null ? 'true' : `time < ${to}`,
  ];
  const categorised =
    pairs.length === 0
      ? 'SELECT *, NULL::VARCHAR AS media_category FROM events'
      : `SELECT events.*, media_category
         FROM events LEFT JOIN (VALUES ${pairs.join(', ')}) AS slots (slot_id, media_category) USING (slot_id)`;
  return `SELECT * FROM (${categorised}) WHERE ${conditions.join(' AND ')}`;
}

async function createKeywordTables(sql: Sql, maxKeywords: number): Promise<string[]> {
  await sql.run(`
    CREATE TABLE seen_items AS
    SELECT item, count(*) FILTER (${isClickSql('event')}) AS clicks, count(*) AS events
    FROM kept_events WHERE item IS NOT NULL GROUP BY item`);
  const hasTable = (await countRows(sql, 'keywords')) > 0;
  const isTableUsable = (await countRows(sql, 'keywords SEMI JOIN seen_items USING (item)')) > 0;
  const standIns = `SELECT item, item AS keyword, NULL::INTEGER AS keyword_index
    FROM seen_items ORDER BY clicks DESC, events DESC, item LIMIT ${maxKeywords}`;
  await sql.run(`CREATE TABLE item_keywords AS ${isTableUsable ? 'SELECT * FROM keywords' : standIns}`);
  await sql.run(`
    CREATE TABLE vocabulary AS
    WITH totals AS (
      SELECT keyword, max(keyword_index) AS given, coalesce(sum(clicks), 0)::DOUBLE AS clicks
      FROM item_keywords LEFT JOIN seen_items USING (item) GROUP BY keyword
    )
    SELECT keyword, clicks, coalesce(
      given, coalesce(max(given) OVER (), 0) + row_number() OVER (PARTITION BY given IS NULL ORDER BY keyword)
    )::INTEGER AS keyword_index
    FROM totals`);
  await sql.run(`
    CREATE TABLE items AS
    WITH tagged AS (
      SELECT item, list_sort(list(vocabulary.keyword_index)) AS keyword_indexes
      FROM item_keywords JOIN vocabulary USING (keyword) GROUP BY item
    )
    SELECT item, (row_number() OVER (ORDER BY item))::UINTEGER AS item_index, keyword_indexes
    FROM seen_items FULL JOIN tagged USING (item)`);
  return hasTable && !isTableUsable
    ? ['No item of the keyword table occurs in the events, so the most engaged items stand in as keywords.']
    : [];
}

async function noEvents(sql: Sql): Promise<KindredError> {
  const imported = await countRows(sql, 'events');
  return new KindredError(
    'NO_EVENTS',
    imported === 0
      ? 'There are no events yet. Load logs with "kindred import".'
      : `None of the ${formatCount(imported)} events is left after --from, --to and the slots setting. Widen them.`,
  );
}

/** Leaves `logs`. The anchor is the newest event that is not in the future, in epoch milliseconds. */
export async function unify(
  sql: Sql,
  settings: LogSettings,
  now: number,
): Promise<StepResult & { anchor: number }> {
  await sql.run(`
    CREATE VIEW logs AS
    SELECT *, ${isClickSql('event')}::INTEGER AS is_click,
      ${intervalStartSql('time', settings.intervalSeconds)} AS interval_starting_time
    FROM clean_logs`);
  const [{ rows, anchor, future }] = await sql.rows<{ rows: number; anchor: number | null; future: number }>(`
    SELECT count(*) AS rows, max(time) FILTER (time <= ${now}) AS anchor, count(*) FILTER (time > ${now}) AS future
    FROM kept_events`);
  const warning = `Events dated in the future count as recent and are not trained on: ${formatCount(future)} of them. Check the timezone setting.`;
  return { rows, anchor: anchor ?? now, warnings: future > 0 ? [warning] : [] };
}
