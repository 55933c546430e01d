// Applies a request's lists and filters to one bucket: who is a seed, who is an example, who may be chosen.
import { erasedRows, type Tombstones } from '../../../shared/erasure/tombstones.js';
import { range } from '../../../shared/math/arrays.js';
import { stringAt } from '../../../shared/profiles/strings.js';
import { findRow, userCount, type Users } from '../../../shared/profiles/users.js';
import type { CandidateIds } from '../../identities/candidates.js';
import type { ListPart } from '../lists/split-list.js';
import { countCodesOf, type CodeCounts } from '../report/composition.js';
import type { Candidates } from '../scoring/examples.js';
import { sampledRows } from '../scoring/population.js';
import type { Requirement } from '../selection/eligibility.js';
import { eligibleUsers, usersMeeting, type Eligible } from '../selection/eligible-users.js';
import { eligibilityOf } from '../selection/test-groups.js';
import type { MovedIds } from '../table/live-people.js';
import { indexOf, withLive, type Table } from '../table/table.js';
import { findUser, includesUser, matchList } from './seed-reader.js';
import type { BucketUsers, MatchedUsers, Tally } from './seed-reader.js';

export const OPTIONAL_LISTS = ['negative', 'exclude', 'within'] as const;
export type ByList<T> = { seeds: T } & Partial<Record<(typeof OPTIONAL_LISTS)[number], T>>;

export interface MatchRequest {
  lists: ByList<ListPart>;
  requirements: Requirement[];
  /** The attribute whose mix among the seeds is kept. */
  mixAttribute?: number;
}

export interface MatchedBucket {
  tallies: ByList<Tally>;
  candidates: Candidates;
  eligible: Eligible;
  seedCodes: CodeCounts;
  /** How many erased users the bucket still holds: in all, and with live events. */
  erased: { users: number; live: number };
}

const NO_ONE: MatchedUsers = { users: new Uint32Array(0), hashes: new Uint32Array(0) };

export function matchBucket(
  given: MatchRequest & BucketUsers & { table: Table; erased: Tombstones },
): MatchedBucket {
  const { erasedUsers, counts: erased } = findErased(given.erased, given);
  const input = { ...given, erasedUsers };
  const { table, lists, requirements, mixAttribute } = input;
  const { tally, ...seeds } = matchList(input, lists.seeds);
  const [negative, exclude, within] = OPTIONAL_LISTS.map(
    (name) => lists[name] && matchList(input, lists[name]),
  );
  const barred = [seeds, negative, exclude].map((list) => (list ?? NO_ONE).users);
  barred.push(Uint32Array.from(erasedUsers));
  const negatives = without(negative ?? NO_ONE, seeds);
  const background = freshSample(table, input).filter(
    (user) =>
      !includesUser(seeds.users, user) && !includesUser(negatives.users, user) && !erasedUsers.has(user),
  );
  const index = indexOf(withLive(input, input.live));
  const excluded = [negative, exclude].flatMap((list) => (list ? [list.users] : []));
  const passes = usersMeeting(requirements, input);
  const limits = { passes, excluded, within: within?.users, mixAttribute };
  const eligibility = {
    seeds: eligibilityOf(index, seeds.users, limits),
    background: eligibilityOf(index, background, limits),
  };
  return {
    tallies: { seeds: tally, negative: negative?.tally, exclude: exclude?.tally, within: within?.tally },
    candidates: { seeds, negatives, background, eligibility },
    eligible: eligibleUsers(table, input, { barred, within: within?.users, passes, mixAttribute }),
    seedCodes: countCodesOf(table.catalog, index, seeds.users),
    erased,
  };
}
matchBucket.moduleUrl = import.meta.url;

/** The numbers of those who are users, among the ids that a list's identifiers may stand for. */
export function findCandidates(
  given: BucketUsers & { candidates: CandidateIds; erased: Tombstones },
): Uint32Array {
  const bucket = { ...given, erasedUsers: findErased(given.erased, given).erasedUsers };
  const { ids, hashes, numbers } = given.candidates;
  return numbers.filter((_, at) => findUser(bucket, hashes[at], stringAt(ids, at)) >= 0);
}
findCandidates.moduleUrl = import.meta.url;

/** A row whose id has joined an account since the rebuild is left out just as an erased user's is. */
function findErased(
  erased: Tombstones,
  { users, live, moved }: BucketUsers,
): { erasedUsers: Set<number>; counts: MatchedBucket['erased'] } {
  const erasedUsers = addMovedRows(erasedRows(erased, users), users, moved);
  const liveRows =
    live === undefined ? [] : [...addMovedRows(erasedRows(erased, live.users), live.users, moved)];
  const newUsers = liveRows.filter((row) => live?.replaces[row] === -1).length;
  const counts = { users: erasedUsers.size + newUsers, live: liveRows.length };
  for (const row of liveRows) erasedUsers.add(userCount(users) + row);
  return { erasedUsers, counts };
}

function addMovedRows(rows: Set<number>, users: Users, moved?: MovedIds): Set<number> {
  moved?.hashes.forEach((hash, at) => {
    const id = stringAt(moved.ids, at);
    const row = stringAt(moved.accounts, at) === id ? -1 : findRow(users, hash, id);
    if (row >= 0) rows.add(row);
  });
  return rows;
}

function without({ users, hashes }: MatchedUsers, others: MatchedUsers): MatchedUsers {
  const isKept = (_: number, at: number): boolean => !includesUser(others.users, users[at]);
  return { users: users.filter(isKept), hashes: hashes.filter(isKept) };
}

/** The sample, rising, with each user's live row in place of their stored one, as the seeds have theirs. */
function freshSample(table: Table, { users, live }: BucketUsers): Uint32Array {
  const sample = range(sampledRows(table, users));
  live?.replaces.forEach((stored, row) => {
    if (stored >= 0 && stored < sample.length) sample[stored] = userCount(users) + row;
  });
  return sample.sort();
}
