// Moves a busy user's earlier events out of their overlay record into segments, which never change. So the record
// that each event rewrites stays short. A segment is an overlay record too, under a key that starts with the user's.
//
// A segment is cut only from events that the stored record already has, and is written before the record that
// refers to it. So all writers give a segment the same events, and one that is killed in between has changed nothing.
import { STAMP_BYTES, USER_KEY_DIGITS } from '../ports/store.js';
import { decodeRecord, encodeRecord, sealedIn, type LiveEvent, type Sealed } from './record.js';

export const SEGMENT_EVENTS = 32;

const CHAIN_END = USER_KEY_DIGITS + 2 * STAMP_BYTES;

export const isUserKey = (key: string): boolean => key.length === USER_KEY_DIGITS;

export const userKeyOf = (segment: string): string => segment.slice(0, USER_KEY_DIGITS);

export function segmentKey(userKey: string, { chain }: Sealed, index: number): string {
  return userKey + chain + index.toString(16);
}

export function segmentKeys(userKey: string, sealed: Sealed | undefined): string[] {
  if (sealed === undefined) return [];
  const { first, end } = sealed;
  return Array.from({ length: end - first }, (_, at) => segmentKey(userKey, sealed, first + at));
}

export function addToChecksum(checksum: number, events: LiveEvent[]): number {
  return events.reduce((sum, { identity }) => (sum + identity) >>> 0, checksum);
}

export interface Segment {
  key: string;
  /** Its place in the user's chain. */
  index: number;
  events: LiveEvent[];
  bytes: Buffer;
}

export interface Cut {
  segments: Segment[];
  /** What the user's record holds from now on. */
  events: LiveEvent[];
  sealed: Sealed;
}

/** Cuts as many whole segments as there are from a stored record. */
export function cutSegments(userKey: string, stored: Buffer): Cut {
  const { did, events, sealed: before } = decodeRecord(stored);
  const sealed = before ?? { chain: stampOf(stored), first: 0, end: 0, checksum: 0 };
  const segments: Segment[] = [];
  while (events.length >= SEGMENT_EVENTS) {
    const own = events.splice(0, SEGMENT_EVENTS);
    const index = sealed.end++;
    const bytes = encodeRecord({ did, events: own, scored: null });
    segments.push({ key: segmentKey(userKey, sealed, index), index, events: own, bytes });
    sealed.checksum = addToChecksum(sealed.checksum, own);
  }
  return { segments, events, sealed };
}

/** Whether the user's record does not refer to a segment, and no writer can still make it do so. */
export function isLoose(segment: string, userRecord: Buffer | undefined): boolean {
  if (userRecord === undefined) return true;
  const { chain, first } = sealedIn(userRecord) ?? { chain: stampOf(userRecord), first: 0 };
  return (
    segment.slice(USER_KEY_DIGITS, CHAIN_END) !== chain || parseInt(segment.slice(CHAIN_END), 16) < first
  );
}

function stampOf(record: Buffer): string {
  return record.toString('hex', 0, STAMP_BYTES);
}
