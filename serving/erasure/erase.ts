// The immediate part of erasure: writes tombstones, which every read checks, and removes the users' live records. The
// next rebuild purges their stored data.
import {
  addSegment,
  announceTombstones,
  readSegments,
  tombstonesOf,
} from '../../shared/erasure/tombstone-files.js';
import { keysIn, segmentOf, tombstoneOf, TOMBSTONE_BYTES } from '../../shared/erasure/tombstones.js';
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
import { leaveAudiences } from './leave-audiences.js';
import { linkedTombstones } from './linked-ids.js';
import { readErasureList } from './list.js';
import { logsIdForm } from './logs-id-form.js';

/** Sorting fewer tombstones than this takes less time than starting a thread. */
const MIN_TOMBSTONES_FOR_THREAD = 5000;

/** `read` is the sum of the other three. An id counts whether or not Kindred knows the user. */
export interface Erasure {
  read: number;
  erased: number;
  /** Given twice, or erased before. */
  repeated: number;
  rejected: number;
  /** The same people's other ids, which were erased too. Left out when there are none. */
  linked?: number;
  warnings: string[];
}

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

export async function eraseListed(tenant: Tenant, files: ListFile[], unprocessed: Link[]): Promise<Erasure> {
  const { columns } = tenant.settings;
  const form = await logsIdForm(tenant);
  const { tombstones, asWritten, ids, rejected, contacts, firstReject } = await tenant.threads.run(
    readErasureList,
    { files, columns, form },
  );
  if (ids === 0) {
    const cause = firstReject === undefined ? '' : ` (${firstReject})`;
    throw new KindredError(
      'NO_USABLE_ROWS',
      `The list holds no ids${cause}, so no one was erased. Give one id a line, or a "did" column.`,
    );
  }
  if (asWritten.hashes.length > 0) await erasePeople(tenant, asWritten, unprocessed);
  const { erased, linked } = await eraseAndAudit(tenant, tombstones, unprocessed);
  const warning = `Unreadable rows, whose users were not erased: ${formatCount(rejected)}. The first is ${firstReject}.`;
  const warnings = rejected > 0 ? [warning] : [];
  if (contacts > 0) {
    warnings.push(
      `Emails, phones or advertising ids that were taken as user ids: ${formatCount(contacts)}. ` +
        "Erasure does not look them up in the identity table, so unless they are the logs' ids, give those.",
    );
  }
  return {
    read: ids + rejected,
    erased,
    repeated: ids - erased,
    rejected,
    ...(linked > 0 && { linked }),
    warnings,
  };
}

type Counts = Record<'erased' | 'linked', number>;

async function eraseAndAudit(
  tenant: Tenant,
  given: Segment,
  unprocessed: Link[],
  actor?: string,
): Promise<Counts> {
  const counts = await erasePeople(tenant, given, unprocessed);
  const linked = counts.linked > 0 ? `, ${formatCount(counts.linked)} linked` : '';
  const subject = `ids: ${formatCount(given.hashes.length)} given, ${formatCount(counts.erased)} new${linked}`;
  await recordAudit(tenant.files, 'erase', subject, actor);
  return counts;
}

/**
 * Counts the new tombstones. All of a person's are written at once, and the steps run for known ones too, so a
 * retry completes a killed erasure.
 */
async function erasePeople(tenant: Tenant, given: Segment, unprocessed: Link[]): Promise<Counts> {
  const { files, store, threads } = tenant;
  const sorted = async (parts: Uint8Array[], known?: Tombstones): Promise<Segment> =>
    sum(parts.map((part) => part.length)) < MIN_TOMBSTONES_FOR_THREAD * TOMBSTONE_BYTES
      ? segmentOf({ parts, known })
      : threads.run(segmentOf, { parts, known });

  const linked = await linkedTombstones(tenant, given, unprocessed);
  const all = linked.length === 0 ? given : await sorted([given.digests, linked]);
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
  const erased = (all === given ? added : await newAmong(given)).hashes.length;
  return { erased, linked: added.hashes.length - erased };
}
