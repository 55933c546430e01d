// Finds the rule audiences that one user is in, from the user's filled and live matches.
import { z } from 'zod';
import { versionOf } from '../../shared/audiences/matcher.js';
import { addLiveMatches, decodeFilled, memberSince, noMatches } from '../../shared/audiences/membership.js';
import type { FilledMatches } from '../../shared/audiences/membership.js';
import type { RuleCache, Rules } from '../../shared/audiences/rule-cache.js';
import { isErased, isErasedDigest, type Tombstones } from '../../shared/erasure/tombstones.js';
import type { BaseCache } from '../../shared/live/base.js';
import { wholeRecords } from '../../shared/live/read.js';
import { overlayKey, eventsPastOffsets } from '../../shared/live/record.js';
import type { GenerationPeople } from '../../shared/people/generation-people.js';
import { idsOf } from '../../shared/people/links.js';
import { PeopleReader, type Person } from '../../shared/people/read-people.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { holdsOut, isMemberHeldOut, liveEntryId, type LiveEventsById } from '../members/rule-holdout.js';

const REUSE_MS = 250;

export const membershipsSchema = z.array(
  z.object({ id: z.string(), since: z.string().describe('The earliest match inside the window') }),
);

export type UserAudiences = z.infer<typeof membershipsSchema>;

type Caches = { rules: RuleCache; bases: BaseCache };
type CachedRules = Rules & { erased: Tombstones; generation?: GenerationPeople };

export interface StoredUser {
  /** Left out for an erased user. */
  person?: Person;
  /** The generation whose links found the person. */
  generation?: GenerationPeople;
  /** In the order of their ids, without those that hold the person out. */
  audiences: UserAudiences;
}

/**
 * Reads the person behind an id, with one call to the store if the id has no links and no segments. `known` may
 * be slightly stale, so the rules are read again if the user's record comes from a newer fill.
 */
export async function readUser(
  tenant: Tenant,
  caches: Caches,
  did: string,
  known?: CachedRules,
): Promise<StoredUser> {
  const key = overlayKey(did);
  const [stored, erased] = await Promise.all([tenant.store.readUser(key), known?.erased ?? tenant.erased()]);
  if (isErasedDigest(erased, key)) return { audiences: [] };
  const [record] = await wholeRecords(tenant.store.overlay, [key], [stored.overlay]);
  // The user's record is read before the generation. If a publish comes in between, the new generation only
  // repeats events of the record, and their log offsets keep them from counting twice.
  const generation = known ? known.generation : await caches.bases.activePeople(tenant);
  const reader = new PeopleReader(tenant.store.overlay, generation, erased).preload(did, record);
  const [person] = await reader.read([did]);
  if (person.did !== did && isErased(erased, person.did)) return { audiences: [] };
  const otherKeys = idsOf(person).flatMap((id) => (id === did ? [] : [overlayKey(id)]));
  const others = otherKeys.length > 0 ? await tenant.store.memberships.read(otherKeys) : [];
  const filled = mergeFilled([stored.memberships, ...others].flatMap(decodeFilled));
  const knowsEveryFill = known && [...filled.values()].every(({ fill }) => fill in known.catalog.fills);
  const { catalog, byVersion, newest } = knowsEveryFill ? known : await caches.rules.of(tenant);

  const events = person.events.filter(({ matches }) => matches.length > 0);
  const versions = new Set([...filled.keys(), ...events.flatMap(({ matches }) => matches.map(versionOf))]);
  const eventsById = (): LiveEventsById => idsOf(person).map((id) => [id, reader.eventsOf(id)]);
  const audiences: UserAudiences = [];
  for (const version of versions) {
    const audience = byVersion.get(version);
    if (audience === undefined) continue;
    const entry = filled.get(version);
    const later = entry === undefined ? events : eventsPastOffsets(events, catalog.fills[entry.fill] ?? {});
    const matches = addLiveMatches(entry ?? noMatches(), version, later);
    const since = memberSince(audience.rule, matches, newest);
    if (since === undefined) continue;
    const findLiveId = (): string | undefined => liveEntryId(audience, matches, newest, eventsById());
    if (holdsOut(audience) && (await isMemberHeldOut(tenant, audience, idsOf(person), findLiveId))) continue;
    audiences.push({ id: audience.id, since: new Date(since).toISOString() });
  }
  return { person, generation, audiences: audiences.sort((a, b) => (a.id < b.id ? -1 : 1)) };
}

/** Joins, by rule version, the matches that a fill stored for ids that have become one person since. */
function mergeFilled(entries: FilledMatches[]): Map<number, FilledMatches> {
  const merged = new Map<number, FilledMatches>();
  for (const entry of entries) {
    const known = merged.get(entry.version);
    if (known === undefined || entry.fill > known.fill) merged.set(entry.version, entry);
    else if (entry.fill === known.fill) {
      known.times = known.times.concat(entry.times);
      if (entry.excludedAt !== null) known.excludedAt = Math.max(known.excludedAt ?? 0, entry.excludedAt);
    }
  }
  return merged;
}

/**
 * Returns a fast lookup for ad servers. It caches the rules and the newest event's time for `REUSE_MS`, so a
 * lookup reads only the user.
 */
export function quickAudienceReader(
  tenantOf: (client?: string) => Promise<Tenant>,
  caches: Caches,
): (client: string | undefined, did: string) => Promise<UserAudiences> {
  const recent = new Map<string | undefined, Promise<{ tenant: Tenant; rules: CachedRules }>>();
  return async (client, did) => {
    let known = recent.get(client);
    if (known === undefined) {
      known = tenantOf(client).then(async (tenant) => ({
        tenant,
        rules: {
          ...(await caches.rules.of(tenant)),
          erased: await tenant.erased(),
          generation: await caches.bases.activePeople(tenant),
        },
      }));
      recent.set(client, known);
      setTimeout(() => recent.delete(client), REUSE_MS).unref();
    }
    const { tenant, rules } = await known;
    return (await readUser(tenant, caches, did, rules)).audiences;
  };
}
