// Finds what an advertising platform may be told of each member: their hashed emails and phones, unless they refused.
import type { ConsentTable } from '../../shared/identities/consent.js';
import type { Form } from '../../shared/identities/kinds.js';
import { DIGEST_BYTES } from '../../shared/identities/records.js';
import { readPartition, withIndex } from '../../shared/identities/table.js';
import { bytesOf } from '../../shared/math/arrays.js';
import { bytesAt, packStrings, type Strings } from '../../shared/profiles/strings.js';
import { mapConcurrently } from '../../shared/runtime/threads.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { withLinkedIds } from './linked-members.js';
import { hashesOfMembers, placeMembers, type PlacedMembers } from './members.js';

/** A packed identifier is a byte for its position in `KINDS`, and then its SHA-256. */
export const IDENTIFIER_BYTES = 1 + DIGEST_BYTES;

/** Yields each member's packed identifiers in turn, or null for one who refused marketing. They may repeat. */
export type MemberIdentifiers = () => Generator<Buffer | null, void>;

export async function identifiersOf(
  tenant: Tenant,
  { members, form, consent }: { members: Strings; form: Form; consent: ConsentTable },
): Promise<MemberIdentifiers> {
  const { files, threads } = tenant;
  const listed = await withLinkedIds(tenant, members);
  return withIndex(files, async (index) => {
    const entries = index?.shards ?? [];
    const partitions = Math.max(1, entries.length);
    const placed = await threads.run(placeMembers, { ...listed, consent, partitions });
    const found = await mapConcurrently(placed.parts, threads.count + 1, async (part, at) => {
      const isNeeded = part.hashes.length > 0 && at < entries.length;
      const partition = isNeeded ? await readPartition(files, entries[at]) : packStrings([]);
      return threads.run(hashesOfMembers, { members: part, partition, form });
    });
    return () => byMember(placed, found);
  });
}

function* byMember({ idCounts, places }: PlacedMembers, found: Strings[]): Generator<Buffer | null, void> {
  const next = new Uint32Array(found.length);
  let id = 0;
  for (const count of idCounts) {
    const own: Uint8Array[] = [];
    for (const end = id + count; id < end; id++) own.push(bytesAt(found[places[id]], next[places[id]]++));
    if (count === 0) yield null;
    else yield count === 1 ? bytesOf(own[0]) : Buffer.concat(own);
  }
}

/** In hex digits, each once. */
export function emailsAndPhones(packed: Buffer): [emails: string[], phones: string[]] {
  const columns: [string[], string[]] = [[], []];
  for (let at = 0; at < packed.length; at += IDENTIFIER_BYTES) {
    const digest = packed.toString('hex', at + 1, at + IDENTIFIER_BYTES);
    if (!columns[packed[at]].includes(digest)) columns[packed[at]].push(digest);
  }
  return columns;
}
