// Formats counts, percentages, times and file sizes for display.
import type { Outcome } from '../../shared/goals/goal.js';

const LOCALE = 'en-US';
const UNITS = [
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
] as const;

export const count = (value: number): string => Math.round(value).toLocaleString(LOCALE);
export const counted = (value: number, noun: string): string =>
  `${count(value)} ${noun}${value === 1 ? '' : 's'}`;
export const percent = (share: number, digits = 1): string => `${Number((100 * share).toFixed(digits))}%`;
export const times = (ratio: number): string => `${ratio.toFixed(1)}×`;
export const capitalised = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

/** A goal's score: an amount for `value`, and otherwise a chance. */
export function scoreText(score: number, outcome: Outcome): string {
  const style = outcome === 'value' ? 'decimal' : 'percent';
  return score.toLocaleString(LOCALE, { style, maximumSignificantDigits: 3 });
}

export function ago(time: string): string {
  const seconds = (Date.now() - Date.parse(time)) / 1000;
  const [unit, length] = UNITS.find(([, least]) => seconds >= least) ?? [];
  return unit === undefined ? 'just now' : `${counted(Math.floor(seconds / length), unit)} ago`;
}

/** In UTC, where Kindred cuts its days and intervals. */
export function dateText(time: string | number, withClock = false): string {
  const timeStyle = withClock ? 'short' : undefined;
  const text = new Date(time).toLocaleString('en-GB', { dateStyle: 'medium', timeStyle, timeZone: 'UTC' });
  return withClock ? `${text} UTC` : text;
}

export function fileSize(bytes: number): string {
  return bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

export const inNaturalOrder = (a: string, b: string): number => a.localeCompare(b, LOCALE, { numeric: true });
