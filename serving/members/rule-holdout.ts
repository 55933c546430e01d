// A rule audience's holdout. People enter through events, so their entries are found by replaying the rule, and are
// recorded at each rebuild and each edit.
import { randomUUID } from 'node:crypto';
import { changeCatalog, entriesKey, ENTRIES_FOLDER, readCatalog } from '../../shared/audiences/catalog.js';
import type { RuleAudience, RuleHoldout } from '../../shared/audiences/catalog.js';
import { conditionSql } from '../../shared/audiences/comparison.js';
import { newestEvent } from '../../shared/audiences/history.js';
import { isHeldOut, newHoldout, shareOf } from '../../shared/audiences/holdout.js';
import { isExclusion, versionOf } from '../../shared/audiences/matcher.js';
import { windowEdge, type Matches } from '../../shared/audiences/membership.js';
import type { Rule } from '../../shared/audiences/rule.js';
import { KindredError } from '../../shared/errors.js';
import { DAY_MS } from '../../shared/events/time.js';
import { GenerationCache } from '../../shared/generation/cache.js';
import type { LiveEvent } from '../../shared/live/record.js';
import type { Engine } from '../../shared/ports/warehouse.js';
import { findString } from '../../shared/profiles/strings.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { countSides, EntriesBuilder, firstEntry, mergeEntries, readEntries } from './entries.js';
import { withEntriesLock, writeEntries, type Entries, type Entry } from './entries.js';

export type HeldAudience = RuleAudience & { holdout: RuleHoldout };

/** The live events that are not in the warehouse or the fill, under each of a person's ids. */
export type LiveEventsById = [id: string, events: LiveEvent[]][];

const recorded = new GenerationCache<Entries>();

export function holdsOut(audience: RuleAudience | undefined): audience is HeldAudience {
  return audience?.holdout !== undefined && audience.holdout.endedAt === undefined;
}

/** The holdout of a rule as it is saved. One that is taken off the rule ends, and can still be measured. */
export function holdoutAfterSave(
  before: RuleAudience | undefined,
  { id, version, rule }: Pick<RuleAudience, 'id' | 'version' | 'rule'>,
  { now, randomSeed }: { now: number; randomSeed: number },
): RuleHoldout | undefined {
  const earlier = before?.holdout;
  if (!holdsOut(before)) {
    if (rule.holdout === undefined) return earlier;
    const holdout = newHoldout(rule.holdout, now, [randomSeed, id, version, earlier?.salt]);
    return { ...holdout, ruleSince: now, revision: '', delivered: 0, heldOut: 0 };
  }
  if (rule.holdout === undefined) return { ...before.holdout, endedAt: now };
  if (shareOf(rule.holdout) !== before.holdout.share) {
    throw new KindredError(
      'INVALID_RULE',
      `holdout: it is ${before.rule.holdout}, and another share would move people to the other side. ` +
        'To start afresh, save the rule without a holdout, and then with the new one.',
    );
  }
  return version === before.version ? before.holdout : { ...before.holdout, ruleSince: now };
}

/** Records who has entered one audience, or all, as far as the warehouse has their events. */
export async function recordEntries(tenant: Tenant, id?: string): Promise<void> {
  const { files, settings, warehouse } = tenant;
  const chosen = async (): Promise<HeldAudience[]> =>
    (await readCatalog(files)).audiences.filter(holdsOut).filter((one) => (id ?? one.id) === one.id);
  if ((await chosen()).length === 0) return;
  await withEntriesLock(tenant, ENTRIES_FOLDER, () =>
    warehouse.withEngine(settings.didBuckets, async (sql) => {
      for (const audience of await chosen()) {
        const entries = await entriesSoFar(tenant, sql, audience);
        await writeEntries(files, entriesKey(audience.holdout), entries);
        const changes = { ...(await countSides(audience.holdout, entries)), revision: randomUUID() };
        await changeCatalog(tenant, ({ audiences }) => {
          for (const { holdout } of audiences)
            if (holdout?.salt === audience.holdout.salt) Object.assign(holdout, changes);
        });
      }
    }),
  );
}

/** Deletes the entries of deleted audiences, and of holdouts that a new one has replaced. */
export async function removeUnusedEntries(tenant: Tenant): Promise<void> {
  const { files } = tenant;
  const keys = (await files.list(ENTRIES_FOLDER)).map((name) => `${ENTRIES_FOLDER}/${name}`);
  if (keys.length === 0) return;
  const used = (await readCatalog(files)).audiences.flatMap(({ holdout }) =>
    holdout ? entriesKey(holdout) : [],
  );
  for (const key of keys) if (!used.includes(key)) await files.remove(key);
}

/** The recorded entries, and those that the warehouse's events add to them. */
export async function entriesSoFar(tenant: Tenant, sql: Engine, audience: HeldAudience): Promise<Entries> {
  const stored = await readEntries(tenant.files, entriesKey(audience.holdout));
  if (audience.holdout.endedAt !== undefined) return stored;
  const entryOf = await entryFinder(sql, stored);
  const added = new EntriesBuilder();
  const query = entriesSql(sql, audience.rule, audience.holdout.ruleSince, await newestEvent(sql));
  for await (const [dids, ids, times] of sql.columns<[string[], string[], Float64Array]>(query)) {
    dids.forEach((did, at) => {
      if (entryOf(did) === undefined) added.push(ids[at], times[at]);
    });
  }
  return mergeEntries(tenant, [stored, added.finish()]);
}

/** Returns a function that finds a person's first entry by their `did`, whichever of their ids it is under. */
export async function entryFinder(
  sql: Engine,
  entries: Entries,
): Promise<(did: string) => Entry | undefined> {
  const linked = new Map<string, string[]>();
  if (sql.hasLinks && entries.times.length > 0) {
    for await (const [ids, accounts] of sql.columns<[string[], string[]]>(
      'SELECT did, account FROM joined_ids',
    )) {
      ids.forEach((id, at) => {
        if (findString(entries.ids, id) !== undefined)
          linked.set(accounts[at], [...(linked.get(accounts[at]) ?? []), id]);
      });
    }
  }
  return (did) => firstEntry(entries, [did, ...(linked.get(did) ?? [])]);
}

/**
 * Finds each person's first moment as a member from `since` on, and the id of the event that made them one. Membership
 * can begin only at `since`, with a match, or when an exclusion leaves the window.
 */
function entriesSql({ dialect, hasLinks }: Engine, rule: Rule, since: number, newest: number): string {
  const window = Math.ceil(rule.lookbackDays * DAY_MS);
  const includes = conditionSql(rule.include, dialect);
  const excludes = rule.exclude === undefined ? 'false' : conditionSql(rule.exclude, dialect);
  const ofPixel = rule.pixelId === undefined ? 'true' : `pixel_id = ${dialect.literal(rule.pixelId)}`;
  return `
    WITH tried AS (
      SELECT did, ${hasLinks ? 'coalesce(linked_id, did)' : 'did'} AS id, time,
        ${includes}::INTEGER AS includes, ${excludes}::INTEGER AS excludes
      FROM events WHERE time > ${since - window} AND time <= ${Math.max(since, newest)} AND ${ofPixel}
    ), matched AS ${dialect.materialized} (
      SELECT * FROM tried WHERE includes + excludes > 0
    ), moments AS (
      SELECT did, id, time, includes, excludes FROM matched
      UNION ALL SELECT DISTINCT did, did, ${since}::BIGINT, 0, 0 FROM matched WHERE time <= ${since}
      UNION ALL SELECT did, id, time + ${window}, 0, 0 FROM matched WHERE excludes = 1 AND time + ${window} <= ${newest}
    ), counted AS (
      SELECT did, id, time, sum(includes) OVER recent AS included, sum(excludes) OVER recent AS excluded FROM moments
      WINDOW recent AS (PARTITION BY did ORDER BY time RANGE BETWEEN ${window - 1} PRECEDING AND CURRENT ROW)
    ), ranked AS (
      SELECT did, id, time, row_number() OVER (PARTITION BY did ORDER BY time, id) AS turn
      FROM counted WHERE time >= ${since} AND included >= ${rule.minCount ?? 1} AND excluded = 0
    )
    SELECT did, id, time::DOUBLE AS entered FROM ranked WHERE turn = 1`;
}

/** For a member whose entry is not recorded yet: the id of the live event that made them one, if there is one. */
export function liveEntryId(
  { rule, version }: RuleAudience,
  { times }: Matches,
  newest: number,
  live: LiveEventsById,
): string | undefined {
  const edge = windowEdge(rule, newest);
  const entered = times.filter((time) => time > edge).sort((a, b) => a - b)[(rule.minCount ?? 1) - 1];
  const isEntry = ({ time, matches }: LiveEvent): boolean =>
    time === entered && matches.some((match) => versionOf(match) === version && !isExclusion(match));
  return live.flatMap(([id, events]) => (events.some(isEntry) ? [id] : [])).sort()[0];
}

/**
 * For a lookup. `ids` are all of a member's, their `did` first. The entries are read only if those fall on different
 * sides, and are kept until more are recorded.
 */
export async function isMemberHeldOut(
  { files }: Tenant,
  { holdout }: HeldAudience,
  ids: string[],
  findLiveId: () => string | undefined,
): Promise<boolean> {
  const sides = ids.map((id) => isHeldOut(holdout, id));
  if (sides.every((side) => side === sides[0])) return sides[0];
  const key = entriesKey(holdout);
  const entries = await recorded.get(files.locate(key), holdout.revision, () => readEntries(files, key));
  return isHeldOut(holdout, firstEntry(entries, ids)?.id ?? findLiveId() ?? ids[0]);
}
