// The SQL that cleans personas and logs. Each function creates tables or views that later ones read. `export` and
// `validate` query `logs`, event by event. A rebuild makes the same users and items from its buckets' tallies.
import type { Settings } from '../../../config/schema.js';
import { KindredError } from '../../../shared/errors.js';
import { intervalStartSql, isClickSql, isInSlotsSql, userHashSql } from '../../../shared/events/rules.js';
import { countRows, type Engine } from '../../../shared/ports/warehouse.js';
import { formatCount } from '../../../shared/runtime/progress.js';
import type { Dialect } from '../../../shared/sql/dialect.js';
import type { Window } from '../window.js';
import { createKeywordTables } from './items.js';

export interface StepResult {
  rows: number;
  warnings?: string[];
  fittingSeconds?: number;
}

/** Creates `clean_persona`: the known attributes of users whose rows agree. */
export async function cleanPersona(sql: Engine): Promise<StepResult> {
  await sql.table(
    'conflicted',
    `
    SELECT DISTINCT did FROM persona GROUP BY did, attribute HAVING count(value) > 1`,
  );
  await sql.table(
    'clean_persona',
    `
    SELECT did, attribute, value FROM persona ANTI JOIN conflicted USING (did) WHERE value IS NOT NULL`,
  );
  const conflicted = await countRows(sql, 'conflicted');
  return {
    rows: await countRows(sql, '(SELECT DISTINCT did FROM clean_persona)'),
    warnings:
      conflicted > 0
        ? [`Users whose persona rows conflict have unknown attributes: ${formatCount(conflicted)} of them.`]
        : [],
  };
}

/** Creates `users` from a relation with `did`, `did_bucket`, `time` and `country`. */
export function createUsers(sql: Engine, events: string): Promise<void> {
  const { dialect } = sql;
  return sql.table(
    'users',
    `
    WITH seen AS (
      SELECT did, did_bucket, ${dialect.sha256('did')} AS digest,
        max_by(country, (time, country)) FILTER (WHERE country IS NOT NULL) AS last_country
      FROM ${events} GROUP BY did, did_bucket
    ), known AS (
      SELECT did, max(value) FILTER (WHERE attribute = 'age') AS age, max(value) FILTER (WHERE attribute = 'gender') AS gender
      FROM clean_persona GROUP BY did
    )
    SELECT *, (row_number() OVER (PARTITION BY did_bucket ORDER BY hash, did) - 1)::INTEGER AS bucket_row
    FROM (
      SELECT did, did_bucket, ${userHashSql('digest', dialect)} AS hash, age, gender, last_country
      FROM seen LEFT JOIN known USING (did)
    )`,
  );
}

/** Creates `users`, `items`, `vocabulary`, and `clean_logs`: the kept events with all that is known of them. */
export async function cleanLogs(sql: Engine, settings: LogSettings, window: Window): Promise<void> {
  const { dialect } = sql;
  const warnings = await sql.inspect();
  await sql.bucketedView('kept_events', keptEventsSql('events', settings.slots, window, dialect));
  await createUsers(sql, 'kept_events');
  if ((await countRows(sql, 'users')) === 0) throw await noEvents(sql, 'events', warnings);

  await sql.table(
    'seen_items',
    `
    SELECT item, count(*) FILTER (WHERE ${isClickSql('event', settings.negativeEvents, dialect)}) AS clicks, count(*) AS events
    FROM kept_events WHERE item IS NOT NULL GROUP BY item`,
  );
  await createKeywordTables(sql, settings.training.maxKeywords);
  await sql.view(
    'clean_logs',
    `
    SELECT kept_events.*, bucket_row, age, gender, coalesce(item_index, 0) AS item_index, keyword_indexes
    FROM kept_events JOIN users USING (did, did_bucket) LEFT JOIN items USING (item)`,
  );
}

export type LogSettings = Pick<Settings, 'slots' | 'negativeEvents' | 'intervalSeconds' | 'training'>;

export function keptEventsSql(
  events: string,
  slots: Settings['slots'],
  { from, to }: Window,
  dialect: Dialect,
): string {
  const { literal } = dialect;
  const pairs = Object.entries(slots ?? {}).map(
    ([slot, category]) => `(${literal(slot)}, ${literal(category)})`,
  );
  const conditions = [
    isInSlotsSql(slots, dialect),
    from === null ? 'true' : `time >= ${from}`,
    to === null ? 'true' : `time < ${to}`,
  ];
  const categorised =
    pairs.length === 0
      ? `SELECT *, NULL::STRING AS media_category FROM ${events}`
      : `SELECT stored.*, media_category
         FROM ${events} AS stored LEFT JOIN (VALUES ${pairs.join(', ')}) AS slots (slot_id, media_category) USING (slot_id)`;
  return `SELECT * FROM (${categorised}) WHERE ${conditions.join(' AND ')}`;
}

export async function noEvents(sql: Engine, events: string, warnings: string[]): Promise<KindredError> {
  const imported = await countRows(sql, events);
  return new KindredError(
    'NO_EVENTS',
    imported === 0
      ? ['There are no events yet. Load logs with "kindred import".', ...warnings].join(' ')
      : `None of the ${formatCount(imported)} events is left after --from, --to and the slots setting. Widen them.`,
  );
}

/** Creates `logs`. The anchor is the newest event that is not in the future, in epoch milliseconds. */
export async function unify(sql: Engine, settings: LogSettings, now: number): Promise<{ anchor: number }> {
  await sql.view(
    'logs',
    `
    SELECT *, ${isClickSql('event', settings.negativeEvents, sql.dialect)}::INTEGER AS is_click,
      ${intervalStartSql('time', settings.intervalSeconds, sql.dialect)} AS interval_starting_time
    FROM clean_logs`,
  );
  const [{ anchor }] = await sql.rows<{ anchor: number | null }>(
    `SELECT max(time) AS anchor FROM kept_events WHERE time <= ${now}`,
  );
  return { anchor: anchor ?? now };
}
