// What the identity table and the consent table hold on one person.
import { KINDS } from '../../config/columns.js';
import { isoTime, type HeldData, type Subject } from '../../shared/erasure/subject.js';
import { readConsent } from '../../shared/identities/consent.js';
import type { Kind } from '../../shared/identities/kinds.js';
import { partitionOf, Records, userHashOf } from '../../shared/identities/records.js';
import { readPartition, withIndex } from '../../shared/identities/table.js';
import { lowerBound } from '../../shared/math/arrays.js';
import { findString } from '../../shared/profiles/strings.js';
import type { Tenant } from '../../shared/tenant/tenant.js';

interface IdentityRecord {
  did: string;
  kind: Kind;
  sha256: string;
}

export function identityRecords({ files }: Tenant, ids: string[]): Promise<IdentityRecord[]> {
  return withIndex(files, async (index) => {
    const found: IdentityRecord[] = [];
    if (index === undefined) return found;
    for (const did of ids) {
      const hash = userHashOf(did);
      const records = new Records(
        await readPartition(files, index.shards[partitionOf(hash, index.shards.length)]),
      );
      const hashes = records.userHashes();
      for (let at = lowerBound(hashes, hash); hashes[at] === hash; at++) {
        if (records.did(at) === did)
          found.push({ did, kind: KINDS[records.kind(at)], sha256: records.digest(at).toString('hex') });
      }
    }
    return found;
  });
}

export async function describeIdentities({ tenant, ids }: Subject): Promise<HeldData> {
  return { identities: await identityRecords(tenant, ids) };
}

export async function describeConsent({ tenant, ids }: Subject): Promise<HeldData> {
  const { dids, times, refusals } = await readConsent(tenant);
  const consent = ids.flatMap((did) => {
    const at = findString(dids, did);
    return at === undefined ? [] : { did, allowsMarketing: refusals[at] === 0, time: isoTime(times[at]) };
  });
  return { consent };
}
