// Parses a live event's time: ISO 8601, a compact date or an epoch number. A property test holds it equal to
// time-sql.ts for these formats.
const MAX_TIME = Date.UTC(2100, 0, 1);
export const DAY_MS = 86_400_000;
export const END_OF_1970 = 365 * DAY_MS;
/** How far ahead a sender's clock may run before its events are taken to be in the future. */
export const CLOCK_SKEW_MS = 300_000;
/** A spreadsheet's count of days, which as epoch seconds would put a whole log in the first hours of 1970. */
export const DAY_SERIAL = String.raw`[3-5]\d{4}\.\d+`;
const EPOCH = new RegExp(String.raw`^(?!${DAY_SERIAL}$)\d+(?:\.\d+)?$`);
/** Microseconds or nanoseconds, whose first 13 digits are milliseconds. */
export const FINE_EPOCH = String.raw`\d{16}(?:\d{3})?`;
const fineEpoch = new RegExp(`^${FINE_EPOCH}$`);
const COMPACT_DATE = /^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:T?(\d\d)(\d\d)(\d\d))?$/;
const ISO =
  /^(\d{4})-(\d\d)-(\d\d)(?:[ T](\d\d):(\d\d)(?::(\d\d)(?:\.(\d+))?)?\s*(?:(Z|UTC|GMT)|([+-])(\d\d?)(?::?(\d\d))?)?)?$/i;

/** Epoch milliseconds, or undefined when the text is no time between 1970 and 2099. */
export function parseTime(text: string, timezone: string): number | undefined {
  const parts = ISO.exec(text) ?? COMPACT_DATE.exec(text);
  const time = parts !== null ? fromParts(parts, timezone) : EPOCH.test(text) ? fromEpoch(text) : NaN;
  return time >= 0 && time < MAX_TIME ? time : undefined;
}

/** `2025-01-31`, from days since 1970. */
export function dayText(day: number): string {
  return new Date(day * DAY_MS).toISOString().slice(0, 10);
}

function fromEpoch(text: string): number {
  const number = Number(fineEpoch.test(text) ? text.slice(0, 13) : text);
  return number < 1e11 ? Math.round(number * 1000) : Math.floor(number);
}

function fromParts(parts: RegExpExecArray, timezone: string): number {
  const midnight = midnightOf(integerIn(parts[1]), integerIn(parts[2]), integerIn(parts[3]));
  const minute = integerIn(parts[5]);
  const second = integerIn(parts[6]);
  const milliseconds = integerIn(parts[7]?.padEnd(3, '0').slice(0, 3));
  const clock = ((integerIn(parts[4]) * 60 + minute) * 60 + second) * 1000 + milliseconds;
  const { 8: utc, 9: sign, 10: zoneHours, 11: zoneMinutes } = parts;
  if (Number.isNaN(midnight) || minute > 59 || second > 59 || clock > DAY_MS || integerIn(zoneHours) > 18)
    return NaN;

  const wall = midnight + clock;
  if (sign !== undefined)
    return wall - (sign === '-' ? -60_000 : 60_000) * (integerIn(zoneHours) * 60 + integerIn(zoneMinutes));
  return utc !== undefined || timezone === 'UTC' ? wall : fromWallClock(wall, timezone);
}

/** NaN if there is no such day. */
function midnightOf(year: number, month: number, day: number): number {
  if (year < 1900 || month < 1 || month > 12 || day < 1) return NaN;
  const midnight = Date.UTC(year, month - 1, day);
  return day <= 28 || midnight < Date.UTC(year, month, 1) ? midnight : NaN;
}

/** `Number` is slow on digits with a leading zero. */
function integerIn(digits = ''): number {
  let value = 0;
  for (let at = 0; at < digits.length; at++) value = 10 * value + digits.charCodeAt(at) - 48;
  return value;
}

/**
 * Converts local time to UTC. When clocks change, a time that occurs twice is the later one, and a skipped time
 * uses the earlier offset.
 */
function fromWallClock(wall: number, timezone: string): number {
  const after = offsetAt(wall + DAY_MS, timezone);
  return wall - (offsetAt(wall - after, timezone) === after ? after : offsetAt(wall - DAY_MS, timezone));
}

const QUARTER_HOUR_MS = 900_000;
const MAX_CACHED_OFFSETS = 10_000;
const zones = new Map<string, { format: Intl.DateTimeFormat; known: Map<number, number> }>();

/** Intl is slow, and an offset changes only on a quarter hour, so answers are kept. */
export function offsetAt(time: number, timeZone: string): number {
  const zone = zones.get(timeZone) ?? {
    format: new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' }),
    known: new Map<number, number>(),
  };
  zones.set(timeZone, zone);
  const quarter = Math.floor(time / QUARTER_HOUR_MS);
  let offset = zone.known.get(quarter);
  if (offset === undefined) {
    const [, sign = '+', hours = 0, minutes = 0] =
      /GMT([+-])(\d\d):(\d\d)/.exec(zone.format.format(time)) ?? [];
    offset = Number(`${sign}60000`) * (Number(hours) * 60 + Number(minutes));
    if (zone.known.size === MAX_CACHED_OFFSETS) zone.known.clear();
    zone.known.set(quarter, offset);
  }
  return offset;
}
