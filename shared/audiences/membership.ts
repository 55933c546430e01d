// Decides from a user's match times whether they are in a rule audience, and encodes those times for the store.
// Membership itself is never stored, so that it follows the lookback window exactly.
import { Packr } from 'msgpackr';
import { DAY_MS } from '../events/time.js';
import type { LiveEvent } from '../live/record.js';
import { checkFormat, FORMAT_VERSION } from '../storage/format.js';
import { isExclusion, versionOf, type Match } from './matcher.js';
import type { Rule } from './rule.js';

/** Keeps a record under the 1 MB that every store holds. */
const MAX_STORED_TIMES = 80_000;

/** One user's matches with one rule. */
export interface Matches {
  /** The times of the events that met `include`. */
  times: number[];
  /** The time of the newest event that met `exclude`. */
  excludedAt: number | null;
}

/** What a fill found, with times in rising order. */
export interface FilledMatches extends Matches {
  version: number;
  fill: number;
}

export const noMatches = (): Matches => ({ times: [], excludedAt: null });

export function addMatch(matches: Matches, match: Match, time: number): void {
  if (isExclusion(match)) matches.excludedAt = Math.max(matches.excludedAt ?? time, time);
  else matches.times.push(time);
}

export function addLiveMatches(matches: Matches, version: number, events: LiveEvent[]): Matches {
  for (const event of events) {
    for (const match of event.matches) if (versionOf(match) === version) addMatch(matches, match, event.time);
  }
  return matches;
}

/** Events count if they are later than this. */
export function windowEdge({ lookbackDays }: Rule, newest: number): number {
  return newest - lookbackDays * DAY_MS;
}

export function inWindow({ times, excludedAt }: Matches, edge: number): Matches {
  return {
    times: times.filter((time) => time > edge),
    excludedAt: excludedAt !== null && excludedAt > edge ? excludedAt : null,
  };
}

/** A member's earliest match inside the window. Undefined for a user who is no member. */
export function memberSince(rule: Rule, matches: Matches, newest: number): number | undefined {
  const edge = windowEdge(rule, newest);
  if (matches.excludedAt !== null && matches.excludedAt > edge) return undefined;
  let [count, earliest] = [0, Infinity];
  for (const time of matches.times) {
    if (time <= edge) continue;
    count++;
    earliest = Math.min(earliest, time);
  }
  return count >= (rule.minCount ?? 1) ? earliest : undefined;
}

/** The time of the newest event at which a member drops out, unless they match again. */
export function memberUntil({ lookbackDays, minCount = 1 }: Rule, { times }: Matches): number {
  return Math.ceil(times.toSorted((a, b) => b - a)[minCount - 1] + lookbackDays * DAY_MS);
}

type Packed = [
  formatVersion: number,
  entries: [version: number, fill: number, excludedAt: number | null, gaps: number[]][],
];

const packr = new Packr({ useRecords: false });

export function encodeFilled(entries: FilledMatches[]): Buffer {
  // A list that is too long keeps both ends: the oldest times determine `since`, and the newest how long the
  // user stays a member.
  const eachEnd = maxListLength(entries) >> 1;
  const packed = entries.map(({ version, fill, excludedAt, times }): Packed[1][number] => {
    const kept = times.length > 2 * eachEnd ? [...times.slice(0, eachEnd), ...times.slice(-eachEnd)] : times;
    return [version, fill, excludedAt, kept.map((time, at) => time - (kept[at - 1] ?? 0))];
  });
  return packr.pack([FORMAT_VERSION, packed] satisfies Packed);
}

/** Returns the length to which lists must be cut for all of them together to fit in `MAX_STORED_TIMES`. */
function maxListLength(entries: FilledMatches[]): number {
  const total = (longest: number): number =>
    entries.reduce((count, { times }) => count + Math.min(longest, times.length), 0);
  let longest = MAX_STORED_TIMES;
  while (total(longest) > MAX_STORED_TIMES) longest = Math.floor(0.9 * longest);
  return longest;
}

export function decodeFilled(bytes: Uint8Array | undefined): FilledMatches[] {
  if (bytes === undefined) return [];
  const [formatVersion, entries] = packr.unpack(bytes) as Packed;
  checkFormat({ formatVersion }, "A user's audiences");
  return entries.map(([version, fill, excludedAt, gaps]) => {
    let time = 0;
    return { version, fill, excludedAt, times: gaps.map((gap) => (time += gap)) };
  });
}
