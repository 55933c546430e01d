// Adds events to their users' overlay records and scores those users again. An event reads and writes one short
// record, whatever its user did before: the rest of a busy user's history is summed up in memory.
import type { LoadedBase } from '../../shared/live/base.js';
import { readSegments } from '../../shared/live/read.js';
import { encodeRecord, eventsPastOffsets, openRecord } from '../../shared/live/record.js';
import type { LiveEvent, LiveRecord, OpenRecord, Sealed } from '../../shared/live/record.js';
import {
  addToChecksum,
  cutSegments,
  SEGMENT_EVENTS,
  segmentKey,
  type Segment,
} from '../../shared/live/segments.js';
import { KEYS_PER_CALL } from '../../shared/live/update.js';
import { slices } from '../../shared/math/arrays.js';
import type { Offsets } from '../../shared/ports/log.js';
import type { Overlay, Swap } from '../../shared/ports/store.js';
import { mapConcurrently } from '../../shared/runtime/threads.js';
import type { BusyUser, BusyUsers } from './busy-users.js';
import type { IdentitySet } from './identity-set.js';

/** A burst is stored in several writes, so that the record stays small enough for every store. */
const EVENTS_PER_WRITE = 1024;
/** Lookups and jobs read all of an id's live events. Those past this many segments wait for the next rebuild. */
const MAX_SEGMENTS = 32_768;
/** A stored profile with more entries than this is summed up once, and not read for each event. */
const MAX_STORED_ENTRIES = 128;
/** Some users are scored while others wait for the store. */
const CONCURRENT_CALLS = 3;

export interface Arrival {
  key: string;
  did: string;
  digest: string;
  events: LiveEvent[];
}

export interface AppendContext {
  overlay: Overlay;
  /** How far the active generation has read the log. */
  offsets: Offsets;
  /** Without it, events are stored with no scores: before the first rebuild, and while profiles are copied to disk. */
  loaded?: LoadedBase;
  busyUsers: BusyUsers;
  onDeferred(count: number): void;
}

/** An arrival, with its user's record as it was read. */
interface Opened {
  arrival: Arrival;
  before: Buffer | undefined;
  record: OpenRecord;
  busy?: BusyUser;
}

/** A user's next record, and the segments that must be stored before it. */
interface Write extends Swap {
  user: Opened;
  segments: Segment[];
}

/** Each key may come once. Events that a user has already are left out, so a call can be repeated. */
export async function appendEvents(context: AppendContext, arrivals: Arrival[]): Promise<void> {
  await mapConcurrently([...slices(arrivals, KEYS_PER_CALL)], CONCURRENT_CALLS, async (pending) => {
    while (pending.length > 0) pending = await writeOnce(context, pending);
  });
}

/** Returns what is left to do: the rest of a burst, and the arrivals whose record another writer changed first. */
async function writeOnce(context: AppendContext, arrivals: Arrival[]): Promise<Arrival[]> {
  const { overlay, loaded, busyUsers } = context;
  const stored = await overlay.read(arrivals.map(({ key }) => key));
  const users = arrivals.map((arrival, at): Opened => {
    const record = openRecord(stored[at], loaded?.base.manifest.id);
    return { arrival, before: stored[at], record, busy: recall(context, arrival, record.sealed) };
  });
  await readNewSegments(context, users);

  const left: Arrival[] = [];
  const finish = (arrival: Arrival): void => {
    if (arrival.events.length > EVENTS_PER_WRITE)
      left.push({ ...arrival, events: arrival.events.slice(EVENTS_PER_WRITE) });
  };
  const writes: Write[] = [];
  for (const user of users) {
    if (!agreesWithRecord(user, busyUsers)) {
      left.push(user.arrival);
      continue;
    }
    const write = nextWrite(context, user);
    if (write === undefined) finish(user.arrival);
    else writes.push(write);
  }

  const outcomes = await store(overlay, writes);
  writes.forEach(({ key, user: { arrival, busy }, segments }, at) => {
    if (!outcomes[at]) return void left.push(arrival);
    // This saves reading them back for the user's next event.
    if (busy !== undefined) for (const segment of segments) remember(context, key, busy, segment);
    finish(arrival);
  });
  return left;
}

/** Returns, for each write, whether its record was still as it had been read. */
async function store(overlay: Overlay, writes: Write[]): Promise<boolean[]> {
  const segments = writes.flatMap((write) => write.segments);
  // A segment that exists already has the same events, so these outcomes do not matter.
  for (const some of slices(segments, KEYS_PER_CALL))
    await overlay.swap(some.map(({ key, bytes }) => ({ key, before: undefined, after: bytes })));
  return writes.length > 0
    ? overlay.swap(writes.map(({ key, before, after }) => ({ key, before, after })))
    : [];
}

/** What is remembered of a user, if it fits their record. A user with segments otherwise starts afresh. */
function recall(
  { loaded, busyUsers }: AppendContext,
  { key, did, digest }: Arrival,
  sealed?: Sealed,
): BusyUser | undefined {
  const remembered = busyUsers.get(key);
  const known = loaded === undefined || remembered?.summed !== undefined ? remembered : undefined;
  if (sealed === undefined) return known?.sealed === undefined ? known : undefined;
  const { chain, first, end } = sealed;
  if (known?.sealed?.chain === chain && known.sealed.first === first && known.sealed.end <= end) return known;
  const summed = loaded?.profile.sumUp(did, digest);
  const fresh = { summed, sealed: { chain, first, end: first }, identities: busyUsers.newIdentities() };
  busyUsers.set(key, fresh);
  return fresh;
}

async function readNewSegments(context: AppendContext, users: Opened[]): Promise<void> {
  const wanted: { key: string; segment: string; index: number; busy: BusyUser }[] = [];
  for (const { arrival, record, busy } of users) {
    if (record.sealed === undefined || busy?.sealed === undefined) continue;
    for (let index = busy.sealed.end; index < record.sealed.end; index++)
      wanted.push({ key: arrival.key, segment: segmentKey(arrival.key, record.sealed, index), index, busy });
  }
  let next = 0;
  for await (const events of readSegments(
    context.overlay,
    wanted.map(({ segment }) => segment),
  )) {
    const { key, index, busy } = wanted[next++];
    remember(context, key, busy, { index, events });
  }
}

/** Adds a user's next segment to what is known of them. */
function remember(
  { loaded, busyUsers }: AppendContext,
  key: string,
  busy: BusyUser,
  { index, events }: Pick<Segment, 'index' | 'events'>,
): void {
  const { sealed, summed, identities } = busy;
  // Another call may have added it meanwhile.
  if (sealed?.end !== index) return;
  // The identities come first, as only they can fail, and adding them again does no harm.
  for (const { identity } of events) identities.add(identity);
  sealed.end++;
  if (sealed.checksum !== undefined) sealed.checksum = addToChecksum(sealed.checksum, events);
  if (summed !== undefined) loaded?.profile.addToSums(summed, events);
  busyUsers.set(key, busy);
}

/** False if another batch has read past this record, or if the store lost segments that were then cut differently. */
function agreesWithRecord({ arrival, record, busy }: Opened, busyUsers: BusyUsers): boolean {
  if (record.sealed === undefined || busy?.sealed === undefined) return true;
  if (busy.sealed.end !== record.sealed.end) return false;
  busy.sealed.checksum ??= record.sealed.checksum;
  if (busy.sealed.checksum === record.sealed.checksum) return true;
  busyUsers.delete(arrival.key);
  return false;
}

/** Returns undefined if there is nothing to write. */
function nextWrite(context: AppendContext, user: Opened): Write | undefined {
  const { arrival, before, record, busy } = user;
  const { key, did } = arrival;
  const unseen = unseenEvents(arrival.events.slice(0, EVENTS_PER_WRITE), record.events, busy?.identities);
  const added = eventsPastOffsets(unseen, context.offsets);
  if (added.length === 0) return undefined;
  if (record.sealed !== undefined && record.sealed.end - record.sealed.first >= MAX_SEGMENTS)
    return void context.onDeferred(added.length);

  const { links, sealed, stored } = record;
  const cut =
    before !== undefined && record.events.length >= SEGMENT_EVENTS ? cutSegments(key, before) : undefined;
  const kept = cut?.events ?? record.events;
  // Scoring fills in item numbers, so it is given the same objects that are then encoded.
  const all = record.events.slice(0, record.events.length - kept.length).concat(kept, added);
  const scored = score(context, user, all);
  const after =
    cut === undefined && stored !== undefined
      ? encodeRecord({ did, events: added, scored, links, sealed }, stored)
      : encodeRecord({ did, events: kept.concat(added), scored, links, sealed: cut?.sealed ?? sealed });
  if (after.length > context.overlay.maxRecordBytes) return void context.onDeferred(added.length);
  return { key, before, after, user, segments: cut?.segments ?? [] };
}

/** `events` are all of the user's that are in no segment yet. */
function score(
  { loaded, busyUsers }: AppendContext,
  { arrival, busy }: Opened,
  events: LiveEvent[],
): LiveRecord['scored'] {
  if (loaded === undefined) return null;
  const { base, profile } = loaded;
  const { key, did, digest } = arrival;
  let row: Float32Array | undefined;
  if (busy?.summed !== undefined) {
    row = profile.scoresWith(busy.summed, events);
  } else if (profile.read(did, events, digest)) {
    row = profile.scores();
    if (profile.profiles.activity.offsets[1] - profile.liveEvents.length > MAX_STORED_ENTRIES)
      busyUsers.set(key, { summed: profile.sumUp(did, digest), identities: busyUsers.newIdentities() });
  }
  return row === undefined ? null : { generation: base.manifest.id, row };
}

function unseenEvents(arrived: LiveEvent[], known: LiveEvent[], sealed?: IdentitySet): LiveEvent[] {
  if (arrived.length === 1) {
    const [{ identity }] = arrived;
    return sealed?.has(identity) || known.some((event) => event.identity === identity) ? [] : arrived;
  }
  const seen = new Set(known.map(({ identity }) => identity));
  return arrived.filter(({ identity }) => {
    const isNew = !seen.has(identity) && !sealed?.has(identity);
    seen.add(identity);
    return isNew;
  });
}
