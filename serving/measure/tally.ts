// Counts each group's conversions and value since entry. The engine picks out the events, and DuckDB in this process
// joins them to the members, so that no list of members has to be sent to Spark or Databricks.
import { KindredError } from '../../shared/errors.js';
import { isRefundSql } from '../../shared/events/rules.js';
import { DAY_MS } from '../../shared/events/time.js';
import { shownName } from '../../shared/input/missing-column.js';
import type { Totals } from '../../shared/measure/intervals.js';
import { countRows, type Engine } from '../../shared/ports/warehouse.js';
import { pathLiteral } from '../../shared/sql/quote.js';

/** A longer campaign has several days in each point of its series. */
const MAX_POINTS = 400;

export interface Counting {
  /** A file of lines from `memberLine`. */
  membersFile: string;
  groupCount: number;
  event: string;
  negativeEvents: readonly string[];
  /** Events count if they are after a member's entry, which is never before `start`, and not after `end`. */
  start: number;
  end: number;
  /** What becomes of a person who is in two groups, under one id or two. */
  inTwoGroups: 'first entry' | 'left out';
}

export interface Tally {
  totals: Totals[];
  /** Each group's totals up to each time, without the squares. */
  series: { to: number; totals: Totals[] }[];
  hasValue: boolean;
  /** How many people were left out for being in two groups. */
  leftOut: number;
}

export function memberLine(id: string, group: number, entered: number): string {
  return `${JSON.stringify({ id: id.toWellFormed(), grp: group, entered })}\n`;
}

export async function tallyGroups(sql: Engine, counting: Counting): Promise<Tally> {
  const { local } = sql;
  const leftOut = await createPeople(sql, counting);
  await createOutcomes(sql, counting);
  if ((await countRows(local, 'outcomes WHERE is_goal')) === 0) await refuseUnknownEvent(sql, counting.event);
  const hasValue = (await countRows(local, 'outcomes WHERE is_goal AND amount <> 0')) > 0;
  // Refunds have nothing to come off an event without values, such as a visit.
  if (!hasValue) await local.run('DELETE FROM outcomes WHERE NOT is_goal');

  const totals = noTotals(counting.groupCount);
  const rows = await local.rows<Totals & { grp: number }>(`
    SELECT grp, count(*) AS users, count(*) FILTER (WHERE has_converted) AS converted,
      coalesce(fsum(amount), 0) AS value, coalesce(fsum(amount * amount), 0) AS squares
    FROM people LEFT JOIN (
      SELECT did, bool_or(is_goal) AS has_converted, sum(amount) AS amount FROM outcomes GROUP BY did
    ) USING (did) GROUP BY grp`);
  for (const { grp, ...own } of rows) totals[grp] = own;
  return { totals, series: await seriesOf(sql, counting), hasValue, leftOut };
}

/** Creates the local table `people`, and counts those whom it leaves out. */
async function createPeople(sql: Engine, { membersFile, end, inTwoGroups }: Counting): Promise<number> {
  const { local } = sql;
  const accounts = sql.hasLinks
    ? await sql.toLocal('SELECT did AS id, account FROM joined_ids')
    : '(SELECT NULL::STRING AS id, NULL::STRING AS account)';
  await local.run(`
    CREATE TABLE people AS
    SELECT coalesce(account, id) AS did, arg_min(grp, (entered, id)) AS grp, min(entered) AS entered,
      min(grp) <> max(grp) AS is_in_two
    FROM read_json(${pathLiteral(membersFile)}, format = 'newline_delimited', hive_partitioning = false,
      columns = {id: 'VARCHAR', grp: 'INTEGER', entered: 'BIGINT'})
    LEFT JOIN ${accounts} AS accounts USING (id)
    WHERE entered <= ${end} GROUP BY 1`);
  if (inTwoGroups === 'first entry') return 0;
  const leftOut = await countRows(local, 'people WHERE is_in_two');
  await local.run('DELETE FROM people WHERE is_in_two');
  return leftOut;
}

/** Creates the local table `outcomes`. Some logs write a refund's value as negative, and others as positive. */
async function createOutcomes(sql: Engine, { event, negativeEvents, start, end }: Counting): Promise<void> {
  const isGoal = isEventSql(sql, event);
  const events = await sql.toLocal(`
    SELECT did, time, ${isGoal} AS is_goal, coalesce(CASE WHEN ${isGoal} THEN value ELSE -abs(value) END, 0) AS amount
    FROM events
    WHERE time > ${start} AND time <= ${end} AND (${isGoal} OR ${isRefundSql('event', negativeEvents, sql.dialect)})`);
  await sql.local.run(`
    CREATE TABLE outcomes AS
    SELECT did, grp, time, is_goal, amount FROM ${events} AS found JOIN people USING (did) WHERE time > entered`);
}

function isEventSql({ dialect }: Engine, event: string): string {
  return `(lower(event) = lower(${dialect.literal(event)}))`;
}

/** A misspelt event must not pass for a campaign with no effect. */
async function refuseUnknownEvent(sql: Engine, event: string): Promise<void> {
  if ((await sql.rows(`SELECT event FROM events WHERE ${isEventSql(sql, event)} LIMIT 1`)).length > 0) return;
  const known = await sql.rows<{ event: string }>(
    'SELECT event, count(*) AS count FROM events GROUP BY event ORDER BY count DESC, event LIMIT 20',
  );
  throw new KindredError(
    'INVALID_ARGUMENT',
    `event: the log has no "${shownName(event)}". Its most common events are: ${known.map((row) => shownName(row.event)).join(', ')}.`,
  );
}

async function seriesOf({ local }: Engine, { start, end, groupCount }: Counting): Promise<Tally['series']> {
  const step = DAY_MS * Math.max(1, Math.ceil((end - start) / DAY_MS / MAX_POINTS));
  const series = Array.from({ length: Math.ceil((end - start) / step) + 1 }, (_, point) => ({
    to: Math.min(end, start + point * step),
    totals: noTotals(groupCount),
  }));
  const changes = await local.rows<Omit<Totals, 'squares'> & { grp: number; point: number }>(`
    SELECT grp, ((time - ${start} + ${step - 1}) // ${step})::INTEGER AS point,
      sum(users)::DOUBLE AS users, sum(converted)::DOUBLE AS converted, fsum(amount) AS value
    FROM (
      SELECT grp, entered AS time, 1 AS users, 0 AS converted, 0::DOUBLE AS amount FROM people
      UNION ALL SELECT grp, min(time), 0, 1, 0 FROM outcomes WHERE is_goal GROUP BY did, grp
      UNION ALL SELECT grp, time, 0, 0, amount FROM outcomes
    ) GROUP BY ALL ORDER BY ALL`);
  for (const { grp, point, users, converted, value } of changes) {
    for (const own of series.slice(point).map(({ totals }) => totals[grp])) {
      own.users += users;
      own.converted += converted;
      own.value += value;
    }
  }
  return series;
}

function noTotals(groupCount: number): Totals[] {
  return Array.from({ length: groupCount }, () => ({ users: 0, converted: 0, value: 0, squares: 0 }));
}
