// What demographics need beyond a profile: the hours and weekdays of a user's events, and the device used.
import { sharedArray } from '../../shared/math/arrays.js';
import { BucketFile, workKey } from '../rebuild/buckets.js';

export const HOURS = 24;
export const WEEKDAYS = 7;
export const CLOCK_WIDTH = HOURS + WEEKDAYS;
export const DEVICE_FIELDS = ['make', 'model'] as const;

/** Each user's position in `names`. An empty name means unknown. */
export interface Category {
  names: string[];
  codes: Uint32Array;
}

/** The times and devices of some users of one bucket. */
export interface Usage {
  /** The users' rows in the bucket, in ascending order. */
  rows: Uint32Array;
  /** Each user's event counts by hour and then by weekday, in their local time. */
  clock: Float32Array;
  /** One for each of `DEVICE_FIELDS`. */
  devices: Category[];
}

/** Each has all users of its bucket. */
export const usageFiles = new BucketFile<Usage>((folder) => `${workKey(folder)}/usage`);

/** Copies some rows out of the usage of a whole bucket. */
export function selectUsage(all: Usage, rows: Uint32Array): Usage {
  const clock = sharedArray(Float32Array, rows.length * CLOCK_WIDTH);
  rows.forEach((row, place) =>
    clock.set(all.clock.subarray(row * CLOCK_WIDTH, (row + 1) * CLOCK_WIDTH), place * CLOCK_WIDTH),
  );
  return {
    rows,
    clock,
    devices: all.devices.map(({ names, codes }) => ({ names, codes: rows.map((row) => codes[row]) })),
  };
}

export function sliceUsage({ rows, clock, devices }: Usage, from: number, to: number): Usage {
  return {
    rows: rows.subarray(from, to),
    clock: clock.subarray(from * CLOCK_WIDTH, to * CLOCK_WIDTH),
    devices: devices.map(({ names, codes }) => ({ names, codes: codes.subarray(from, to) })),
  };
}
