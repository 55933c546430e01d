// Brings some people's published records up to date. A new edition and the stream processor both write through this.
import { decodeFilled } from '../../shared/audiences/membership.js';
import type { RuleCache, Rules } from '../../shared/audiences/rule-cache.js';
import { isErasedDigest, type Tombstones } from '../../shared/erasure/tombstones.js';
import { cachedConsent, marketingConsentOf, type ConsentTable } from '../../shared/identities/consent.js';
import type { BaseCache } from '../../shared/live/base.js';
import { overlayKey } from '../../shared/live/record.js';
import { KEYS_PER_CALL } from '../../shared/live/update.js';
import { slices } from '../../shared/math/arrays.js';
import { idsOf } from '../../shared/people/links.js';
import { PeopleReader, type Person } from '../../shared/people/read-people.js';
import type { TextSwap, TextTable } from '../../shared/ports/store.js';
import { audiencesAt, parseRecord, recordText, updateTexts } from '../../shared/published/records.js';
import type { Membership, Memberships, PublishedRecord } from '../../shared/published/records.js';
import { removePublished } from '../../shared/published/remove.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { isKeptBack, knowsEveryFill, mergeFilled, ruleMemberships } from '../audiences/rule-memberships.js';
import { parseEntrant, type Entrant } from '../members/entrants.js';
import { findCandidates, type Candidate } from './candidates.js';
import { decide, type Decision, type Facts } from './decide.js';
import type { Standards } from './standards.js';

export type Caches = { rules: RuleCache; bases: BaseCache };

export interface Task {
  standardsFor: (rules: Rules, generation?: string) => Promise<Standards>;
  /** Writes only the audiences of this coming edition. By default the current ones change, and any coming ones too. */
  edition?: string;
  /** Set if the ids come from a job's file, which is that audience's id, or from a rule's history. */
  listedIn?: string;
  /** Live answers on marketing, by id: true for a refusal. */
  refusals?: Map<string, boolean>;
}

export interface Updated {
  /** How many people each audience gained, less those it lost. */
  gains: Map<string, number>;
  /** The ids of those with a long history. */
  busyIds: string[];
}

/** All that can change while records are being written. */
interface Circumstances {
  rules: Rules;
  erased: Tombstones;
  consent: ConsentTable;
}

interface Round extends Circumstances, Task {
  tenant: Tenant;
  caches: Caches;
  updated: Updated;
  /** The audiences that an earlier round wrote to. */
  written: Set<string>;
}

/**
 * Whoever erases a user, stores a refusal or stops an audience says so first, and then removes records. So this writes
 * first, and then looks again: one of the two always sees the other.
 */
export async function updatePeople(
  tenant: Tenant,
  caches: Caches,
  ids: string[],
  task: Task,
): Promise<Updated> {
  const read = async (): Promise<Circumstances> => {
    const [rules, erased, consent] = await Promise.all([
      caches.rules.of(tenant),
      tenant.erased(),
      cachedConsent(tenant),
    ]);
    return { rules, erased, consent };
  };
  const updated: Updated = { gains: new Map(), busyIds: [] };
  const written = new Set<string>();
  for (let before = await read(); ids.length > 0;) {
    const { keys, conflicts } = await writeOnce(
      { ...task, ...before, tenant, caches, updated, written },
      ids,
    );
    if (keys.length === 0) break;
    const after = await read();
    const hasErasures = after.erased.version !== before.erased.version;
    const erasedKeys = hasErasures ? keys.filter((key) => isErasedDigest(after.erased, key)) : [];
    await removePublished(tenant.store, erasedKeys);
    if (after.consent === before.consent && after.rules.published === before.rules.published) ids = conflicts;
    before = after;
  }
  return updated;
}

/** Returns the keys that it tried to write, and the ids of those whose records another writer changed first. */
async function writeOnce(round: Round, ids: string[]): Promise<{ keys: string[]; conflicts: string[] }> {
  const { tenant, caches, erased, listedIn, refusals } = round;
  const { store } = tenant;
  const generation = await caches.bases.activePeople(tenant);
  const standards = await round.standardsFor(round.rules, generation?.manifest.id);
  const inForce = new Set(
    [...standards.rules, ...standards.jobs.map(({ audience }) => audience)].map(({ id }) => id),
  );
  const stopped = [...round.written].filter((id) => !inForce.has(id));
  for (const id of inForce) round.written.add(id);

  const reader = new PeopleReader(store.overlay, generation, erased);
  const isWanted = (person: Person): boolean =>
    listedIn !== undefined || stopped.length > 0 || idsOf(person).some((id) => refusals?.has(id));
  const screening = {
    tenant,
    bases: caches.bases,
    reader,
    standards,
    rules: round.rules,
    erased,
    generation,
    isWanted,
  };
  const { candidates, busyIds } = await findCandidates(screening, ids);
  round.updated.busyIds = round.updated.busyIds.concat(busyIds);
  if (candidates.length === 0) return { keys: [], conflicts: [] };

  const { rules, people } = await readFacts(round, reader, standards, candidates);
  const byId = new Map([...rules.byVersion.values()].map((audience) => [audience.id, audience]));
  const swaps: (TextSwap & { did: string })[] = [];
  const entering: Entrant[] = [];
  for (const facts of people) {
    const { byAudience, entering: own } = await decide(standards, (id) => byId.get(id), facts);
    for (const id of stopped) byAudience.set(id, 'out');
    const { records, isRefused } = changeRecords(round, facts, byAudience);
    if (!isRefused) entering.push(...own);
    facts.keys.forEach((key, at) => {
      const [before, after] = [facts.texts[at], recordText(records[at])];
      if (after !== before) swaps.push({ key, before, after, did: facts.person.did });
    });
  }

  // The entry comes first, so that no one is delivered without one.
  const entrantKeys = await addEntrants(store.entrants, entering);
  const conflicts: string[] = [];
  for (const some of slices(swaps, KEYS_PER_CALL)) {
    const outcomes = await store.published.swap(some);
    conflicts.push(...some.filter((_, at) => !outcomes[at]).map(({ did }) => did));
  }
  return { keys: [...entrantKeys, ...swaps.map(({ key }) => key)], conflicts };
}

type StoredFacts = Facts & { keys: string[]; texts: (string | undefined)[] };

/** Reads the candidates' records, with one call to each table that is needed for each thousand ids. */
async function readFacts(
  round: Round,
  reader: PeopleReader,
  { jobs }: Standards,
  candidates: Candidate[],
): Promise<{ rules: Rules; people: StoredFacts[] }> {
  const { tenant, caches, listedIn } = round;
  const { store } = tenant;
  const keysByPerson = candidates.map(({ person }) => idsOf(person).map((id) => overlayKey(id)));
  const readAll = async <T>(table: { read(keys: string[]): Promise<T[]> }): Promise<T[]> =>
    (
      await Promise.all(Array.from(slices(keysByPerson.flat(), KEYS_PER_CALL), (keys) => table.read(keys)))
    ).flat();
  const [texts, filled, entrants] = await Promise.all([
    readAll(store.published),
    round.rules.byVersion.size > 0
      ? readAll(store.memberships).then((records) => records.map(decodeFilled))
      : [],
    jobs.some(({ holdout }) => holdout !== undefined) ? readAll(store.entrants) : [],
  ]);
  const rules = knowsEveryFill(round.rules, filled.flat()) ? round.rules : await caches.rules.of(tenant);

  const people: StoredFacts[] = [];
  let end = 0;
  for (const [at, candidate] of candidates.entries()) {
    const { person } = candidate;
    const keys = keysByPerson[at];
    const own = <T>(all: T[]): T[] => all.slice(end, end + keys.length);
    const memberships: Facts['memberships'] = [];
    for (const membership of ruleMemberships(rules, person, mergeFilled(own(filled).flat())))
      memberships.push({
        ...membership,
        isHeldOut: await isKeptBack(tenant, rules, reader, person, membership),
      });
    const waiting = own(entrants).flatMap((text) => (text === undefined ? [] : parseEntrant(text)));
    people.push({ ...candidate, keys, texts: own(texts), memberships, entrants: waiting, listedIn });
    end += keys.length;
  }
  return { rules, people };
}

/** Returns the record of each of a person's ids, as it should be. */
function changeRecords(
  { edition, consent, refusals, updated }: Round,
  { person, texts }: StoredFacts,
  decisions: Map<string, Decision>,
): { records: PublishedRecord[]; isRefused: boolean } {
  const ids = idsOf(person);
  const records = texts.map(parseRecord);
  const answers = ids.flatMap((id) => refusals?.get(id) ?? []);
  const marked = records.find((record) => record.refusedAt !== undefined)?.refusedAt;
  const refusedAt =
    answers.length === 0 ? marked : answers.includes(true) ? (marked ?? Date.now()) : undefined;
  const isRefused = refusedAt !== undefined || marketingConsentOf(consent, ids) === false;
  if (isRefused) return { records: records.map(() => ({ audiences: new Map(), refusedAt })), isRefused };

  const coming = edition ?? records.find(({ next }) => next !== undefined)?.next?.edition;
  const current = records.map(({ audiences }) => audiences);
  const next = records.map((record) => new Map(audiencesAt(record, coming)));
  if (edition === undefined) applyDecisions(current, decisions);
  for (const [id, gain] of applyDecisions(next, decisions))
    updated.gains.set(id, (updated.gains.get(id) ?? 0) + gain);
  // A member who stays through a refresh keeps the time at which they joined.
  next.forEach((audiences, at) => {
    for (const id of audiences.keys())
      if (decisions.get(id) === 'in' && current[at].has(id))
        audiences.set(id, current[at].get(id) as Membership);
  });
  return {
    records: current.map((audiences, at) => ({
      audiences,
      next: coming === undefined ? undefined : { edition: coming, audiences: next[at] },
    })),
    isRefused,
  };
}

/** Changes the audiences of each of a person's ids in place. Returns 1 for each that they join, and -1 if they leave. */
function applyDecisions(
  ofIds: Memberships[],
  decisions: Map<string, Decision>,
): [id: string, gain: number][] {
  const gains: [string, number][] = [];
  for (const [id, decision] of decisions) {
    const before = ofIds.find((audiences) => audiences.has(id))?.get(id);
    const after = membershipAfter(decision, before);
    for (const audiences of ofIds) {
      if (after === undefined) audiences.delete(id);
      else audiences.set(id, after);
    }
    if (!before !== !after) gains.push([id, after ? 1 : -1]);
  }
  return gains;
}

function membershipAfter(decision: Decision, before?: Membership): Membership | undefined {
  if (decision === 'out') return undefined;
  if (decision === 'in') return before ?? { since: Date.now() };
  return decision === 'as before' ? before : decision;
}

/** Returns the keys that it wrote. */
async function addEntrants(table: TextTable, entering: Entrant[]): Promise<string[]> {
  const byKey = new Map<string, Entrant>();
  for (const { id, entries } of entering) {
    const key = overlayKey(id);
    byKey.set(key, { id, entries: [...(byKey.get(key)?.entries ?? []), ...entries] });
  }
  await updateTexts(table, [...byKey.keys()], (key, text) => {
    const { id, entries } = byKey.get(key) as Entrant;
    return JSON.stringify({
      id,
      entries: [...(text === undefined ? [] : parseEntrant(text).entries), ...entries],
    });
  });
  return [...byKey.keys()];
}
