// Counts what the catalog needs of one bucket's events, and sets apart those of ids that have joined an account.
import { eventKinds, placementOf } from '../../../shared/events/rules.js';
import {
  packStrings,
  stringAt,
  stringCount,
  StringsBuilder,
  type Strings,
} from '../../../shared/profiles/strings.js';
import { findRow, userCount } from '../../../shared/profiles/users.js';
import { selectRows, traitsOf, type EventRows, type Traits } from './rows.js';

/** The columns of the tables that the tallies of all buckets make up. */
export const TALLY_COLUMNS = {
  /** Each stored id, with its newest event that has a country. */
  users: { did: 'VARCHAR', did_bucket: 'INTEGER', time: 'BIGINT', country: 'VARCHAR' },
  items: { item: 'VARCHAR', clicks: 'BIGINT', events: 'BIGINT' },
  spellings: { event: 'VARCHAR', events: 'BIGINT' },
};

/** Each table's rows, as JSON Lines. */
export type Tallies = Record<keyof typeof TALLY_COLUMNS, Uint8Array>;

/** The ids of one bucket that have joined an account, and each one's account. */
export interface JoinedIds {
  ids: Strings;
  accounts: Strings;
}

/** Linked ids' events on their way to the bucket of their accounts. */
export interface LinkedEvents {
  to: number;
  rows: EventRows;
  /** One for each user of `rows`. */
  accounts: Strings;
}

export interface EventCounts {
  events: number;
  /** The time of the newest event that is not in the future, or -1. */
  newest: number;
  future: number;
}

export function tallyRows(input: {
  rows: EventRows;
  bucket: number;
  buckets: number;
  joined: JoinedIds;
  negativeEvents: string[];
  now: number;
}): { tallies: Tallies; counts: EventCounts; linked: LinkedEvents[] } {
  const { rows, now } = input;
  const { time, item, trait } = rows;
  const traits = traitsOf(rows);
  const kindOf = eventKinds(input.negativeEvents);
  const isClick = Uint8Array.from(traits, ([event]) => Number(kindOf(event) === 'click'));
  const [clicks, events] = [0, 1].map(() => new Uint32Array(stringCount(rows.items)));
  const byTrait = new Uint32Array(traits.length);
  let [newest, future] = [-1, 0];
  for (let at = 0; at < time.length; at++) {
    events[item[at]]++;
    clicks[item[at]] += isClick[trait[at]];
    byTrait[trait[at]]++;
    if (time[at] > now) future++;
    else if (time[at] > newest) newest = time[at];
  }
  const tallies = {
    users: usersJson(rows, traits, input.bucket),
    items: jsonLines(events.length, (at) => ({
      item: stringAt(rows.items, at),
      clicks: clicks[at],
      events: events[at],
    })),
    spellings: jsonLines(traits.length, (at) => ({ event: traits[at][0], events: byTrait[at] })),
  };
  const linked = linkedEvents(rows, input.joined, input.buckets);
  return { tallies, counts: { events: time.length, newest, future }, linked };
}
tallyRows.moduleUrl = import.meta.url;

/** Numbers texts in byte order, as SQL compares them. The empty one is 0. */
export function rankTexts(texts: string[]): { names: string[]; ranks: Uint32Array } {
  const sorted = Array.from(new Set(['', ...texts]), (text) => Buffer.from(text)).sort((a, b) =>
    a.compare(b),
  );
  const rankOf = new Map(sorted.map((bytes, rank) => [bytes.toString(), rank]));
  return { names: [...rankOf.keys()], ranks: Uint32Array.from(texts, (text) => rankOf.get(text) ?? 0) };
}

function usersJson({ users, offsets, time, trait }: EventRows, traits: Traits[], bucket: number): Uint8Array {
  const { names, ranks } = rankTexts(traits.map(([, country]) => country));
  return jsonLines(userCount(users), (user) => {
    let [newest, country] = [-1, 0];
    for (let at = offsets[user]; names.length > 1 && at < offsets[user + 1]; at++) {
      const own = ranks[trait[at]];
      if (own === 0 || time[at] < newest || (time[at] === newest && own < country)) continue;
      newest = time[at];
      country = own;
    }
    return {
      did: stringAt(users.ids, user),
      did_bucket: bucket,
      time: newest,
      country: names[country] || null,
    };
  });
}

function jsonLines(count: number, rowAt: (at: number) => object): Uint8Array {
  const lines = new StringsBuilder();
  for (let at = 0; at < count; at++) lines.push(`${JSON.stringify(rowAt(at))}\n`);
  return lines.finish().bytes;
}

function linkedEvents(rows: EventRows, { ids, accounts }: JoinedIds, buckets: number): LinkedEvents[] {
  const byBucket = new Map<number, { user: number; link: number }[]>();
  for (let link = 0; link < stringCount(ids); link++) {
    const did = stringAt(ids, link);
    const user = findRow(rows.users, placementOf(did, buckets).hash, did);
    if (user < 0) continue;
    const { bucket } = placementOf(stringAt(accounts, link), buckets);
    const found = byBucket.get(bucket) ?? [];
    byBucket.set(bucket, found);
    found.push({ user, link });
  }
  return Array.from(byBucket, ([to, found]) => {
    found.sort((a, b) => a.user - b.user);
    const users = found.map(({ user }) => user);
    return {
      to,
      rows: selectRows(rows, users),
      accounts: packStrings(found.map(({ link }) => stringAt(accounts, link))),
    };
  });
}
