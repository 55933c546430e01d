// The warehouse's side of a validation: who clicked a keyword before a cut in time, and who after.
import type { Settings } from '../../config/schema.js';
import { KindredError } from '../../shared/errors.js';
import type { Sql } from '../../shared/ports/warehouse.js';
import { literal } from '../../shared/sql.js';
import { cleanLogs, cleanPersona, unify } from './clean.js';

/** The share of the events that come before the cut. */
const EARLIER_SHARE = 0.8;

export interface Backtest {
  /** Epoch milliseconds. */
  cut: number;
  seeds: string[];
  /** Leaves `candidates`: each user seen before the cut who is no seed, with their later clicks. */
  candidates: { users: number; clicks: number; clickers: number };
}

export async function prepareBacktest(
  sql: Sql,
  settings: Settings,
  keyword: string,
  seedCount: number,
): Promise<Backtest> {
  await cleanPersona(sql);
  await cleanLogs(sql, settings, { from: null, to: null });
  const { anchor } = await unify(sql, settings, Date.now());
  const keywordIndex = await findKeyword(sql, keyword);
  const [{ cut }] = await sql.rows<{ cut: number }>(
    `SELECT quantile_disc(time, ${EARLIER_SHARE}) AS cut FROM kept_events WHERE time <= ${anchor}`,
  );
  const isHit = `is_click = 1 AND list_contains(keyword_indexes, ${keywordIndex})`;
  await sql.run(`
    CREATE TABLE outcomes AS
    SELECT did, count(*) FILTER (${isHit} AND time < ${cut}) AS earlier, count(*) FILTER (${isHit} AND time >= ${cut}) AS later
    FROM logs GROUP BY did HAVING min(time) < ${cut}`);
  // Not in the id hash's own order, which would put every seed into the population sample.
  await sql.run(
    `CREATE TABLE seeds AS SELECT did FROM outcomes WHERE earlier > 0 ORDER BY md5(did) LIMIT ${seedCount}`,
  );
  await sql.run('CREATE TABLE candidates AS SELECT did, later FROM outcomes ANTI JOIN seeds USING (did)');
  const seeds = await sql.rows<{ did: string }>('SELECT did FROM seeds');
  const [candidates] = await sql.rows<Backtest['candidates']>(`
    SELECT count(*) AS users, coalesce(sum(later), 0)::BIGINT AS clicks, count(*) FILTER (later > 0) AS clickers FROM candidates`);
  return { cut, seeds: seeds.map(({ did }) => did), candidates };
}

export async function laterClicksOf(
  sql: Sql,
  dids: Iterable<string>,
): Promise<{ clicks: number; clickers: number }> {
  const [totals] = await sql.rows<{ clicks: number; clickers: number }>(`
    SELECT coalesce(sum(later), 0)::BIGINT AS clicks, count(*) FILTER (later > 0) AS clickers
    FROM candidates WHERE did IN (SELECT unnest(from_json(${literal(JSON.stringify([...dids]))}, '["VARCHAR"]')))`);
  return totals;
}

async function findKeyword(sql: Sql, keyword: string): Promise<number> {
  const [found] = await sql.rows<{ keyword_index: number }>(`
    SELECT keyword_index FROM vocabulary WHERE ${literal(keyword)} IN (keyword, keyword_index::VARCHAR)
    ORDER BY keyword = ${literal(keyword)} DESC LIMIT 1`);
  if (found !== undefined) return found.keyword_index;
  const known = await sql.rows<{ keyword: string }>(
    'SELECT keyword FROM vocabulary ORDER BY clicks DESC, keyword LIMIT 12',
  );
  const names = known.map((row) => row.keyword).join(', ');
  throw new KindredError(
    'UNKNOWN_KEYWORD',
    `There is no keyword "${keyword}". The most clicked are: ${names}.`,
  );
}
