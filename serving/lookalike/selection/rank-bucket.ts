// Scores every user of one bucket, and keeps the best.
import { copyUsers } from '../../../shared/profiles/sample.js';
import type { Users } from '../../../shared/profiles/users.js';
import { pick } from '../scoring/cross-validation.js';
import { scoreInto, type Scorer } from '../scoring/scorer.js';
import { indexOf, joined, withLive, type LiveRows, type UserRows } from '../table/table.js';
import { scoreContenders } from './contenders.js';
import { codesOf, leaveOutIneligible, type Eligible } from './eligible-users.js';
import { groupByCode } from './mix.js';
import { selectTop } from './top.js';

export interface RankRequest<S = Scorer> {
  scorer: S;
  eligible: Eligible['bits'];
  mixAttribute?: number;
  /** How many users are wanted of each code. */
  quotas: number[];
  /** When given, only the contenders are scored in full. */
  slack?: number;
}

/** Some users in no order, with one score for each. */
export interface BucketBest {
  users: Users;
  scores: Float32Array;
}

/** Scores every user of a bucket, and gives its best. */
export function rankBucket(
  input: RankRequest & { stored: Omit<UserRows, 'features'> & Partial<UserRows>; live?: LiveRows },
): BucketBest {
  const { stored, scorer, mixAttribute, quotas, slack, eligible } = input;
  const parts = withLive(stored, input.live);
  const index = indexOf(parts);
  const scores = new Float32Array(index.count);
  parts.forEach((rows, part) => {
    const own = scores.subarray(index.startOf(part), index.startOf(part + 1));
    if (rows === stored && slack !== undefined && scorer.kind === 'similarity')
      scoreContenders(own, { scorer, slack, rows: rows.scores, eligible, wanted: quotas[0] });
    else scoreInto(own, scorer, rows);
  });
  leaveOutIneligible(scores, eligible);
  const best = joined(Uint32Array, bestByCode(parts, scores, quotas, mixAttribute)).sort();
  return { users: copyUsers(index, best, stored.users.attributes.length), scores: pick(scores, best) };
}
rankBucket.moduleUrl = import.meta.url;

/** The best users of each code, best first. */
export function bestByCode(
  parts: { users: Users }[],
  scores: Float32Array,
  counts: number[],
  mixAttribute?: number,
): Uint32Array[] {
  const index = indexOf(parts);
  const compareIds = (a: number, b: number): number => index.compareIds(a, b);
  if (mixAttribute === undefined) return [selectTop(scores, counts[0], compareIds)];
  return groupByCode(scores, codesOf(parts, mixAttribute), counts.length).map((group, code) =>
    counts[code] === 0 ? new Uint32Array(0) : selectTop(scores, counts[code], compareIds, group),
  );
}
