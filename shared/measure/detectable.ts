// Says before a campaign what effect a holdout could detect.
import { finalZ } from './compare.js';
import { shareText } from './figures.js';
import { newcombe, type Totals } from './intervals.js';

/** The rates without the campaign that it is worked out for. No event has been named yet. */
const RATES = [0.01, 0.05, 0.2];
/** A standard normal value is above its negative 4 times in 5. */
const POWER_Z = 0.8416;

export interface Detectable {
  rate: number;
  /** As a share of the rate: 0.25 is from 4% to 5%. Null if no rise could be detected. */
  lift: number | null;
}

/** The smallest rise that `measure` claims 4 times in 5, at a fixed end. It usually tests rate and value. */
export function detectableLift(
  delivered: number,
  heldOut: number,
  rate: number,
  comparisons = 2,
): number | null {
  if (delivered < 1 || heldOut < 1) return null;
  const z = finalZ(comparisons);
  const totals = (users: number, share: number): Totals => ({
    users,
    converted: users * share,
    value: 0,
    squares: 0,
  });
  const isDetected = (raised: number): boolean => {
    // One campaign in five comes out worse than this. Each side takes the part of the bad luck that its variance has.
    const [own, other] = [(raised * (1 - raised)) / delivered, (rate * (1 - rate)) / heldOut];
    const luck = POWER_Z / Math.sqrt(own + other);
    return newcombe(totals(delivered, raised - luck * own), totals(heldOut, rate + luck * other), z).low > 0;
  };
  if (!isDetected(1)) return null;
  let [low, high] = [rate, 1];
  while (high - low > 1e-4 * rate) {
    const middle = (low + high) / 2;
    if (isDetected(middle)) high = middle;
    else low = middle;
  }
  return high / rate - 1;
}

export function detectableEffects(delivered: number, heldOut: number): Detectable[] {
  return RATES.map((rate) => ({ rate, lift: detectableLift(delivered, heldOut, rate) }));
}

export function detectableText(effects: Detectable[]): string {
  const rises = effects.flatMap(({ rate, lift }) =>
    lift === null ? [] : [`from ${shareText(rate)} to ${shareText(rate * (1 + lift))} (+${shareText(lift)})`],
  );
  return rises.length === 0
    ? 'So few people can show no effect.'
    : `The smallest rise in a rate that this is likely to show: ${rises.join(', ')}.`;
}
