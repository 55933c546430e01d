// A goal over 1M users and 20M events, beside pandas with LightGBM. Both are judged on the days after the log ends.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance, type DuckDBConnection } from '@duckdb/node-api';
import { formatCount } from '../../shared/runtime/progress.js';
import { literal } from '../../shared/sql/quote.js';
import { ratio, runApart, seconds, show, type Bench } from '../measure.js';
import { runPeer } from '../python.js';
import { DAY, FIRST_DAY } from './simulated-shop.js';

const [HISTORY_DAYS, GOAL_DAYS] = [90, 14];
const NOW = FIRST_DAY + HISTORY_DAYS * DAY;
const PEER_PACKAGES = ['lightgbm', 'pandas', 'pyarrow'];

export interface GoalRun {
  seconds: number;
  peakGigabytes: number;
}

/** A child's peak memory starts at its parent's, so this process does nothing large. */
export async function benchGoals(bench: Bench): Promise<void> {
  const users = Math.round(1_000_000 * bench.scale);
  const folder = join(bench.dir, `shop-${users}`);
  if (!existsSync(join(folder, 'ready')))
    runApart('goals/goals-data', [folder, users, HISTORY_DAYS, GOAL_DAYS]);
  const sql = await (await DuckDBInstance.create()).connect();
  const [history, scores] = [join(folder, 'history.parquet'), join(folder, 'scores.csv')];
  const [[events]] = (await sql.runAndReadAll(`SELECT count(*) FROM ${literal(history)}`)).getRows();
  show('simulated', `${formatCount(users)} users, ${formatCount(Number(events))} events`);

  const describe = async (run: GoalRun): Promise<string> =>
    `${seconds(run.seconds)}, peak ${run.peakGigabytes.toFixed(2)} GB, ${await judge(sql, folder)}`;
  const own = JSON.parse(
    runApart('goals/goals-process', [join(folder, 'data'), GOAL_DAYS, scores, bench.threads]),
  ) as GoalRun;
  show('Kindred, with its forward test', await describe(own));
  const peer = runPeer<GoalRun>(bench, 'lightgbm_goal.py', PEER_PACKAGES, [history, NOW, GOAL_DAYS, scores]);
  show('pandas with LightGBM, with no test', await describe(peer));
  show('Kindred over the peer, in time', ratio(own.seconds / peer.seconds));
  show('Kindred over the peer, in memory', ratio(own.peakGigabytes / peer.peakGigabytes));
}

/** The AUC of the scores that were last written, and their sum over the number of buyers. */
async function judge(sql: DuckDBConnection, folder: string): Promise<string> {
  const reader = await sql.runAndReadAll(`
    WITH ranked AS (
      SELECT score, did IN (FROM ${literal(join(folder, 'buyers.parquet'))}) AS bought,
        rank() OVER (ORDER BY score) + (count(*) OVER (PARTITION BY score) - 1) / 2 AS place
      FROM read_csv(${literal(join(folder, 'scores.csv'))}))
    SELECT (avg(place) FILTER (bought) - (count_if(bought) + 1) / 2) / count_if(NOT bought),
      sum(score) / count_if(bought)
    FROM ranked`);
  const [auc, total] = reader.getRows()[0].map(Number);
  return `AUC ${auc.toFixed(4)}, total ${total.toFixed(2)}`;
}
