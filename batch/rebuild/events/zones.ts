// Finds a user's time zone from what the data says of it or of their country, and turns times into local ones.
import { iso31661Alpha3ToAlpha2 } from 'iso-3166/1-a3-to-1-a2.js';
import { DAY_MS, offsetAt } from '../../../shared/events/time.js';

const MINUTE_MS = 60_000;
/** From 1970 to 2099, the last year that an event may have. */
const DAYS = 47_500;
const NOT_LOOKED_UP = -(2 ** 15);
const FIXED_OFFSET = /^(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?$/i;

/** Intl lists a country's zones by the alphabet. Where they differ, most people live in these. */
const MAIN_ZONES: Record<string, string> = {
  AU: 'Australia/Sydney',
  BR: 'America/Sao_Paulo',
  CA: 'America/Toronto',
  CL: 'America/Santiago',
  KI: 'Pacific/Tarawa',
  MN: 'Asia/Ulaanbaatar',
  MX: 'America/Mexico_City',
  PF: 'Pacific/Tahiti',
  PG: 'Pacific/Port_Moresby',
  PT: 'Europe/Lisbon',
  RU: 'Europe/Moscow',
  US: 'America/New_York',
};

/** Names that analytics tools use and Intl does not. */
const OTHER_NAMES = {
  'united states of america': 'US',
  'czech republic': 'CZ',
  'russian federation': 'RU',
  turkey: 'TR',
};

/** Turns epoch milliseconds into the milliseconds that a wall clock shows. */
export type Clock = (time: number) => number;

const clocks = new Map<string, Clock>();

/** Takes a name such as `Asia/Tokyo` or an offset such as `+05:30`. Undefined for any other text. */
export function clockOfZone(zone: string): Clock | undefined {
  const [, sign, hours, minutes = 0] = FIXED_OFFSET.exec(zone) ?? [];
  if (sign !== undefined) {
    const offset = (sign === '-' ? -1 : 1) * (60 * Number(hours) + Number(minutes)) * MINUTE_MS;
    return (time) => time + offset;
  }
  const name = canonicalZone(zone);
  if (name === undefined) return undefined;
  if (!clocks.has(name)) clocks.set(name, namedClock(name));
  return clocks.get(name);
}

/** Takes an ISO code or an English name. `configured` is preferred if it is one of the country's zones. */
export function clockOfCountry(country: string, configured: string): Clock | undefined {
  const region = /^[a-z]{2}$/i.test(country) ? country : regionsByName().get(country.toLowerCase());
  if (region === undefined) return undefined;
  // Newer versions of Node have a method in place of the property.
  const locale: Intl.Locale & { timeZones?: string[]; getTimeZones?: () => string[] | undefined } =
    new Intl.Locale(`und-${region}`);
  const zones = locale.getTimeZones?.() ?? locale.timeZones ?? [];
  if (zones.length === 0) return undefined;
  const isLocal = zones.map(canonicalZone).includes(canonicalZone(configured));
  return clockOfZone(isLocal ? configured : (MAIN_ZONES[locale.region ?? ''] ?? zones[0]));
}

const canonicalNames = new Map<string, string>();

/** The names are cached, because Intl is slow and every bucket asks again. */
function canonicalZone(timeZone: string): string | undefined {
  if (!/^[a-z][\w/+-]{1,40}$/i.test(timeZone)) return undefined;
  try {
    if (!canonicalNames.has(timeZone))
      canonicalNames.set(timeZone, new Intl.DateTimeFormat('en', { timeZone }).resolvedOptions().timeZone);
  } catch {
    return undefined;
  }
  return canonicalNames.get(timeZone);
}

/** The offset is looked up once a day, and for each time only on a day when the clocks change. */
function namedClock(zone: string): Clock {
  const minutes = new Int16Array(DAYS).fill(NOT_LOOKED_UP);
  const minutesAtStartOf = (day: number): number => {
    if (minutes[day] === NOT_LOOKED_UP) minutes[day] = offsetAt(day * DAY_MS, zone) / MINUTE_MS;
    return minutes[day];
  };
  return (time) => {
    const day = (time / DAY_MS) | 0;
    const offset = minutesAtStartOf(day);
    return time + (offset === minutesAtStartOf(day + 1) ? offset * MINUTE_MS : offsetAt(time, zone));
  };
}

let regions: Map<string, string> | undefined;

/** Two-letter codes, by a country's three-letter code and by its names, in lower case. */
function regionsByName(): Map<string, string> {
  if (regions !== undefined) return regions;
  regions = new Map(Object.entries(OTHER_NAMES));
  for (const [long, code] of Object.entries(iso31661Alpha3ToAlpha2)) regions.set(long.toLowerCase(), code);
  const letters = [...'ABCDEFGHIJKLMNOPQRSTUVWXYZ'];
  for (const style of ['long', 'short'] as const) {
    const names = new Intl.DisplayNames('en', { type: 'region', style, fallback: 'none' });
    for (const code of letters.flatMap((first) => letters.map((second) => first + second))) {
      const name = names.of(code);
      if (name !== undefined) regions.set(name.toLowerCase(), code);
    }
  }
  return regions;
}
