// Chooses the past cuts that a goal's model learns from, and the window that it is tested on.
import { KindredError } from '../../shared/errors.js';
import { DAY_SECONDS, type Window } from '../../shared/goals/outcomes.js';
import { daysText } from '../../shared/goals/sentence.js';

const MAX_FULL_WINDOWS = 10;
const MAX_SHORT_WINDOWS = 6;
/** Each gap between cuts is this much longer than the one after it, so recent weeks count most. */
const GAP_GROWTH = 1.3;

/** The log's whole intervals, in epoch seconds. */
export interface History {
  start: number;
  present: number;
  intervalSeconds: number;
}

export interface Plan {
  /** For the model that is delivered. */
  training: Window[];
  /** The latest window, and those for a model that stops before it. Absent when the log is too short. */
  test?: { window: Window; training: Window[] };
}

export function planWindows(history: History, days: number): Plan {
  const { start, present, intervalSeconds } = history;
  const length = days * DAY_SECONDS;
  if (length % intervalSeconds !== 0) {
    throw new KindredError(
      'INVALID_ARGUMENT',
      `Events are summed by intervals of ${intervalSeconds} seconds, and ${daysText(days)} is not a whole number of them. ` +
        'Choose other days, or change intervalSeconds and rebuild.',
    );
  }
  if (present - length <= start) throw new KindredError('TOO_LITTLE_HISTORY', historyNeeded(history, days));
  const training = windowsBefore(history, length);
  const cut = present - length;
  if (cut - length <= start) return { training };
  const test = {
    window: { cut, end: present },
    training: windowsBefore({ ...history, present: cut }, length),
  };
  return { training, test };
}

export function historyNeeded({ start, present, intervalSeconds }: History, days: number): string {
  const had = Math.max(0, Math.floor((present - start) / DAY_SECONDS));
  const before = Math.ceil(intervalSeconds / DAY_SECONDS);
  const longest = Math.floor((had - before) / 2);
  return (
    `The log covers ${daysText(had)}. A goal of ${daysText(days)} needs ${daysText(days + before)} to learn from, ` +
    `and ${daysText(2 * days + before)} to be tested. ` +
    (longest > 0 ? `Import more history, or ask for ${daysText(longest)} or less.` : 'Import more history.')
  );
}

/**
 * The newest cuts have windows that the present cuts short. They hold the freshest behaviour, and in a short log
 * most of the cases. The model is told each window's length.
 */
function windowsBefore({ start, present, intervalSeconds }: History, length: number): Window[] {
  const inIntervals = (seconds: number): number =>
    Math.max(1, Math.round(seconds / intervalSeconds)) * intervalSeconds;
  const firstGap = Math.min(length / 4, (present - start) / 16);
  const windows: Window[] = [];

  const shortGap = inIntervals(Math.max(firstGap, length / MAX_SHORT_WINDOWS));
  for (let cut = present - length + shortGap; cut < present; cut += shortGap)
    windows.unshift({ cut, end: present });

  let gap = Math.max(firstGap, intervalSeconds);
  for (let cut = present - length, count = 0; cut > start && count < MAX_FULL_WINDOWS; count++) {
    windows.push({ cut, end: cut + length });
    cut -= inIntervals(gap);
    gap *= GAP_GROWTH;
  }
  return windows;
}
