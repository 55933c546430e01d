// Repairs ids in the persona, keyword and item tables so that they join with the events. A spreadsheet or a data
// frame may have changed the ids on either side, for example from `00123` to `123.0`.
import { originalIdSql } from '../../shared/input/changed-ids.js';
import { likelyCause } from '../../shared/input/mismatch.js';
import type { Sql, WarehouseSession } from '../../shared/ports/warehouse.js';
import { formatCount } from '../../shared/runtime/progress.js';

/** The column on which each table joins the events. */
const KEYS = { persona: 'did', keywords: 'item', items: 'item' };
const CHANGED_NUMBER = String.raw`-?\d+\.0|-?\d(?:[.,]\d+)?[eE]\+\d\d`;

export interface Aligned {
  /** The staged tables, with ids as the events have them where that is certain. */
  relations: Record<string, string>;
  /** A table with each `did` of the staged events once, if there are any. */
  users?: string;
  warnings: string[];
}

export async function alignIds(
  sql: WarehouseSession,
  staged: Record<string, string | undefined>,
): Promise<Aligned> {
  const aligned: Aligned = { relations: {}, warnings: [] };
  if (staged.events) aligned.users = 'staged_did';
  const checkedKeys = new Set<string>();
  for (const [table, key] of Object.entries(KEYS)) {
    if (staged.events && !checkedKeys.has(key)) {
      await sql.run(`CREATE TABLE staged_${key} AS SELECT DISTINCT ${key} FROM ${staged.events}`);
      aligned.warnings.push(...(await warnOfChanged(sql, 'events', key, `staged_${key}`)));
    }
    checkedKeys.add(key);
    if (!staged[table]) continue;
    const inImport = staged.events ? `UNION ALL FROM staged_${key}` : '';
    await sql.run(`CREATE OR REPLACE TABLE logged_ids AS
      SELECT DISTINCT ${key} AS id FROM (SELECT ${key} FROM ${await sql.storedEvents()} ${inImport}) WHERE ${key} IS NOT NULL`);
    await sql.run(
      `CREATE TABLE respelt_${table} AS ${repairedIdsSql(`SELECT DISTINCT ${key} AS id FROM ${staged[table]}`)}`,
    );
    const relation = `(SELECT own.* REPLACE (coalesce(logged, ${key}) AS ${key})
      FROM ${staged[table]} AS own LEFT JOIN respelt_${table} ON ${key} = written)`;
    aligned.relations[table] = relation;
    const unmatchedRows = `(FROM ${relation} ANTI JOIN logged_ids ON ${key} = id)`;
    aligned.warnings.push(
      ...(await warnOfChanged(sql, table, key, unmatchedRows)),
      ...(await warnOfNoMatch(sql, table, key, relation)),
    );
  }
  return aligned;
}

/**
 * Pairs each id that no event has with the logged id that it came from, where only one fits. Leading zeros are
 * restored if all logged ids have the same length.
 */
function repairedIdsSql(given: string): string {
  return String.raw`
    WITH strays AS (
      SELECT id AS written, ${originalIdSql('id')} AS original FROM (${given}) ANTI JOIN logged_ids USING (id)
    ), padding AS (
      SELECT CASE WHEN min(strlen(id)) = max(strlen(id)) THEN max(strlen(id))::INTEGER END AS width FROM logged_ids
    ), padded AS (
      SELECT written, CASE WHEN strlen(original) < width AND regexp_full_match(original, '\d+')
        THEN lpad(original, width, '0') ELSE original END AS original, original AS unpadded
      FROM strays, padding
    ), wanted AS (
      SELECT written, original FROM padded UNION SELECT written, unpadded FROM padded
    )
    SELECT written, min(id) AS logged FROM wanted JOIN logged_ids ON original = ${originalIdSql('id')}
    GROUP BY written HAVING count(*) = 1`;
}

async function warnOfChanged(sql: Sql, table: string, key: string, rows: string): Promise<string[]> {
  const [{ count, example }] = await sql.rows<{ count: number; example: string }>(`
    SELECT count(DISTINCT ${key}) AS count, left(min(${key}), 60) AS example FROM ${rows}
    WHERE CASE WHEN ends_with(${key}, '.0') OR contains(${key}, '+') THEN regexp_full_match(${key}, '${CHANGED_NUMBER}') END`);
  if (count === 0) return [];
  return [
    `In the ${table}, ${key} has values that a spreadsheet or a data frame seems to have changed, such as "${example}": ` +
      `${formatCount(count)} of them. They are kept as given. Export the file again with ${key} as text.`,
  ];
}

async function warnOfNoMatch(sql: Sql, table: string, key: string, rows: string): Promise<string[]> {
  const [unmatched] = await sql.rows<{ example: string; knownId: string; logsHaveLeadingZeros: boolean }>(`
    SELECT (SELECT left(min(${key}), 80) FROM ${rows}) AS example, min(id) AS knownId,
      bool_or(starts_with(id, '0') AND strlen(id) > 1) AS logsHaveLeadingZeros
    FROM logged_ids HAVING count(*) > 0 AND NOT EXISTS (FROM ${rows} SEMI JOIN logged_ids ON ${key} = id)`);
  if (unmatched === undefined) return [];
  const cause = likelyCause({ ...unmatched, examples: [unmatched.example] });
  return [`No ${key} in the ${table}, such as "${unmatched.example}", is one that the events have. ${cause}`];
}
