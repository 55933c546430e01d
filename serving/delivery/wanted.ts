// Works out who may be sent to a destination, and as which identifiers, in the order of the ledger's parts.
import { isErased } from '../../shared/erasure/tombstones.js';
import { marketingConsentOf, type ConsentTable } from '../../shared/identities/consent.js';
import type { Form } from '../../shared/identities/kinds.js';
import { partitionOf, userHashOf } from '../../shared/identities/records.js';
import { ArrayBuilder, range } from '../../shared/math/arrays.js';
import {
  bytesAt,
  packStrings,
  stringAt,
  StringsBuilder,
  type Strings,
} from '../../shared/profiles/strings.js';
import { sortByKey } from '../../shared/profiles/users.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { withLinkedIds } from '../identities/linked-members.js';
import { identifiersOf } from '../identities/member-identifiers.js';
import { eachIdentifier } from './rows.js';

/** Each look-up may read the whole identity table, so it is made for many members at once. */
const MEMBERS_PER_LOOKUP = 130_000;

export interface Members {
  ids: Strings;
  hashes: Uint32Array;
}

export interface Rules {
  tenant: Tenant;
  consent: ConsentTable;
  /** Set for a platform, which takes hashed emails and phones in place of ids. */
  form?: Form;
}

/** Each member's identifiers, as a row has them, or null for one who refused marketing. */
export type Wanted = Map<string, string | null>;

export async function collectMembers(blocks: AsyncIterable<string[]> | string[][]): Promise<Members> {
  const ids = new StringsBuilder();
  const hashes = new ArrayBuilder<Uint32Array>(Uint32Array);
  for await (const block of blocks) {
    for (const did of block) {
      ids.push(did);
      hashes.push(userHashOf(did));
    }
  }
  return { ids: ids.finish(), hashes: hashes.finish() };
}

/** Yields once for each part. */
export async function* wantedByPart(
  rules: Rules,
  { ids, hashes }: Members,
  partCount: number,
): AsyncGenerator<Wanted> {
  const order = sortByKey(range(hashes.length), hashes, (a, b) => a - b);
  const starts = new Uint32Array(partCount + 1);
  for (const hash of hashes) starts[partitionOf(hash, partCount) + 1]++;
  for (let part = 0; part < partCount; part++) starts[part + 1] += starts[part];

  const partsPerLookup = Math.max(1, Math.floor((partCount * MEMBERS_PER_LOOKUP) / (hashes.length + 1)));
  for (let first = 0; first < partCount; first += partsPerLookup) {
    const end = Math.min(partCount, first + partsPerLookup);
    const group = new StringsBuilder();
    for (const member of order.subarray(starts[first], starts[end])) group.push(bytesAt(ids, member));
    const next = await lookUp(rules, group.finish());
    for (let part = first; part < end; part++) {
      const wanted: Wanted = new Map();
      for (const member of order.subarray(starts[part], starts[part + 1]))
        wanted.set(stringAt(ids, member), next());
      yield wanted;
    }
  }
}

/** Returns a function that gives each member's identifiers in turn. */
async function lookUp(rules: Rules, members: Strings): Promise<() => string | null> {
  const { tenant, form, consent } = rules;
  if (form === undefined) {
    const hasRefused = await refusalsOf(rules, members);
    let at = 0;
    return () => (hasRefused(at++) ? null : '');
  }
  const found = (await identifiersOf(tenant, { members, form, consent }))();
  return () => {
    const packed = found.next().value;
    return packed ? [...new Set(eachIdentifier(packed.toString('latin1')))].sort().join('') : null;
  };
}

/** Those who were erased, or have refused marketing under any of their ids. */
export async function withheldAmong(rules: Rules, dids: string[]): Promise<Set<string>> {
  if (dids.length === 0) return new Set();
  const erased = await rules.tenant.erased();
  const hasRefused = await refusalsOf(rules, packStrings(dids));
  return new Set(dids.filter((did, at) => hasRefused(at) || isErased(erased, did)));
}

async function refusalsOf(
  { tenant, consent }: Rules,
  members: Strings,
): Promise<(member: number) => boolean> {
  if (!consent.refusals.includes(1)) return () => false;
  const { ids, idCounts } = await withLinkedIds(tenant, members);
  let next = 0;
  const refusals = idCounts.map((length) => {
    const own = Array.from({ length }, () => stringAt(ids, next++));
    return Number(marketingConsentOf(consent, own) === false);
  });
  return (member) => refusals[member] === 1;
}
