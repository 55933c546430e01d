// Counts the hours and weekdays of each user's events, and finds their device, for inferring age and gender.
import { range, sharedArray } from '../../../shared/math/arrays.js';
import { CLOCK_WIDTH, DEVICE_FIELDS, HOURS, WEEKDAYS, type Usage } from '../../demographics/usage.js';
import type { Grouping } from './activity.js';
import { traitsOf } from './rows.js';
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
  for (const [part, { offsets, time, trait, traits: named }] of parts.entries()) {
    for (const [row, user] of owners[part].entries()) {
      for (let at = offsets[row]; user >= 0 && at < offsets[row + 1]; at++) {
        const hours = (time[at] / HOUR_MS) | 0;
        clock[user * CLOCK_WIDTH + (hours % HOURS)]++;
        // 1970 began on a Thursday, and the week here begins on Monday.
        clock[user * CLOCK_WIDTH + HOURS + ((((hours / HOURS) | 0) + 3) % WEEKDAYS)]++;
        make.codes[user] = Math.max(make.codes[user], make.ranks[firstTrait + trait[at]]);
        model.codes[user] = Math.max(model.codes[user], model.ranks[firstTrait + trait[at]]);
      }
    }
    firstTrait += named.offsets.length - 1;
  }
  return { rows: range(count), clock, devices: [make, model].map(({ names, codes }) => ({ names, codes })) };
}
