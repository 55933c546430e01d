// Applies a request's filters and exclusions to the users that its audience is tested on.
import { sum } from '../../../shared/math/arrays.js';
import type { UserIndex } from '../../../shared/profiles/users.js';
import { INELIGIBLE } from '../report/lift.js';
import { includesUser } from '../seeds/seed-reader.js';

/** A list that keeps out this share of the seeds does so because they are seeds, as "all past buyers" does. */
const NEARLY_ALL = 0.9;

/** For each of some users. */
export interface Eligibility {
  /** The `keepMix` code, or `INELIGIBLE` for a user whom an attribute filter keeps out. */
  groups: Int32Array;
  /** For each of the request's lists of users, 1 where it keeps the user out. */
  keptOutBy: Uint8Array[];
}

export interface Limits {
  /** 1 for each of the bucket's users who meets the request's filters. */
  passes: Uint8Array;
  /** Lists of users in rising order. */
  excluded: Uint32Array[];
  within?: Uint32Array;
  mixAttribute?: number;
}

export function eligibilityOf(index: UserIndex, users: Uint32Array, limits: Limits): Eligibility {
  const { passes, excluded, within, mixAttribute } = limits;
  const groups = new Int32Array(users.length).map((_, at) => {
    if (passes[users[at]] === 0) return INELIGIBLE;
    return mixAttribute === undefined ? 0 : index.codeOf(mixAttribute, users[at]);
  });
  const mark = (list: Uint32Array, isListed: boolean): Uint8Array =>
    new Uint8Array(users.length).map((_, at) => Number(includesUser(list, users[at]) === isListed));
  const keptOutBy = excluded.map((list) => mark(list, true));
  return { groups, keptOutBy: within === undefined ? keptOutBy : [...keptOutBy, mark(within, false)] };
}

/** Each user's group in the test, bucket by bucket. A seed's is what it would be if it were no seed. */
export function groupsOf(
  buckets: Record<'seeds' | 'background', Eligibility>[],
): Record<'seeds' | 'background', Int32Array[]> {
  const seedCount = sum(buckets.map(({ seeds }) => seeds.groups.length));
  const appliesToSeeds = buckets[0].seeds.keptOutBy.map(
    (_, list) => sum(buckets.map(({ seeds }) => sum(seeds.keptOutBy[list]))) < NEARLY_ALL * seedCount,
  );
  const applyLists = (groups: Int32Array, lists: Uint8Array[]): Int32Array =>
    groups.map((group, at) => (lists.some((keptOut) => keptOut[at] === 1) ? INELIGIBLE : group));
  return {
    seeds: buckets.map(({ seeds }) =>
      applyLists(
        seeds.groups,
        seeds.keptOutBy.filter((_, list) => appliesToSeeds[list]),
      ),
    ),
    background: buckets.map(({ background }) => applyLists(background.groups, background.keptOutBy)),
  };
}
