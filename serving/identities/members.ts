// Looks up the hashed identifiers of an audience's members in the identity table, one partition at a time.
import { Readable } from 'node:stream';
import { marketingConsentOf, type ConsentTable } from '../../shared/identities/consent.js';
import type { Form } from '../../shared/identities/kinds.js';
import { Records, partitionOf, userHashOf } from '../../shared/identities/records.js';
import { rowsOf, scanInput } from '../../shared/input/delimited.js';
import { openInput } from '../../shared/input/open.js';
import { ArrayBuilder, lowerBound } from '../../shared/math/arrays.js';
import { stringAt, StringsBuilder, type Strings } from '../../shared/profiles/strings.js';
import { withoutFormulaGuard } from '../../shared/text/csv.js';
import { blocksOf } from '../lookalike/lists/id-list.js';
import type { MemberIds } from './linked-members.js';

/** One partition's members, in the audience's order. */
export interface PartitionMembers {
  ids: Strings;
  hashes: Uint32Array;
}

/** A member who refused marketing has no ids here. */
export interface PlacedMembers extends Pick<MemberIds, 'idCounts'> {
  /** Each id's partition. */
  places: Uint16Array;
  parts: PartitionMembers[];
}

export async function readMemberIds(csv: Uint8Array): Promise<Strings> {
  const ids = new StringsBuilder();
  const input = await openInput('The audience', Readable.from(blocksOf(csv)));
  for await (const scanned of scanInput(input, { delimiter: ',', firstLine: 2 })) {
    for (const { cells } of rowsOf(scanned)) ids.push(withoutFormulaGuard(cells[0]));
    // A member whose row cannot be read back still counts, as one with no identity.
    scanned.faults.forEach(() => ids.push(''));
  }
  return ids.finish();
}
readMemberIds.moduleUrl = import.meta.url;

export function placeMembers({
  ids,
  idCounts,
  partitions,
  consent,
}: MemberIds & { partitions: number; consent: ConsentTable }): PlacedMembers {
  const places = new ArrayBuilder<Uint16Array>(Uint16Array);
  const parts = Array.from({ length: partitions }, () => ({
    ids: new StringsBuilder(),
    hashes: new ArrayBuilder<Uint32Array>(Uint32Array),
  }));
  const keptCounts = new ArrayBuilder<Uint32Array>(Uint32Array);
  let next = 0;
  for (const length of idCounts) {
    const own = Array.from({ length }, () => stringAt(ids, next++));
    const hasRefused = marketingConsentOf(consent, own) === false;
    keptCounts.push(hasRefused ? 0 : length);
    if (hasRefused) continue;
    for (const did of own) {
      const hash = userHashOf(did);
      const partition = partitionOf(hash, partitions);
      places.push(partition);
      parts[partition].ids.push(did);
      parts[partition].hashes.push(hash);
    }
  }
  return {
    idCounts: keptCounts.finish(),
    places: places.finish(),
    parts: parts.map((part) => ({ ids: part.ids.finish(), hashes: part.hashes.finish() })),
  };
}
placeMembers.moduleUrl = import.meta.url;

/** Returns each member's hashes that the form accepts, concatenated. Each hash is preceded by a byte for its kind. */
export function hashesOfMembers({
  members,
  partition,
  form,
}: {
  members: PartitionMembers;
  partition: Strings;
  form: Form;
}): Strings {
  const records = new Records(partition);
  const userHashes = records.userHashes();
  const found = new StringsBuilder();
  members.hashes.forEach((hash, member) => {
    const did = stringAt(members.ids, member);
    const own: Uint8Array[] = [];
    for (let at = lowerBound(userHashes, hash); userHashes[at] === hash; at++) {
      if (!records.isFor(at, form) || records.did(at) !== did) continue;
      // An identifier that was imported both hashed and as plain text has two adjacent records.
      const isRepeat = own.length > 0 && records.digest(at).equals(own[own.length - 1]);
      if (!isRepeat) own.push(Uint8Array.of(records.kind(at)), records.digest(at));
    }
    found.push(Buffer.concat(own));
  });
  return found.finish();
}
hashesOfMembers.moduleUrl = import.meta.url;
