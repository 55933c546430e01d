// Turns a bucket's events, and those of the ids that have joined its accounts, into its users' profiles.
import { placementOf } from '../../../shared/events/rules.js';
import { range } from '../../../shared/math/arrays.js';
import type { Catalog } from '../../../shared/profiles/catalog.js';
import type { Activity, Profiles } from '../../../shared/profiles/profiles.js';
import { copyUsers } from '../../../shared/profiles/sample.js';
import { stringAt } from '../../../shared/profiles/strings.js';
import { findRow, userCount, UserIndex, type Users } from '../../../shared/profiles/users.js';
import type { Usage } from '../../demographics/usage.js';
import { sumActivity, type Grouping, type Summing } from './activity.js';
import { EVERY_HASH, type EventRows } from './rows.js';
import type { LinkedEvents } from './tally.js';
import { countUsage } from './usage.js';

export function profilesOf(
  input: Summing & {
    users: Users;
    own: EventRows;
    linked: LinkedEvents[];
    hasUsage: boolean;
    timezone: string;
    catalog: Catalog;
    room: Activity;
  },
): { activity: Activity; joined: Profiles; usage?: Usage } {
  const { users, own, linked } = input;
  const linkedRows = linked.map(({ rows }) => rows);
  // An id of this bucket that has joined an account is none of its users, and gets no row.
  const ownRows = Int32Array.from(own.users.hashes, (hash, row) =>
    findRow(users, hash, stringAt(own.users.ids, row)),
  );
  const accountRows = linked.map(({ rows, accounts }) =>
    Int32Array.from(range(userCount(rows.users)), (row) => {
      const account = stringAt(accounts, row);
      return findRow(users, placementOf(account, 1).hash, account);
    }),
  );
  const people = { parts: [own, ...linkedRows], owners: [ownRows, ...accountRows], count: userCount(users) };
  return {
    activity: sumActivity(people, input, input.room),
    joined: joinedProfiles(linkedRows, input),
    usage: input.hasUsage ? countUsage(people, input) : undefined,
  };
}
profilesOf.moduleUrl = import.meta.url;

/** Each linked id's own part of its account's profile. */
function joinedProfiles(parts: EventRows[], summing: Summing): Profiles {
  const index = new UserIndex(parts.map(({ users }) => users));
  const order = index.sample(EVERY_HASH);
  const rowOf = new Int32Array(index.count);
  order.forEach((user, row) => (rowOf[user] = row));
  const owners = parts.map((_, part) => rowOf.subarray(index.startOf(part), index.startOf(part + 1)));
  const grouping: Grouping = { parts, owners, count: index.count };
  return { users: copyUsers(index, order, 0), activity: sumActivity(grouping, summing) };
}
