// Reads the people behind some ids, scores them for the published jobs, and keeps those whose records may have to change.
import { versionOf } from '../../shared/audiences/matcher.js';
import type { Rules } from '../../shared/audiences/rule-cache.js';
import { isErased, type Tombstones } from '../../shared/erasure/tombstones.js';
import type { BaseCache, LoadedBase } from '../../shared/live/base.js';
import type { StoredProfile } from '../../shared/live/live-profile.js';
import type { GenerationPeople } from '../../shared/people/generation-people.js';
import { idsOf } from '../../shared/people/links.js';
import type { PeopleReader, Person } from '../../shared/people/read-people.js';
import { isRegrouped, storedProfiles } from '../../shared/people/regroup.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import type { JobStandard, Standards } from './standards.js';
import { hasListedAttribute, hasListedEvent, isInRange, wasListed } from './thresholds.js';

/** Judging a person costs time for each of their live events and stored entries. With more, they are busy. */
const MAX_HISTORY = 256;

export interface Candidate {
  person: Person;
  /**
   * The jobs whose threshold and lists the person passes. `needsRule` is set if only a rule audience can put them
   * within the job's limits.
   */
  passed: { job: JobStandard; needsRule: boolean }[];
}

export interface Screening {
  tenant: Tenant;
  bases: BaseCache;
  reader: PeopleReader;
  standards: Standards;
  rules: Rules;
  erased: Tombstones;
  /** Undefined before the first rebuild. */
  generation?: GenerationPeople;
  /** Whether a person is a candidate whatever their events. */
  isWanted: (person: Person) => boolean;
}

export async function findCandidates(
  screening: Screening,
  ids: string[],
): Promise<{ candidates: Candidate[]; busyIds: string[] }> {
  const { tenant, bases, reader, standards, erased, generation, isWanted } = screening;
  const people = [...new Set(await reader.read(ids))].filter(({ did }) => !isErased(erased, did));
  // Someone with no live events was judged by the job itself.
  const active = standards.row ? people.filter(({ events }) => events.length > 0) : [];
  const regrouped = active.filter((person) => hasLinks(person) && isRegrouped(person));
  const profiles = generation && regrouped.length > 0 ? await storedProfiles(generation, regrouped) : [];
  const profileOf = new Map(regrouped.map((person, at) => [person, profiles[at]]));
  const users = active.map(({ did }) => ({ did }));
  const loaded =
    generation && active.length > 0 ? await bases.of(tenant, generation.manifest.id, users) : undefined;

  const mayHaveMoved = movementTest(screening);
  const candidates: Candidate[] = [];
  const busyIds: string[] = [];
  for (const person of people) {
    const { passed, history } = scorePerson(standards, loaded, person, profileOf.get(person));
    if (passed.length > 0 || isWanted(person) || mayHaveMoved(person)) candidates.push({ person, passed });
    if (history > MAX_HISTORY) busyIds.push(...idsOf(person));
  }
  return { candidates, busyIds };
}

function hasLinks({ linkedIds, storedLinks }: Person): boolean {
  return linkedIds.length > 0 || storedLinks[0].length > 0;
}

/** Returns a test of whether a link, a rule or a barred event may have taken a person into an audience or out of one. */
function movementTest({ standards, rules }: Screening): (person: Person) => boolean {
  const barred = standards.jobs.flatMap(({ live }) => live?.threshold.barred ?? []);
  const watched = new Set([
    ...standards.rules.map(({ source }) => source),
    ...barred.flatMap((own) => own.rules),
  ]);
  const isWatched = (match: number): boolean => watched.has(rules.byVersion.get(versionOf(match))?.id ?? '');
  return (person) =>
    person.linkedIds.length > 0 ||
    person.events.some(({ matches }) => matches.some(isWatched)) ||
    barred.some((listed) => hasListedEvent(listed, person));
}

function scorePerson(
  { jobs, row }: Standards,
  loaded: LoadedBase | undefined,
  person: Person,
  regrouped?: StoredProfile,
): Pick<Candidate, 'passed'> & { history: number } {
  const { did, events } = person;
  if (!row || events.length === 0 || !loaded?.profile.read(did, events, undefined, regrouped))
    return { passed: [], history: events.length };
  row.read(loaded.profile, person);
  const passed: Candidate['passed'] = [];
  for (const job of jobs) {
    if (job.live === undefined) continue;
    const { threshold, scoreRow } = job.live;
    if (!isInRange(threshold, job.audience.position, row, scoreRow)) continue;
    const { barred, within } = threshold;
    const ids = idsOf(person);
    if (wasListed(barred, ids) || hasListedAttribute(barred, row)) continue;
    const isWithin =
      !within || wasListed(within, ids) || hasListedAttribute(within, row) || hasListedEvent(within, person);
    if (isWithin || within.rules.length > 0) passed.push({ job, needsRule: !isWithin });
  }
  return { passed, history: Math.max(events.length, loaded.profile.profiles.activity.offsets[1]) };
}
