// Lists a rule audience's exact members, from the warehouse and the live overlay.
import { findAudience, readCatalog, readState, type RuleAudience } from '../../shared/audiences/catalog.js';
import { matchesInHistory, newestEvent } from '../../shared/audiences/history.js';
import { isHeldOut } from '../../shared/audiences/holdout.js';
import { versionOf } from '../../shared/audiences/matcher.js';
import { addLiveMatches, memberSince, noMatches, windowEdge } from '../../shared/audiences/membership.js';
import type { Matches } from '../../shared/audiences/membership.js';
import { isErased, isErasedDigest } from '../../shared/erasure/tombstones.js';
import { eventsPastOffsets, type LiveEvent, type LiveLink } from '../../shared/live/record.js';
import { changedUsers, readOverlay } from '../../shared/live/read.js';
import { ArrayBuilder } from '../../shared/math/arrays.js';
import { accountsIn } from '../../shared/people/join-sql.js';
import type { Engine } from '../../shared/ports/warehouse.js';
import { stringAt, StringsBuilder, type Strings } from '../../shared/profiles/strings.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { csvCell, inBlocks } from '../../shared/text/csv.js';
import { entriesSoFar, entryFinder, holdsOut, liveEntryId } from '../members/rule-holdout.js';
import type { LiveEventsById } from '../members/rule-holdout.js';

export interface Members {
  ids: Strings;
  /** Epoch milliseconds. */
  since: Float64Array;
}

/** What the overlay has for one rule: each id's matching events, and all links. */
interface Live {
  events: Map<string, LiveEvent[]>;
  links: LiveLink[];
}

/**
 * An audience's exact members now: its matches in the warehouse, and the live ones that are not there yet. Those who
 * are held out are left out, unless they are asked for.
 */
export async function membersOf(tenant: Tenant, id: string, { withHeldOut = false } = {}): Promise<Members> {
  const stored = findAudience(await readCatalog(tenant.files), id);
  const audience = withHeldOut ? { ...stored, holdout: undefined } : stored;
  // The overlay is read first. An event that leaves it afterwards is in the warehouse by then, so none is missed.
  return findMembers(tenant, audience, await liveMatches(tenant, audience.version));
}

export async function findMembers(
  tenant: Tenant,
  audience: RuleAudience,
  overlay: Live = { events: new Map(), links: [] },
): Promise<Members> {
  const { store, settings, warehouse } = tenant;
  const { version, rule } = audience;
  const state = await readState(store);

  return warehouse.withEngine(settings.didBuckets, async (sql) => {
    const live = await byPerson(sql, overlay);
    const newest = Math.max(state.newest, await newestEvent(sql));
    const isKeptBack = await holdoutTest(tenant, sql, audience, newest);
    const ids = new StringsBuilder();
    const times = new ArrayBuilder<Float64Array>(Float64Array);
    const consider = (did: string, matches: Matches = noMatches()): void => {
      const later = live.get(did) ?? [];
      live.delete(did);
      for (const [, events] of later) addLiveMatches(matches, version, events);
      const since = memberSince(rule, matches, newest);
      if (since === undefined || isKeptBack(did, matches, later)) return;
      ids.push(did);
      times.push(since);
    };
    const span = { buckets: settings.didBuckets, after: windowEdge(rule, newest) };
    for await (const users of matchesInHistory(sql, [audience], span)) {
      for (const { did, matches } of users) consider(did, matches.get(version));
    }
    for (const did of [...live.keys()].sort()) consider(did);
    return { ids: ids.finish(), since: times.finish() };
  });
}

/** Returns a test of whether a member is held out. */
async function holdoutTest(
  tenant: Tenant,
  sql: Engine,
  audience: RuleAudience,
  newest: number,
): Promise<(did: string, matches: Matches, live: LiveEventsById) => boolean> {
  if (!holdsOut(audience)) return () => false;
  if (!sql.hasLinks) return (did) => isHeldOut(audience.holdout, did);
  const entryOf = await entryFinder(sql, await entriesSoFar(tenant, sql, audience));
  return (did, matches, live) =>
    isHeldOut(audience.holdout, entryOf(did)?.id ?? liveEntryId(audience, matches, newest, live) ?? did);
}

/** Gives the engine the links that the warehouse lacks, and returns the events that it lacks, by account. */
async function byPerson(sql: Engine, { events, links }: Live): Promise<Map<string, LiveEventsById>> {
  await sql.addLinks(eventsPastOffsets(links, sql.offsets));
  const later = Array.from(events, ([id, own]) => ({ id, own: eventsPastOffsets(own, sql.offsets) })).filter(
    ({ own }) => own.length > 0,
  );
  const accounts = await accountsIn(
    sql,
    later.map(({ id }) => id),
  );
  const byAccount = new Map<string, LiveEventsById>();
  for (const { id, own } of later) {
    const did = accounts.get(id) ?? id;
    byAccount.set(did, [...(byAccount.get(did) ?? []), [id, own]]);
  }
  return byAccount;
}

async function liveMatches({ store, erased }: Tenant, version: number): Promise<Live> {
  const live: Live = { events: new Map(), links: [] };
  const tombstones = await erased();
  const keys = (await changedUsers(store.overlay)).keys.filter((key) => !isErasedDigest(tombstones, key));
  for await (const { did, events, links = [] } of readOverlay(store.overlay, keys)) {
    const own = events.filter(({ matches }) => matches.some((match) => versionOf(match) === version));
    if (own.length > 0) live.events.set(did, own);
    // A link is in the records of both of its ids, and is taken from one.
    for (const link of links)
      if (link.anonymousId === did && !isErased(tombstones, link.did)) live.links.push(link);
  }
  return live;
}

export function* eachMember({ ids, since }: Members): Generator<{ did: string; since: string }> {
  for (let at = 0; at < since.length; at++)
    yield { did: stringAt(ids, at), since: new Date(since[at]).toISOString() };
}

export function membersCsv(members: Members): Generator<string> {
  function* lines(): Generator<string> {
    yield 'did,since\n';
    for (const { did, since } of eachMember(members)) yield `${csvCell(did)},${since}\n`;
  }
  return inBlocks(lines());
}
