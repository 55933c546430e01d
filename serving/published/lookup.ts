// The part of a user's lookup that publishing adds: their lookalikes and goals, and the effect of a refusal.
import { cachedConsent, marketingConsentOf, type ConsentTable } from '../../shared/identities/consent.js';
import { idsOf } from '../../shared/people/links.js';
import type { Person } from '../../shared/people/read-people.js';
import { audiencesAt, type PublishedRecord } from '../../shared/published/records.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { cachedPublication, refuseIfDamaged, type PublishedAudience } from './catalog.js';

export interface PublishedView {
  byId: Map<string, PublishedAudience>;
  /** Those that the stream has passed over. */
  damaged: PublishedAudience[];
  consent: ConsentTable;
}

interface Found {
  id: string;
  since: string;
  kind?: 'lookalike' | 'goal';
  name?: string;
}

export async function readPublishedView(tenant: Tenant, revision: string): Promise<PublishedView> {
  const [{ audiences }, consent] = await Promise.all([
    cachedPublication(tenant.files, revision),
    cachedConsent(tenant),
  ]);
  return {
    byId: new Map(audiences.map((audience) => [audience.id, audience])),
    damaged: audiences.filter(({ written }) => written?.damage !== undefined),
    consent,
  };
}

/** False if the record has an audience that was published after the view was read. */
export function knowsEveryAudience(
  view: PublishedView | undefined,
  { audiences, next }: PublishedRecord,
): boolean {
  return [...(next?.audiences ?? audiences).keys()].every((id) => view?.byId.has(id));
}

interface Lookup {
  person: Person;
  /** The person's rule audiences, which are worked out afresh and not taken from the record. */
  audiences: Found[];
  record: PublishedRecord;
  /** Needed only if the record has a `next`. */
  edition?: string;
}

export function withPublished(
  { byId, damaged, consent }: PublishedView,
  { person, audiences, record, edition }: Lookup,
): Found[] {
  if (record.refusedAt !== undefined || marketingConsentOf(consent, idsOf(person)) === false)
    return audiences.filter(({ id }) => !byId.has(id));
  // Someone with no live events was judged by the job itself.
  if (person.events.length > 0) damaged.forEach(refuseIfDamaged);
  const all = [...audiences];
  for (const [id, { since }] of audiencesAt(record, edition)) {
    const { kind = 'rule', name } = byId.get(id) ?? {};
    if (kind !== 'rule') all.push({ id, since: new Date(since).toISOString(), kind, name });
  }
  return all;
}
