// User profiles in columnar form: who the users are, and their event counts by interval, item and event type.
import { ArrayBuilder, sharedArray, unsharedArray, type NewArray } from '../math/arrays.js';
import { UNKNOWN_CODE } from './catalog.js';
import type { Users } from './users.js';

/**
 * Users' counts, one entry per interval, item and event type. User `u` has the entries from `offsets[u]`
 * up to `offsets[u + 1]`, newest interval first, then by item and type.
 */
export interface Activity {
  offsets: Uint32Array;
  /** The interval's start, in epoch seconds. */
  interval: Uint32Array;
  item: Uint32Array;
  /** An index into the catalog's `eventTypes`. */
  type: Uint8Array;
  shows: Uint32Array;
  clicks: Uint32Array;
  /**
   * Negative events, such as refunds. Only one of shows, clicks and negatives is above 0 in an entry, except in
   * format 1.
   */
  negatives: Uint32Array;
  value: Float32Array;
}

/** The arrays that have one element for each entry. */
export const ACTIVITY_COLUMNS = [
  'interval',
  'item',
  'type',
  'shows',
  'clicks',
  'negatives',
  'value',
] as const;

export interface Profiles {
  users: Users;
  activity: Activity;
}

export class ActivityBuilder {
  private readonly offsets = new ArrayBuilder<Uint32Array>(Uint32Array);
  readonly interval = new ArrayBuilder<Uint32Array>(Uint32Array);
  readonly item = new ArrayBuilder<Uint32Array>(Uint32Array);
  readonly type = new ArrayBuilder<Uint8Array>(Uint8Array);
  readonly shows = new ArrayBuilder<Uint32Array>(Uint32Array);
  readonly clicks = new ArrayBuilder<Uint32Array>(Uint32Array);
  readonly negatives = new ArrayBuilder<Uint32Array>(Uint32Array);
  readonly value = new ArrayBuilder<Float32Array>(Float32Array);

  /** Starts the next user. `firstEntry` may point past the entries added so far. */
  startUser(firstEntry = this.item.length): void {
    this.offsets.push(firstEntry);
  }

  copyUser(source: Activity, user: number): void {
    this.startUser();
    for (const column of ACTIVITY_COLUMNS) {
      this[column].append(source[column].subarray(source.offsets[user], source.offsets[user + 1]));
    }
  }

  finish(): Activity {
    this.offsets.push(this.item.length);
    return {
      offsets: this.offsets.finish(),
      interval: this.interval.finish(),
      item: this.item.finish(),
      type: this.type.finish(),
      shows: this.shows.finish(),
      clicks: this.clicks.finish(),
      negatives: this.negatives.finish(),
      value: this.value.finish(),
    };
  }
}

export function attributeCode(users: Users, position: number, user: number): number {
  return position < 0 ? UNKNOWN_CODE : users.attributes[position][user];
}

/** The entry after the last one in the interval of `entry`. `end` is the end of the user's entries. */
export function intervalEnd(activity: Activity, entry: number, end: number): number {
  let next = entry + 1;
  while (next < end && activity.interval[next] === activity.interval[entry]) next++;
  return next;
}

export function emptyActivity(userCount: number, entryCount: number, newColumn = sharedArray): Activity {
  return { offsets: sharedArray(Uint32Array, userCount + 1), ...emptyColumns(entryCount, newColumn) };
}

/** Shared memory is slow to allocate, and one user's activity never goes to another thread. */
export function emptyActivityOfOne(entryCount: number): Activity {
  return { offsets: new Uint32Array(2), ...emptyColumns(entryCount, unsharedArray) };
}

function emptyColumns(entryCount: number, newColumn: NewArray): Omit<Activity, 'offsets'> {
  const column = (): Uint32Array => newColumn(Uint32Array, entryCount);
  return {
    interval: column(),
    item: column(),
    type: newColumn(Uint8Array, entryCount),
    shows: column(),
    clicks: column(),
    negatives: column(),
    value: newColumn(Float32Array, entryCount),
  };
}

export function emptyAttributes(attributeCount: number, userCount: number): Uint16Array[] {
  return Array.from({ length: attributeCount }, () => sharedArray(Uint16Array, userCount));
}
