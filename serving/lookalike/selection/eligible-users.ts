// Marks the users of one bucket who may be in the audience.
import { stringCount } from '../../../shared/profiles/strings.js';
import { userCount, type Users } from '../../../shared/profiles/users.js';
import type { BucketUsers } from '../seeds/seed-reader.js';
import { indexOf, withLive, type Table } from '../table/table.js';
import { testOf, type Requirement } from './eligibility.js';
import { LEFT_OUT } from './top.js';

/** Who in one bucket may be chosen. */
export interface Eligible {
  /** One for each user. */
  bits: Uint8Array;
  /** How many have each code of the attribute whose mix is kept. With no such attribute, all have code 0. */
  counts: Uint32Array;
}

interface Conditions {
  /** Seeds, negative seeds and excluded users. */
  barred: Uint32Array[];
  /** When given, only these may be chosen. */
  within?: Uint32Array;
  /** 1 for each user who meets the request's filters. */
  passes: Uint8Array;
  mixAttribute?: number;
}

/** Has a 1 for each of the bucket's users, stored and then live, who meets all the requirements. */
export function usersMeeting(requirements: Requirement[], { users, live, guesses }: BucketUsers): Uint8Array {
  const parts = withLive({ users }, live);
  const passes = new Uint8Array(indexOf(parts).count).fill(1);
  const stored = userCount(users);
  for (const requirement of requirements) {
    const { attribute, allowed, likely } = requirement;
    const codes = codesOf(parts, attribute);
    if (likely === undefined) {
      for (let user = 0; user < codes.length; user++) passes[user] &= allowed[codes[user]];
      continue;
    }
    const meets = testOf(requirement, guesses);
    for (let user = 0; user < stored; user++) passes[user] &= Number(meets(codes[user], user));
    live?.replaces.forEach((row, at) => (passes[stored + at] &= Number(meets(codes[stored + at], row))));
  }
  return passes;
}

export function eligibleUsers(
  { catalog }: Table,
  bucket: BucketUsers,
  { barred, within, passes, mixAttribute }: Conditions,
): Eligible {
  const parts = withLive(bucket, bucket.live);
  const isEligible = within === undefined ? passes.slice() : new Uint8Array(passes.length);
  for (const user of within ?? []) isEligible[user] = passes[user];
  for (const users of [...barred, bucket.live?.replaces.filter((row) => row >= 0) ?? []]) {
    for (const user of users) isEligible[user] = 0;
  }

  const codes = codesOf(parts, mixAttribute);
  const counts = new Uint32Array(
    mixAttribute === undefined ? 1 : stringCount(catalog.attributes[mixAttribute].values),
  );
  const bits = new Uint8Array(Math.ceil(codes.length / 8));
  for (let user = 0; user < codes.length; user++) {
    bits[user >> 3] |= isEligible[user] << (user & 7);
    counts[codes[user]] += isEligible[user];
  }
  return { bits, counts };
}

export function leaveOutIneligible(scores: Float32Array, bits: Eligible['bits']): void {
  for (let user = 0; user < scores.length; user++) {
    if (((bits[user >> 3] >> (user & 7)) & 1) === 0) scores[user] = LEFT_OUT;
  }
}

/** Every user's code, which is 0 when there is no attribute. */
export function codesOf(parts: { users: Users }[], attribute?: number): Uint16Array {
  const index = indexOf(parts);
  const codes = new Uint16Array(index.count);
  if (attribute !== undefined)
    parts.forEach(({ users }, part) => codes.set(users.attributes[attribute], index.startOf(part)));
  return codes;
}
