// Compares a group with the control: the differences, their intervals, and whether an effect can be claimed.
import { alwaysValidZ, fixedZ, meanOf, newcombe, permutation, rateOf, student, welch } from './intervals.js';
import type { Interval, Totals } from './intervals.js';

const ALPHA = 0.05;
/**
 * The chance of a false alarm, over all looks and comparisons. A campaign with an end spends a little of it while it
 * runs, and the rest on its last look.
 */
const FALSE_ALARMS = { open: ALPHA, running: 0.01, ended: 0.04 };

/**
 * With fewer buyers in a group, Welch's interval alone misses too often: a small holdout that happens to lack a large
 * order has both a low mean and a low variance.
 */
export const FEW_BUYERS = 100;

/** `open` has no end, and `running` has one that is still to come. */
export type Stage = keyof typeof FALSE_ALARMS;

export interface Look {
  stage: Stage;
  /** How many claims could be made: one on the rate and one on any value, for each group but the control. */
  comparisons: number;
}

export type Direction = 'higher' | 'lower' | null;

export interface Comparison {
  rate: Interval & { difference: number; seen: Direction };
  value: Interval & { difference: number; seen: Direction };
}

/** How many standard errors from 0 a difference must be at a campaign's end, to be claimed. */
export function finalZ(comparisons: number): number {
  return fixedZ(FALSE_ALARMS.ended / comparisons);
}

/** Neither group may be empty. */
export function compare(group: Totals, control: Totals, { stage, comparisons }: Look): Comparison {
  const isFixed = stage === 'ended';
  const z = isFixed ? fixedZ(ALPHA) : alwaysValidZ(ALPHA, group, control);
  const claimZ = isFixed
    ? finalZ(comparisons)
    : alwaysValidZ(FALSE_ALARMS[stage] / comparisons, group, control);
  const valueInterval = (other: typeof welch, width: number): Interval => {
    const [usual, cautious] = [welch(group, control, width), other(group, control, width)];
    return cautious.low < usual.low ? cautious : usual;
  };
  const isWelchEnough = isFixed && Math.min(group.converted, control.converted) >= FEW_BUYERS;
  return {
    rate: {
      difference: rateOf(group) - rateOf(control),
      ...newcombe(group, control, z),
      seen: directionOf(newcombe(group, control, claimZ)),
    },
    value: {
      difference: meanOf(group) - meanOf(control),
      ...(isWelchEnough ? welch(group, control, z) : valueInterval(student, z)),
      seen: directionOf(valueInterval(permutation, claimZ)),
    },
  };
}

function directionOf({ low, high }: Interval): Direction {
  if (low > 0) return 'higher';
  return high < 0 ? 'lower' : null;
}
