// The immediate part of erasure: writes tombstones, which every read checks, and removes the users' live records. The
// next rebuild purges their stored data.
import { z } from 'zod';
import {
  addSegment,
  announceTombstones,
  readSegments,
  tombstonesOf,
} from '../../shared/erasure/tombstone-files.js';
import {
  isErased,
  keysIn,
  segmentOf,
  segmentOfIds,
  tombstoneOf,
  TOMBSTONE_BYTES,
} from '../../shared/erasure/tombstones.js';
import type { Segment, Tombstones } from '../../shared/erasure/tombstones.js';
import { KindredError } from '../../shared/errors.js';
import { removeUsers } from '../../shared/live/remove.js';
import { KEYS_PER_CALL } from '../../shared/live/update.js';
import { sum } from '../../shared/math/arrays.js';
import type { Link } from '../../shared/people/links.js';
import { removePublished } from '../../shared/published/remove.js';
import { withLock } from '../../shared/runtime/lock.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { recordAudit } from '../../shared/tenant/audit.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import type { ListFile } from '../lookalike/lists/id-list.js';
import { contactWarnings } from './contact-warnings.js';
import { matchContacts, type MatchedRow } from './contacts.js';
import { leaveAudiences } from './leave-audiences.js';
import { linkedTombstones } from './linked-ids.js';
import { readErasureList } from './list.js';
import { logsIdForm } from './logs-id-form.js';

/** Sorting fewer tombstones than this takes less time than starting a thread. */
const MIN_TOMBSTONES_FOR_THREAD = 5000;

export const erasureSchema = z.object({
  read: z.int().describe('The sum of `erased`, `repeated` and `rejected`'),
  erased: z.int().describe('An entry counts whether or not Kindred knows the user'),
  repeated: z.int().describe('Given twice, or erased before'),
  rejected: z.int(),
  linked: z.int().optional().describe("The same people's other ids, which were erased too. Absent if none"),
  matched: z.int().optional().describe('The users who were found by an email, a phone or an advertising id'),
  unmatched: z.int().optional().describe('The entries with one of those that match no user'),
  warnings: z.array(z.string()),
});

export type Erasure = z.infer<typeof erasureSchema>;

/** `unprocessed` are the links in the log that no processor has stored yet. */
export async function eraseUser(
  tenant: Tenant,
  did: string,
  actor: string,
  unprocessed: Link[] = [],
): Promise<void> {
  if (did === '') throw new KindredError('INVALID_ARGUMENT', 'Give the id of the user to erase.');
  await eraseAndAudit(tenant, segmentOf({ parts: [tombstoneOf(did)] }), unprocessed, actor);
}

export async function eraseListed(
  tenant: Tenant,
  files: ListFile[],
  unprocessed: Link[],
  actor?: string,
): Promise<Erasure> {
  const { settings, threads } = tenant;
  const form = await logsIdForm(tenant);
  const { tombstones, asWritten, listed, ids, rejected, firstReject } = await threads.run(readErasureList, {
    files,
    columns: settings.columns,
    form,
  });
  if (ids === 0) {
    const cause = firstReject === undefined ? '' : ` (${firstReject})`;
    throw new KindredError(
      'NO_USABLE_ROWS',
      `The list holds no ids${cause}, so no one was erased. Give one id a line, or a "did", "email" or "phone" column.`,
    );
  }
  const rows = await matchContacts(tenant, listed);
  const matched = [...new Set(rows.flatMap(({ id, users }) => users.filter((user) => user !== id)))];
  if (asWritten.hashes.length > 0) await erasePeople(tenant, asWritten, unprocessed);
  const found = matched.length > 0 ? await threads.run(segmentOfIds, matched) : undefined;
  const { erased, linked } = await eraseAndAudit(tenant, tombstones, unprocessed, actor, found);
  const shared = await eraseIdentifiers(tenant, rows, unprocessed);

  const unmatched = rows.filter(({ identifiers, users }) => identifiers.length > 0 && users.length === 0);
  const phones = rows.filter(({ isAlsoPhone, users }) => isAlsoPhone && users.length === 0).length;
  const hasContacts = rows.some(({ identifiers }) => identifiers.length > 0);
  const warning = `Unreadable rows, whose users were not erased: ${formatCount(rejected)}. The first is ${firstReject}.`;
  return {
    read: ids + rejected,
    erased,
    repeated: ids - erased,
    rejected,
    ...(linked > 0 && { linked }),
    ...(hasContacts && { matched: matched.length, unmatched: unmatched.length }),
    warnings: [...(rejected > 0 ? [warning] : []), ...contactWarnings({ unmatched, shared, phones })],
  };
}

/** Gives a tombstone to each identifier that no remaining user has, and counts the others. */
async function eraseIdentifiers(tenant: Tenant, rows: MatchedRow[], unprocessed: Link[]): Promise<number> {
  const erased = await tenant.erased();
  const given = rows.flatMap(({ identifiers }) => identifiers);
  const own = given.filter(({ holders }) => holders.every((holder) => isErased(erased, holder)));
  const digests = own.flatMap((identifier) => identifier.digests);
  if (digests.length > 0)
    await erasePeople(tenant, await tenant.threads.run(segmentOfIds, digests), unprocessed);
  return given.length - own.length;
}

type Counts = Record<'erased' | 'linked', number>;

async function eraseAndAudit(
  tenant: Tenant,
  given: Segment,
  unprocessed: Link[],
  actor?: string,
  matched?: Segment,
): Promise<Counts> {
  const counts = await erasePeople(tenant, given, unprocessed, matched);
  const parts = [`${formatCount(given.hashes.length)} given`, `${formatCount(counts.erased)} new`];
  if (matched !== undefined) parts.push(`${formatCount(matched.hashes.length)} matched`);
  if (counts.linked > 0) parts.push(`${formatCount(counts.linked)} linked`);
  await recordAudit(tenant.files, 'erase', `ids: ${parts.join(', ')}`, actor);
  return counts;
}

/**
 * Counts the new tombstones. All of a person's are written at once, and the steps run for known ones too, so a
 * retry completes a killed erasure.
 */
async function erasePeople(
  tenant: Tenant,
  given: Segment,
  unprocessed: Link[],
  matched?: Segment,
): Promise<Counts> {
  const { files, store, threads } = tenant;
  const sorted = async (parts: Uint8Array[], known?: Tombstones): Promise<Segment> =>
    sum(parts.map((part) => part.length)) < MIN_TOMBSTONES_FOR_THREAD * TOMBSTONE_BYTES
      ? segmentOf({ parts, known })
      : threads.run(segmentOf, { parts, known });

  const named = matched === undefined ? given : await sorted([given.digests, matched.digests]);
  const linked = await linkedTombstones(tenant, named, unprocessed);
  const all = linked.length === 0 ? named : await sorted([named.digests, linked]);
  const existing = await readSegments(files);
  const newAmong = async (segment: Segment): Promise<Segment> =>
    existing.size === 0 ? segment : sorted([segment.digests], tombstonesOf(existing));
  const added = await newAmong(all);
  if (added.hashes.length > 0)
    await withLock(store, { name: 'tombstones' }, () => addSegment(files, added, existing, sorted));
  await announceTombstones(store);

  for (const keys of keysIn(all, KEYS_PER_CALL)) {
    await removePublished(store, keys);
    await removeUsers(store.overlay, keys);
  }
  await leaveAudiences(tenant, all);
  const countNew = async (segment: Segment): Promise<number> =>
    (segment === all ? added : await newAmong(segment)).hashes.length;
  return { erased: await countNew(given), linked: added.hashes.length - (await countNew(named)) };
}
