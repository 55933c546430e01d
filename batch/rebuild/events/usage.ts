// Counts the local hours and weekdays of each user's events, and finds their device, for inferring age and gender.
import { range, sharedArray } from '../../../shared/math/arrays.js';
import { attributePosition, type Catalog } from '../../../shared/profiles/catalog.js';
import { stringAt, stringCount } from '../../../shared/profiles/strings.js';
import type { Users } from '../../../shared/profiles/users.js';
import { CLOCK_WIDTH, DEVICE_FIELDS, HOURS, WEEKDAYS, type Usage } from '../../demographics/usage.js';
import type { Grouping } from './activity.js';
import { traitsOf, type EventRows } from './rows.js';
import { rankTexts } from './tally.js';
import { clockOfCountry, clockOfZone, type Clock } from './zones.js';

const HOUR_MS = 3_600_000;
/** Where `DEVICE_FIELDS` start in an event's traits. */
const FIRST_DEVICE_TRAIT = 2;
const ZONE_TRAIT = 4;
const ZONE_ATTRIBUTES = ['timezone', 'time_zone', 'tz'];

interface Whereabouts {
  catalog: Catalog;
  users: Users;
  /** The configured zone. */
  timezone: string;
}

/** Of a user's several makes or models, the last in byte order counts. */
export function countUsage(people: Grouping, whereabouts: Whereabouts): Usage {
  const { parts, owners, count } = people;
  const clockOf = userClocks(people, whereabouts);
  const traits = parts.flatMap(traitsOf);
  const [make, model] = DEVICE_FIELDS.map((_, field) => ({
    ...rankTexts(traits.map((own) => own[FIRST_DEVICE_TRAIT + field])),
    codes: sharedArray(Uint32Array, count),
  }));
  const clock = sharedArray(Float32Array, count * CLOCK_WIDTH);
  let firstTrait = 0;
  for (const [part, rows] of parts.entries()) {
    const [makeRanks, modelRanks] = [make, model].map(({ ranks }) => ranks.subarray(firstTrait));
    owners[part].forEach((user, row) => {
      if (user < 0) return;
      addTimes(rows, row, clockOf(user), clock, user * CLOCK_WIDTH);
      make.codes[user] = Math.max(make.codes[user], highestRank(rows, row, makeRanks));
      model.codes[user] = Math.max(model.codes[user], highestRank(rows, row, modelRanks));
    });
    firstTrait += stringCount(rows.traits);
  }
  return { rows: range(count), clock, devices: [make, model].map(({ names, codes }) => ({ names, codes })) };
}

/** A user's zone is their persona's, or else their newest event's, their country's or the configured one. */
function userClocks(people: Grouping, { catalog, users, timezone }: Whereabouts): (user: number) => Clock {
  const byAttribute = (name: string, clockOf: (value: string) => Clock | undefined): FindClock[] => {
    const position = attributePosition(catalog, name);
    if (position < 0) return [];
    const known = new Map<number, Clock | undefined>();
    const find: FindClock = (user) => {
      const code = users.attributes[position][user];
      if (!known.has(code)) known.set(code, clockOf(stringAt(catalog.attributes[position].values, code)));
      return known.get(code);
    };
    return [find];
  };
  const sources = [
    ...ZONE_ATTRIBUTES.flatMap((name) => byAttribute(name, clockOfZone)),
    clocksOfEvents(people),
    ...byAttribute('country', (country) => clockOfCountry(country, timezone)),
  ];
  const configured: Clock = clockOfZone(timezone) ?? ((time) => time);
  return (user) => {
    for (const find of sources) {
      const clock = find(user);
      if (clock !== undefined) return clock;
    }
    return configured;
  };
}

type FindClock = (user: number) => Clock | undefined;

/** Of the zones of events at the same time, the last in byte order counts. */
function clocksOfEvents({ parts, owners, count }: Grouping): FindClock {
  const { names, ranks } = rankTexts(parts.flatMap(traitsOf).map((traits) => traits[ZONE_TRAIT]));
  if (names.length === 1) return () => undefined;
  const clocks = names.map(clockOfZone);
  const [zones, newest] = [new Uint32Array(count), new Float64Array(count)];
  let firstTrait = 0;
  for (const [part, { offsets, time, trait, traits }] of parts.entries()) {
    owners[part].forEach((user, row) => {
      for (let at = offsets[row]; user >= 0 && at < offsets[row + 1]; at++) {
        const zone = ranks[firstTrait + trait[at]];
        const isLater = time[at] > newest[user] || (time[at] === newest[user] && zone > zones[user]);
        if (isLater && clocks[zone] !== undefined) [zones[user], newest[user]] = [zone, time[at]];
      }
    });
    firstTrait += stringCount(traits);
  }
  return (user) => clocks[zones[user]];
}

function addTimes(
  { offsets, time }: EventRows,
  row: number,
  toLocal: Clock,
  counts: Float32Array,
  start: number,
): void {
  for (let at = offsets[row], end = offsets[row + 1]; at < end; at++) {
    // 1970 began on a Thursday, so this counts from the Monday before.
    const hours = (toLocal(time[at]) / HOUR_MS + 3 * HOURS) | 0;
    counts[start + (hours % HOURS)]++;
    counts[start + HOURS + (((hours / HOURS) | 0) % WEEKDAYS)]++;
  }
}

function highestRank({ offsets, trait }: EventRows, row: number, ranks: Uint32Array): number {
  let highest = 0;
  for (let at = offsets[row], end = offsets[row + 1]; at < end; at++)
    highest = Math.max(highest, ranks[trait[at]]);
  return highest;
}
