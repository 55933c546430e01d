// Tombstones, and the checks against them. A tombstone is the first 128 bits of an erased id's SHA-256. They are
// typed arrays in shared memory, so threads get them without a copy.
import { digestOf } from '../events/rules.js';
import { ArrayBuilder, bytesOf, lowerBound, range } from '../math/arrays.js';
import { stringAt } from '../profiles/strings.js';
import { sortByKey, type Users } from '../profiles/users.js';

export const TOMBSTONE_BYTES = 16;

/** Tombstones in rising order, each once. */
export interface Segment {
  digests: Uint8Array;
  /** The first 32 bits of each tombstone. A bucket's users are sorted by the same hash. */
  hashes: Uint32Array;
}

/** All of one client's tombstones. */
export interface Tombstones {
  /** Changes when a user is erased. Empty while no one is. */
  version: string;
  segments: Segment[];
}

export const NO_TOMBSTONES: Tombstones = { version: '', segments: [] };

export function hasTombstones({ segments }: Tombstones): boolean {
  return segments.length > 0;
}

export function isErased(erased: Tombstones, did: string): boolean {
  return hasTombstones(erased) && isErasedDigest(erased, digestOf(did));
}

/** `digest` is in hex digits: an id's SHA-256, or its key in the store. */
export function isErasedDigest({ segments }: Tombstones, digest: string): boolean {
  for (const segment of segments) {
    const hash = parseInt(digest.slice(0, 8), 16);
    for (let at = lowerBound(segment.hashes, hash); segment.hashes[at] === hash; at++) {
      if (digest.startsWith(keyAt(segment, at))) return true;
    }
  }
  return false;
}

/** In hex digits, a tombstone is the user's key in the store. */
function keyAt({ digests }: Segment, at: number): string {
  return bytesOf(digests).toString('hex', at * TOMBSTONE_BYTES, (at + 1) * TOMBSTONE_BYTES);
}

export function* keysIn(segment: Segment, atATime: number): Generator<string[]> {
  for (let start = 0; start < segment.hashes.length; start += atATime) {
    const length = Math.min(atATime, segment.hashes.length - start);
    yield Array.from({ length }, (_, at) => keyAt(segment, start + at));
  }
}

/**
 * Returns the rows of erased users, by a merge of two lists in hash order. An id is decoded only if its hash
 * matches.
 */
export function erasedRows(erased: Tombstones, { hashes, ids }: Users): Set<number> {
  const rows = new Set<number>();
  for (const segment of erased.segments) {
    for (let row = 0, at = 0; row < hashes.length && at < segment.hashes.length;) {
      if (segment.hashes[at] < hashes[row]) {
        at++;
        continue;
      }
      if (segment.hashes[at] === hashes[row] && isErased(erased, stringAt(ids, row))) rows.add(row);
      row++;
    }
  }
  return rows;
}

export function tombstoneOf(did: string): Buffer {
  return Buffer.from(digestOf(did).slice(0, 2 * TOMBSTONE_BYTES), 'hex');
}

/** Sorts tombstones into a segment. `parts` hold them end to end, in any order. Those in `known` are left out. */
export function segmentOf({ parts, known }: { parts: Uint8Array[]; known?: Tombstones }): Segment {
  const all = Buffer.concat(parts);
  const positions = range(all.length / TOMBSTONE_BYTES);
  const hashOf = (at: number): number => all.readUInt32BE(at * TOMBSTONE_BYTES);
  const digestAt = (at: number): Buffer => all.subarray(at * TOMBSTONE_BYTES, (at + 1) * TOMBSTONE_BYTES);
  const sorted = sortByKey(positions, positions.map(hashOf), (a, b) => digestAt(a).compare(digestAt(b)));

  const digests = new ArrayBuilder<Uint8Array>(Uint8Array);
  const hashes = new ArrayBuilder<Uint32Array>(Uint32Array);
  let previous: Buffer | undefined;
  for (const at of sorted) {
    const digest = digestAt(at);
    const isRepeat = previous?.equals(digest);
    previous = digest;
    if (isRepeat || (known !== undefined && isErasedDigest(known, digest.toString('hex')))) continue;
    digests.append(digest);
    hashes.push(hashOf(at));
  }
  return { digests: digests.finish(), hashes: hashes.finish() };
}
segmentOf.moduleUrl = import.meta.url;

export function segmentOfIds(ids: string[]): Segment {
  return segmentOf({ parts: ids.map(tombstoneOf) });
}
segmentOfIds.moduleUrl = import.meta.url;
