// Counts the hours and weekdays of each user's events, and finds their device, for inferring age and gender.
import { range, sharedArray } from '../../../shared/math/arrays.js';
import { stringCount } from '../../../shared/profiles/strings.js';
import { CLOCK_WIDTH, DEVICE_FIELDS, HOURS, WEEKDAYS, type Usage } from '../../demographics/usage.js';
import type { Grouping } from './activity.js';
import { traitsOf, type EventRows } from './rows.js';
import { rankTexts } from './tally.js';

const HOUR_MS = 3_600_000;
/** Where `DEVICE_FIELDS` start in an event's traits. */
const FIRST_DEVICE_TRAIT = 2;

/** Of a user's several makes or models, the last in byte order counts. */
export function countUsage({ parts, owners, count }: Grouping): Usage {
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
      addTimes(rows, row, clock, user * CLOCK_WIDTH);
      make.codes[user] = Math.max(make.codes[user], highestRank(rows, row, makeRanks));
      model.codes[user] = Math.max(model.codes[user], highestRank(rows, row, modelRanks));
    });
    firstTrait += stringCount(rows.traits);
  }
  return { rows: range(count), clock, devices: [make, model].map(({ names, codes }) => ({ names, codes })) };
}

function addTimes({ offsets, time }: EventRows, row: number, clock: Float32Array, start: number): void {
  for (let at = offsets[row], end = offsets[row + 1]; at < end; at++) {
    const hours = (time[at] / HOUR_MS) | 0;
    clock[start + (hours % HOURS)]++;
    // 1970 began on a Thursday, and the week here begins on Monday.
    clock[start + HOURS + ((((hours / HOURS) | 0) + 3) % WEEKDAYS)]++;
  }
}

function highestRank({ offsets, trait }: EventRows, row: number, ranks: Uint32Array): number {
  let highest = 0;
  for (let at = offsets[row], end = offsets[row + 1]; at < end; at++)
    highest = Math.max(highest, ranks[trait[at]]);
  return highest;
}
