// Finds the users behind one bucket's share of a list.
import type { BucketGuesses } from '../../../shared/demographics/guesses.js';
import { placementOf } from '../../../shared/events/rules.js';
import { isRounded } from '../../../shared/input/changed-ids.js';
import { ArrayBuilder, lowerBound } from '../../../shared/math/arrays.js';
import { fingerprintOf } from '../../../shared/math/random.js';
import { bytesAt, stringAt, unpackStrings } from '../../../shared/profiles/strings.js';
import { findRow, userCount, type Users } from '../../../shared/profiles/users.js';
import { idLengthsOf, type IdLengths } from '../lists/id-form.js';
import type { ListPart } from '../lists/split-list.js';
import { usersMeeting } from '../selection/eligible-users.js';
import type { MovedIds } from '../table/live-people.js';
import { indexOf, withLive, type LiveRows } from '../table/table.js';

export const UNKNOWN_EXAMPLES = 3;

export interface BucketUsers {
  users: Users;
  live?: LiveRows;
  moved?: MovedIds;
  /** Only a filter or a group with a probability needs them. */
  guesses?: BucketGuesses;
}

/** With the numbers of the erased among them and of those who have joined another, whom no list matches. */
export type SearchedBucket = BucketUsers & { erasedUsers: Set<number> };

export interface MatchedUsers {
  /** Rising, each once. */
  users: Uint32Array;
  hashes: Uint32Array;
  /** What each user's rows add up to: NaN for one with no value. Left out when no one has any. */
  totals?: Float64Array;
  /** Each user's earliest date in epoch seconds: NaN for one with none. Left out when no one has any. */
  dates?: Float64Array;
}

/** Something that was on the list, and where. */
export interface Mention {
  position: number;
  text: string;
}

export interface Tally {
  read: number;
  matched: number;
  unknown: number;
  unknownExamples: Mention[];
  complaints: Mention[];
  /** The ids that were taken to be guarded or changed, and are users' ids as they were written. */
  literalIds: string[];
  /** Unknown ids that seem to have lost digits. */
  rounded: number;
  /** The length of the shortest unknown id that is a number. */
  shortestNumber: number;
  /** Of the bucket's users. They are measured only for a list that has numbers. */
  idLengths: IdLengths;
}

export function matchList(bucket: SearchedBucket, list: ListPart): MatchedUsers & { tally: Tally } {
  const found = new ArrayBuilder<Uint32Array>(Uint32Array);
  const amounts = new ArrayBuilder<Float64Array>(Float64Array);
  const dates = new ArrayBuilder<Float64Array>(Float64Array);
  const unknown = new ArrayBuilder<Float64Array>(Float64Array);
  const [unknownExamples, complaints]: Mention[][] = [[], []];
  let [rounded, shortestNumber] = [0, Infinity];
  list.positions.forEach((position, at) => {
    const id = stringAt(list.ids, at);
    const user = findUser(bucket, list.hashes[at], id);
    if (user >= 0) {
      found.push(user);
      amounts.push(list.amounts[at]);
      if (list.dates !== undefined) dates.push(list.dates[at]);
      if (complaints.length === 0 && bytesAt(list.complaints, at).length > 0)
        complaints.push({ position, text: stringAt(list.complaints, at) });
      return;
    }
    unknown.push(fingerprintOf([id]));
    if (isRounded(id)) rounded++;
    if (id.length < shortestNumber && /^\d+$/.test(id)) shortestNumber = id.length;
    const text = id.slice(0, 80);
    if (unknownExamples.length < UNKNOWN_EXAMPLES && !unknownExamples.some((seen) => seen.text === text))
      unknownExamples.push({ position, text });
  });
  addGroups(bucket, list, found);

  const rows = found.finish();
  const users = distinct(rows.slice());
  const index = indexOf(withLive(bucket, bucket.live));
  const tally = {
    read: rows.length + unknown.length,
    matched: users.length,
    unknown: distinct(unknown.finish()).length,
    unknownExamples,
    complaints,
    rounded,
    shortestNumber,
    idLengths: idLengthsOf(list.hasNumbers ? withLive(bucket, bucket.live) : []),
    literalIds: unpackStrings(list.guarded).filter(
      (id) => findUser(bucket, placementOf(id, 1).hash, id) >= 0,
    ),
  };
  const hashes = users.map((user) => index.hashOf(user));
  return {
    users,
    hashes,
    totals: foldByUser(users, rows, amounts.finish(), (a, b) => a + b),
    dates: foldByUser(users, rows, dates.finish(), Math.min),
    tally,
  };
}

/** `users` are in rising order. */
export function includesUser(users: Uint32Array, user: number): boolean {
  return users[lowerBound(users, user)] === user;
}

/** A live row takes the place of a stored one. -1 when there is neither. */
export function findUser({ users, live, erasedUsers }: SearchedBucket, hash: number, id: string): number {
  const liveRow = live === undefined ? -1 : findRow(live.users, hash, id);
  const user = liveRow >= 0 ? userCount(users) + liveRow : findRow(users, hash, id);
  return erasedUsers.has(user) ? -1 : user;
}

function addGroups(bucket: SearchedBucket, { groups }: ListPart, found: ArrayBuilder<Uint32Array>): void {
  if (groups.length === 0) return;
  const replaced = new Set(bucket.live?.replaces);
  for (const group of groups) {
    usersMeeting([group], bucket).forEach((passes, user) => {
      if (passes === 1 && !replaced.has(user) && !bucket.erasedUsers.has(user)) found.push(user);
    });
  }
}

export function distinct<T extends Uint32Array | Float64Array>(values: T): T {
  values.sort();
  return values.filter((value: number, position: number) => value !== values[position - 1]) as T;
}

/** Combines the values of each user's rows, leaving out NaN. Undefined when no row has a value. */
function foldByUser(
  users: Uint32Array,
  rows: Uint32Array,
  values: Float64Array,
  combine: (a: number, b: number) => number,
): Float64Array | undefined {
  if (values.every(Number.isNaN)) return undefined;
  const folded = new Float64Array(users.length).fill(NaN);
  values.forEach((value, row) => {
    if (Number.isNaN(value)) return;
    const at = lowerBound(users, rows[row]);
    folded[at] = Number.isNaN(folded[at]) ? value : combine(folded[at], value);
  });
  return folded;
}
