// Finds the audiences that one user is in: every rule audience, and the published lookalikes and goals.
import { z } from 'zod';
import { decodeFilled } from '../../shared/audiences/membership.js';
import type { RuleCache, Rules } from '../../shared/audiences/rule-cache.js';
import { isErased, isErasedDigest, type Tombstones } from '../../shared/erasure/tombstones.js';
import type { BaseCache } from '../../shared/live/base.js';
import { wholeRecords } from '../../shared/live/read.js';
import { overlayKey } from '../../shared/live/record.js';
import type { GenerationPeople } from '../../shared/people/generation-people.js';
import { idsOf } from '../../shared/people/links.js';
import { PeopleReader, type Person } from '../../shared/people/read-people.js';
import { parseRecord } from '../../shared/published/records.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { holdsOut } from '../members/rule-holdout.js';
import {
  knowsEveryAudience,
  readPublishedView,
  withPublished,
  type PublishedView,
} from '../published/lookup.js';
import { isKeptBack, knowsEveryFill, mergeFilled, ruleMemberships } from './rule-memberships.js';

const REUSE_MS = 250;
/** From this age on, a lookup has the next copy read, so that none has to wait for it. */
const READ_AHEAD_MS = 200;

export const membershipsSchema = z.array(
  z.object({
    id: z.string(),
    since: z
      .string()
      .describe("A rule's earliest match inside the window, or when the user joined a job's audience"),
    kind: z.enum(['lookalike', 'goal']).optional().describe('Absent for a rule audience, as `name` is'),
    name: z.string().optional(),
  }),
);

export type UserAudiences = z.infer<typeof membershipsSchema>;

type Caches = { rules: RuleCache; bases: BaseCache };
type ViewedRules = Rules & { view?: PublishedView };
type CachedRules = ViewedRules & { erased: Tombstones; generation?: GenerationPeople };

interface Recent {
  known: Promise<{ tenant: Tenant; rules: CachedRules }>;
  readAt: number;
  next?: Recent;
}

export interface StoredUser {
  /** Left out for an erased user. */
  person?: Person;
  /** The generation whose links found the person. */
  generation?: GenerationPeople;
  /** In the order of their ids, without those that hold the person out. */
  audiences: UserAudiences;
  erased: Tombstones;
}

/**
 * Reads the person behind an id, with one call to the store if the id has no links and no segments. `known` may
 * be slightly stale, so the rules are read again if the user's record comes from a newer fill or edition.
 */
export async function readUser(
  tenant: Tenant,
  caches: Caches,
  did: string,
  known?: CachedRules,
): Promise<StoredUser> {
  const key = overlayKey(did);
  const [stored, erased] = await Promise.all([tenant.store.readUser(key), known?.erased ?? tenant.erased()]);
  if (isErasedDigest(erased, key)) return { audiences: [], erased };
  const [record] = await wholeRecords(tenant.store.overlay, [key], [stored.overlay]);
  // The user's record is read before the generation. If a publish comes in between, the new generation only
  // repeats events of the record, and their log offsets keep them from counting twice.
  const generation = known ? known.generation : await caches.bases.activePeople(tenant);
  const reader = new PeopleReader(tenant.store.overlay, generation, erased).preload(did, record);
  const person = reader.withoutLinks(did) ?? (await reader.read([did]))[0];
  if (person.did !== did && isErased(erased, person.did)) return { audiences: [], erased };
  const otherKeys = idsOf(person).flatMap((id) => (id === did ? [] : [overlayKey(id)]));
  const others = otherKeys.length > 0 ? await tenant.store.memberships.read(otherKeys) : [];
  const filled = [stored.memberships, ...others].flatMap(decodeFilled);
  const published = parseRecord(stored.published);
  const isKnown = known && knowsEveryFill(known, filled) && knowsEveryAudience(known.view, published);
  const rules = isKnown ? known : await readRules(tenant, caches);

  let audiences: UserAudiences = [];
  for (const membership of ruleMemberships(rules, person, mergeFilled(filled))) {
    const { audience, since } = membership;
    if (holdsOut(audience) && (await isKeptBack(tenant, rules, reader, person, membership))) continue;
    audiences.push({ id: audience.id, since: new Date(since).toISOString() });
  }
  if (rules.view !== undefined) {
    const edition = published.next && (await tenant.store.published.readEdition());
    audiences = withPublished(rules.view, { person, audiences, record: published, edition });
  }
  return { person, generation, erased, audiences: audiences.sort((a, b) => (a.id < b.id ? -1 : 1)) };
}

async function readRules(tenant: Tenant, caches: Caches): Promise<ViewedRules> {
  const rules = await caches.rules.of(tenant);
  return rules.published === undefined
    ? rules
    : { ...rules, view: await readPublishedView(tenant, rules.published) };
}

async function readCached(tenant: Tenant, caches: Caches): Promise<CachedRules> {
  const [rules, erased, generation] = await Promise.all([
    readRules(tenant, caches),
    tenant.erased(),
    caches.bases.activePeople(tenant),
  ]);
  return { ...rules, erased, generation };
}

/**
 * Returns a fast lookup for ad servers. It caches the rules and the newest event's time for `REUSE_MS`, so a
 * lookup reads only the user.
 */
export function quickAudienceReader(
  tenantOf: (client?: string) => Promise<Tenant>,
  caches: Caches,
): (client: string | undefined, did: string) => Promise<UserAudiences> {
  const recent = new Map<string | undefined, Recent>();
  const read = (client: string | undefined): Recent => {
    const known = tenantOf(client).then(async (tenant) => ({
      tenant,
      rules: await readCached(tenant, caches),
    }));
    const entry: Recent = { known, readAt: performance.now() };
    const expire = (): void => {
      const { next } = entry;
      if (next === undefined) recent.delete(client);
      else recent.set(client, next);
    };
    setTimeout(expire, REUSE_MS).unref();
    // A failure is reported by the lookups that wait for it, and there may be none.
    known.catch(() => undefined);
    return entry;
  };
  return async (client, did) => {
    const entry = recent.get(client) ?? read(client);
    recent.set(client, entry);
    if (performance.now() > entry.readAt + READ_AHEAD_MS) entry.next ??= read(client);
    const { tenant, rules } = await entry.known;
    return (await readUser(tenant, caches, did, rules)).audiences;
  };
}
