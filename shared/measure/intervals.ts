// Intervals for the difference between two groups' rates or means. Each takes the `z` that sets its width.
export interface Interval {
  low: number;
  high: number;
}

/** What is known of one group: enough for every interval. */
export interface Totals {
  users: number;
  converted: number;
  value: number;
  /** The sum of each user's value, squared. */
  squares: number;
}

/** Where an always-valid interval is narrowest, in units of `information`. It is within 10% of that from 15 to 4,000. */
const TUNING = 10;

const normalDensity = (z: number): number => Math.exp((-z * z) / 2) / Math.sqrt(2 * Math.PI);

/** The chance that a standard normal value is above `z`, by its power series. */
function normalTail(z: number): number {
  let total = 0;
  for (let term = z, odd = 3; total + term !== total; odd += 2) {
    total += term;
    term *= (z * z) / odd;
  }
  return 0.5 - normalDensity(z) * total;
}

/** For one look: a standard normal value is further from 0 than this with the chance `alpha`. */
export function fixedZ(alpha: number): number {
  let z = 0;
  for (let step = 1; step > 1e-9; z += step) step = (normalTail(z) - alpha / 2) / normalDensity(z);
  return z;
}

/**
 * For any number of looks: Robbins's normal mixture boundary, which a difference with no cause ever crosses with a
 * chance of at most `alpha`.
 */
export function alwaysValidZ(alpha: number, a: Totals, b: Totals): number {
  const ratio = information(a, b) / TUNING;
  return Math.sqrt((1 + 1 / ratio) * Math.log((1 + ratio) / alpha ** 2));
}

/** The test's clock. It grows with the conversions, and is about the number to expect in a small holdout. */
function information(a: Totals, b: Totals): number {
  const users = a.users + b.users;
  const converted = a.converted + b.converted;
  const odds = (converted + 0.5) / (users - converted + 0.5);
  return (odds * a.users * b.users) / users;
}

export const rateOf = ({ users, converted }: Totals): number => (users === 0 ? 0 : converted / users);
export const meanOf = ({ users, value }: Totals): number => (users === 0 ? 0 : value / users);

function wilson(group: Totals, z: number): Interval {
  const rate = rateOf(group);
  const weight = z ** 2 / group.users;
  const middle = (rate + weight / 2) / (1 + weight);
  const margin = Math.sqrt(weight * rate * (1 - rate) + weight ** 2 / 4) / (1 + weight);
  return { low: middle - margin, high: middle + margin };
}

/** Newcombe's hybrid score interval for the group's rate less the control's. It holds with few conversions, or none. */
export function newcombe(group: Totals, control: Totals, z: number): Interval {
  const [own, other] = [wilson(group, z), wilson(control, z)];
  const [rate, controlRate] = [rateOf(group), rateOf(control)];
  return {
    low: rate - controlRate - Math.hypot(rate - own.low, other.high - controlRate),
    high: rate - controlRate + Math.hypot(own.high - rate, controlRate - other.low),
  };
}

function varianceOf({ users, value, squares }: Totals): number {
  return users < 2 ? 0 : Math.max(0, squares - value ** 2 / users) / (users - 1);
}

/** Welch's t interval for the group's mean value less the control's. */
export function welch(group: Totals, control: Totals, z: number): Interval {
  const [own, other] = [group, control].map((totals) => varianceOf(totals) / totals.users);
  if (own + other === 0) return around(group, control, 0);
  const degrees =
    (own + other) ** 2 /
    (own ** 2 / Math.max(1, group.users - 1) + other ** 2 / Math.max(1, control.users - 1));
  return around(group, control, studentT(z, degrees) * Math.sqrt(own + other));
}

/** Student's t interval, which takes the two groups to have one variance. */
export function student(group: Totals, control: Totals, z: number): Interval {
  const degrees = Math.max(1, group.users + control.users - 2);
  const variance =
    ((group.users - 1) * varianceOf(group) + (control.users - 1) * varianceOf(control)) / degrees;
  return around(
    group,
    control,
    studentT(z, degrees) * Math.sqrt(variance / group.users + variance / control.users),
  );
}

/** As wide as the difference would vary if all users were dealt into the two groups again at random. */
export function permutation(group: Totals, control: Totals, z: number): Interval {
  const variance = varianceOf({
    users: group.users + control.users,
    converted: group.converted + control.converted,
    value: group.value + control.value,
    squares: group.squares + control.squares,
  });
  return around(group, control, z * Math.sqrt(variance / group.users + variance / control.users));
}

function around(group: Totals, control: Totals, margin: number): Interval {
  const difference = meanOf(group) - meanOf(control);
  return { low: difference - margin, high: difference + margin };
}

/** The quantile of Student's t that matches the normal's `z`, by the Cornish-Fisher expansion. */
function studentT(z: number, degrees: number): number {
  const terms = [
    (z ** 3 + z) / 4,
    (5 * z ** 5 + 16 * z ** 3 + 3 * z) / 96,
    (3 * z ** 7 + 19 * z ** 5 + 17 * z ** 3 - 15 * z) / 384,
    (79 * z ** 9 + 776 * z ** 7 + 1482 * z ** 5 - 1920 * z ** 3 - 945 * z) / 92_160,
  ];
  return terms.reduce((total, term, at) => total + term / degrees ** (at + 1), z);
}
