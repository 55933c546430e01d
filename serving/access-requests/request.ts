// Answers an access request: finds the one person whom it names, and asks every store what it holds on them.
import { z } from 'zod';
import { KINDS } from '../../config/columns.js';
import { isErasedName } from '../../shared/erasure/mentions.js';
import type { HeldData, Subject } from '../../shared/erasure/subject.js';
import { isErased, segmentOfIds } from '../../shared/erasure/tombstones.js';
import type { UserDataStore } from '../../shared/erasure/user-data-store.js';
import { KindredError } from '../../shared/errors.js';
import { idsOf } from '../../shared/people/links.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import { recordAudit } from '../../shared/tenant/audit.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { lookUpContacts, matchContacts, type FoundIdentifier } from '../erasure/contacts.js';
import { peopleBehind } from '../erasure/linked-ids.js';
import { ListedPeople } from '../identities/listed.js';
import { inlineListSchema } from '../lookalike/request.js';
import { identityRecords } from './identities.js';

export const personSchema = z.union(inlineListSchema.element.options, {
  error: 'give an id, an email or a phone as text, or an object with did, email, phone or madid as text',
});
/** An id, an email, a phone or a hash, or an object that says which. */
export type NamedPerson = z.infer<typeof personSchema>;

export const accessReportSchema = z.object({
  createdAt: z.string(),
  status: z.enum(['found', 'unknown', 'erased']),
  ids: z.array(z.string()).describe("The account's id first, and then the linked ones"),
  data: z
    .record(z.string(), z.array(z.looseObject({})))
    .describe('Rows by kind, such as `events`. A kind with none is an empty list'),
  warnings: z.array(z.string()),
});

export type AccessReport = z.infer<typeof accessReportSchema>;

const UNREAD_ROWS =
  'Some unreadable rows name this person, and may be about someone else, so their text is left out. Read them in place.';

export async function answerAccessRequest(
  tenant: Tenant,
  stores: UserDataStore[],
  given: unknown,
  actor?: string,
): Promise<AccessReport> {
  const { person } = parseOrExplain(
    z.object({ person: personSchema }),
    { person: given },
    'INVALID_ARGUMENT',
  );
  const { subject, warnings } = await findSubject(tenant, person);
  const data: HeldData = {};
  if (subject !== undefined) for (const store of stores) Object.assign(data, await store.describe(subject));
  const rows = Object.values(data).flat();
  if (rows.some((row) => 'text' in row && row.text === null)) warnings.push(UNREAD_ROWS);
  await recordAudit(tenant.files, 'access request', `rows: ${formatCount(rows.length)}`, actor);
  const status = rows.length > 0 ? 'found' : 'unknown';
  return {
    createdAt: new Date().toISOString(),
    status: subject === undefined ? 'erased' : status,
    ids: subject !== undefined && rows.length > 0 ? subject.ids : [],
    data: data as AccessReport['data'],
    warnings,
  };
}

/** There is no subject for someone who is erased. */
async function findSubject(
  tenant: Tenant,
  person: NamedPerson,
): Promise<{ subject?: Subject; warnings: string[] }> {
  const entry = typeof person === 'object' ? person : { did: person };
  const identifiers = KINDS.flatMap((kind) => (entry[kind] ? [{ kind, text: entry[kind].trim() }] : []));
  const id = String(entry.did ?? '').trim() || identifiers.at(0)?.text;
  if (!id) throw new KindredError('INVALID_ARGUMENT', "Give the person's id, email or phone.");
  const listed = new ListedPeople({ hasTable: true });
  listed.idsOf(id, { identifiers, country: entry.country ?? undefined });
  const row = (await matchContacts(tenant, listed.finish())).at(0);
  const problems = row?.identifiers.flatMap(({ problem }) => problem ?? []) ?? [];
  const warnings = problems.map((problem) => `It matches no one, because ${problem}.`);
  if (row?.isAlsoPhone && row.users.length === 0)
    warnings.push(
      'The number was taken as an id. To look for a phone, write it with a plus, or give it as "phone".',
    );

  const erased = await tenant.erased();
  const { phoneCountry } = tenant.settings.identities;
  const candidates = row?.users.length ? row.users : [id];
  const users = candidates.filter((user) => !isErased(erased, user));
  if (users.length === 0 || (!row?.users.length && isErasedName({ ...erased, phoneCountry }, id)))
    return { warnings };
  const people = new Set(await peopleBehind(tenant, users));
  if (people.size > 1) {
    throw new KindredError(
      'INVALID_ARGUMENT',
      `That email or phone belongs to ${people.size} people, and a report is about one. Ask by their id.`,
    );
  }
  const ids = [...people].flatMap(idsOf).filter((own) => !isErased(erased, own));
  const digests = await ownDigests(tenant, ids, row?.identifiers ?? []);
  const names = { version: '', segments: [segmentOfIds([...ids, ...digests])], phoneCountry };
  return { subject: { tenant, ids, names }, warnings };
}

/** An email that a household shares does not tell whose a row is. */
async function ownDigests(tenant: Tenant, ids: string[], given: FoundIdentifier[]): Promise<string[]> {
  const listed = new ListedPeople({ hasTable: true });
  for (const { sha256 } of await identityRecords(tenant, ids)) listed.idsOf(sha256);
  const stored = (await lookUpContacts(tenant, listed.finish())).flatMap(({ identifiers }) => identifiers);
  return [...given, ...stored]
    .filter(({ holders }) => holders.every((holder) => ids.includes(holder)))
    .flatMap(({ digests }) => digests);
}
