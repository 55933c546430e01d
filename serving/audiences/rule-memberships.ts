// Works out which rule audiences a person is in, from their filled and live matches.
import type { RuleAudience } from '../../shared/audiences/catalog.js';
import { versionOf } from '../../shared/audiences/matcher.js';
import { addLiveMatches, memberSince, noMatches } from '../../shared/audiences/membership.js';
import type { FilledMatches, Matches } from '../../shared/audiences/membership.js';
import type { Rules } from '../../shared/audiences/rule-cache.js';
import { eventsPastOffsets } from '../../shared/live/record.js';
import { idsOf } from '../../shared/people/links.js';
import type { PeopleReader, Person } from '../../shared/people/read-people.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { holdsOut, isMemberHeldOut, liveEntryId, type LiveEventsById } from '../members/rule-holdout.js';

export interface RuleMembership {
  audience: RuleAudience;
  matches: Matches;
  /** Epoch milliseconds. */
  since: number;
}

/** False if the matches come from a fill that began after the rules were read. */
export function knowsEveryFill({ catalog }: Rules, filled: FilledMatches[]): boolean {
  return filled.every(({ fill }) => fill in catalog.fills);
}

/** Joins, by rule version, the matches that a fill stored for ids that have become one person since. */
export function mergeFilled(entries: FilledMatches[]): Map<number, FilledMatches> {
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

/** With those that hold the person out. */
export function ruleMemberships(
  { catalog, byVersion, newest }: Rules,
  person: Pick<Person, 'events'>,
  filled: Map<number, FilledMatches>,
): RuleMembership[] {
  const events = person.events.filter(({ matches }) => matches.length > 0);
  const versions = new Set(filled.keys());
  for (const { matches } of events) for (const match of matches) versions.add(versionOf(match));
  const memberships: RuleMembership[] = [];
  for (const version of versions) {
    const audience = byVersion.get(version);
    if (audience === undefined) continue;
    const entry = filled.get(version);
    const later = entry === undefined ? events : eventsPastOffsets(events, catalog.fills[entry.fill] ?? {});
    const matches = addLiveMatches(entry ?? noMatches(), version, later);
    const since = memberSince(audience.rule, matches, newest);
    if (since !== undefined) memberships.push({ audience, matches, since });
  }
  return memberships;
}

/** Whether a member is held out. `reader` has read the person. */
export async function isKeptBack(
  tenant: Tenant,
  { newest }: Rules,
  reader: PeopleReader,
  person: Person,
  { audience, matches }: RuleMembership,
): Promise<boolean> {
  if (!holdsOut(audience)) return false;
  const ids = idsOf(person);
  const eventsById = (): LiveEventsById => ids.map((id) => [id, reader.eventsOf(id)]);
  return isMemberHeldOut(tenant, audience, ids, () => liveEntryId(audience, matches, newest, eventsById()));
}
