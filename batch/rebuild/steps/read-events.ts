// The rebuild's `clean logs` and `unify` steps. Each bucket reads the days that have changed, and takes the others from the last
// rebuild's event cache. Their tallies then become tables in the engine.
import { appendFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Settings } from '../../../config/schema.js';
import { ifDamaged } from '../../../shared/errors.js';
import { DAY_MS } from '../../../shared/events/time.js';
import { GenerationFolder } from '../../../shared/generation/folder.js';
import type { Reading } from '../../../shared/generation/reading.js';
import { range, sum } from '../../../shared/math/arrays.js';
import type { Engine, PlainEngine } from '../../../shared/ports/warehouse.js';
import { StringsBuilder } from '../../../shared/profiles/strings.js';
import { formatCount } from '../../../shared/runtime/progress.js';
import { pathLiteral } from '../../../shared/sql/quote.js';
import { BucketFile, workKey, type Buckets, type BucketStep } from '../buckets.js';
import { cachedEvents, type ReadingPlan, type Reuse } from '../events/cache.js';
import { queryRows } from '../events/query.js';
import { mergeRows, roomFor, type EventRows } from '../events/rows.js';
import { TALLY_COLUMNS, tallyRows } from '../events/tally.js';
import type { EventCounts, JoinedIds, LinkedEvents, Tallies } from '../events/tally.js';
import type { Window } from '../window.js';
import { createUsers, keptEventsSql, noEvents, type StepResult } from './clean.js';
import { createKeywordTables } from './items.js';

const tallyFiles = new BucketFile<Tallies>((folder) => `${workKey(folder)}/tallies`);

interface ReadInput extends Pick<Settings, 'didBuckets' | 'slots' | 'negativeEvents'> {
  window: Window;
  now: number;
  /** The warehouse's snapshot and its days in the window, if the engine knows them. */
  snapshot?: number;
  days?: string[];
  reuse?: Reuse;
  joined: JoinedIds;
}

interface ReadOutput extends EventCounts {
  linked: LinkedEvents[];
  hasReused: boolean;
}

export const readEventsStep: BucketStep<ReadInput, ReadOutput> = {
  name: 'events',
  async run({ tenant, folder, borrow, withEngine }, input) {
    const { bucket, didBuckets, reuse, days, snapshot = 0 } = input;
    const earlier =
      reuse &&
      (await cachedEvents
        .read(new GenerationFolder(tenant.files, reuse.generation), bucket, borrow)
        .catch(ifDamaged));
    const kept = new Set(earlier && reuse?.days);
    const wanted = days && new Set(days.filter((day) => !kept.has(day)));
    const query = async (sql: PlainEngine): Promise<EventRows> => {
      const stored = await sql.storedEvents((day) => wanted?.has(day) ?? true, bucket);
      return queryRows(sql, keptEventsSql(stored, input.slots, input.window, sql.dialect), borrow);
    };
    const fresh = await (withEngine?.(query) ?? tenant.warehouse.withSnapshot(didBuckets, snapshot, query));

    const keptDays = Array.from(kept, (day) => Date.parse(day) / DAY_MS);
    const rows = await tenant.threads.run(mergeRows, {
      earlier,
      keptDays,
      fresh,
      erased: await tenant.erased(),
      room: roomFor(earlier ? [earlier, fresh] : [fresh], borrow),
    });
    const [{ tallies, counts, linked }] = await Promise.all([
      tenant.threads.run(tallyRows, { ...input, rows, buckets: didBuckets }),
      cachedEvents.write(folder, bucket, rows),
    ]);
    await tallyFiles.write(folder, bucket, tallies);
    return { ...counts, linked, hasReused: earlier !== undefined };
  },
};

export interface ReadEvents extends StepResult {
  reading: Reading;
  /** The newest event that is not in the future, in epoch milliseconds. */
  anchor: number;
  future: number;
  linked: LinkedEvents[];
}

export async function readEvents(
  sql: Engine,
  buckets: Buckets,
  options: { settings: Settings; window: Window; plan: ReadingPlan; onProgress?: (done: number) => void },
): Promise<ReadEvents> {
  const { settings, window, plan, onProgress } = options;
  const { didBuckets, slots, negativeEvents } = settings;
  const warnings = await sql.inspect();
  const common = {
    didBuckets,
    slots,
    negativeEvents,
    window,
    now: Date.now(),
    snapshot: sql.snapshot?.number,
    days: plan.index && Object.keys(plan.index.days),
    reuse: typeof plan.reuse === 'string' ? undefined : plan.reuse,
  };
  const outputs = await buckets.run(
    readEventsStep,
    async (bucket) => ({ ...common, joined: await joinedIdsOf(sql, bucket) }),
    { onProgress, engine: sql },
  );
  const rows = sum(outputs.map(({ events }) => events));
  if (rows === 0) throw await noEvents(sql, await sql.storedEvents(), warnings);
  const newest = Math.max(...outputs.map((output) => output.newest));
  return {
    rows,
    warnings,
    reading: readingOf(plan, outputs),
    anchor: newest < 0 ? common.now : newest,
    future: sum(outputs.map(({ future }) => future)),
    linked: outputs.flatMap(({ linked }) => linked),
  };
}

function readingOf({ index, reuse }: ReadingPlan, outputs: ReadOutput[]): Reading {
  if (typeof reuse === 'string') return { full: true, reason: reuse };
  const damaged = outputs.filter(({ hasReused }) => !hasReused).length;
  if (damaged > 0)
    return { full: true, reason: `The event cache was damaged in ${damaged} of ${outputs.length} buckets.` };
  const days = Object.keys(index?.days ?? {}).length;
  return { full: false, changedDays: days - reuse.days.length, days };
}

async function joinedIdsOf(sql: Engine, bucket: number): Promise<JoinedIds> {
  const [ids, accounts] = [new StringsBuilder(), new StringsBuilder()];
  const query = `SELECT did, account FROM joined_ids WHERE did_bucket = ${bucket}`;
  for await (const [dids, names] of sql.hasLinks ? sql.columns<string[][]>(query) : []) {
    for (const did of dids) ids.push(did);
    for (const name of names) accounts.push(name);
  }
  return { ids: ids.finish(), accounts: accounts.finish() };
}

/** The `unify` step. It creates `users`, `items`, `vocabulary` and `seen_spellings` from all buckets' tallies. */
export async function unifyTallies(
  sql: Engine,
  buckets: Buckets,
  settings: Settings,
  { rows, future }: ReadEvents,
): Promise<StepResult> {
  const pathOf = (name: keyof Tallies): string => join(sql.scratch, `${name}.jsonl`);
  for (const bucket of range(buckets.count)) {
    const tallies = await tallyFiles.read(buckets.folder, bucket);
    for (const name of Object.keys(TALLY_COLUMNS) as (keyof Tallies)[])
      await appendFile(pathOf(name), tallies[name]);
  }
  const tallied = (name: keyof Tallies): string => {
    const columns = Object.entries(TALLY_COLUMNS[name]).map(([column, type]) => `${column}: '${type}'`);
    return `read_ndjson(${pathLiteral(pathOf(name))}, columns = {${columns.join(', ')}}, hive_partitioning = false)`;
  };
  const load = async (table: string, query: string): Promise<void> =>
    sql.table(table, `SELECT * FROM ${await sql.fromLocal(query)}`);
  await load(
    'seen_items',
    `SELECT item, sum(clicks)::BIGINT AS clicks, sum(events)::BIGINT AS events FROM ${tallied('items')}
    WHERE item <> '' GROUP BY item`,
  );
  await load(
    'seen_spellings',
    `SELECT event, sum(events)::BIGINT AS events FROM ${tallied('spellings')} GROUP BY event`,
  );
  const ids = await sql.fromLocal(`FROM ${tallied('users')}`);
  const people = `(
    SELECT coalesce(account, did) AS did, coalesce(account_bucket, did_bucket) AS did_bucket, time, country
    FROM ${ids} AS stored LEFT JOIN joined_ids USING (did, did_bucket))`;
  await createUsers(sql, sql.hasLinks ? people : ids);
  const warnings = await createKeywordTables(sql, settings.training.maxKeywords);
  if (future > 0) {
    warnings.push(
      `Events dated in the future count as recent and are not trained on: ${formatCount(future)} of them. Check the timezone setting.`,
    );
  }
  return { rows, warnings };
}
