// Fits the weight and the feature scales of each event type. Both come from the log's counts and values, and never
// from a type's name.
import type { RawFeatures } from '../../shared/features/raw.js';
import type { TypeScales } from '../../shared/features/space.js';
import { range, sum } from '../../shared/math/arrays.js';
import { NO_ITEM, OTHER_TYPE } from '../../shared/profiles/catalog.js';
import type { Activity, Profiles } from '../../shared/profiles/profiles.js';
import { userCount } from '../../shared/profiles/users.js';

/** The most that rarity can multiply a type's weight by. */
const MAX_RARITY = 8;
/** A type whose events carry a value weighs at least this many times as much as one whose events do not. */
const VALUE_FACTOR = 2;

/**
 * Returns each type's weight, where the commonest type has 1. A rarer step of a funnel says more about a user, so
 * the weight is the square root of the rarity: with 100 views to 4 carts, a cart counts for 5 views.
 */
export function fitTypeWeights(activity: Activity, typeCount: number): number[] {
  const clicks = new Float64Array(typeCount);
  const withValue = new Float64Array(typeCount);
  for (let entry = 0; entry < activity.item.length; entry++) {
    if (activity.item[entry] === NO_ITEM) continue;
    clicks[activity.type[entry]] += activity.clicks[entry];
    if (activity.value[entry] > 0) withValue[activity.type[entry]] += activity.clicks[entry];
  }
  const clicked = Array.from(range(typeCount)).filter((type) => type !== OTHER_TYPE && clicks[type] > 0);
  const commonest = clicked.toSorted((a, b) => clicks[b] - clicks[a])[0];
  const rarityOf = (type: number): number =>
    Math.min(MAX_RARITY, Math.sqrt(clicks[commonest] / clicks[type]));
  const valued = clicked.filter((type) => withValue[type] > clicks[type] / 2);
  // A rare type with no value, such as an error, must not outweigh a purchase.
  const ceiling = valued.length > 0 ? Math.max(...valued.map(rarityOf)) : MAX_RARITY;
  const weightOf = (type: number): number =>
    valued.includes(type) ? VALUE_FACTOR * rarityOf(type) : Math.min(ceiling, rarityOf(type));

  const weights = new Array<number>(typeCount).fill(1);
  for (const type of clicked) weights[type] = weightOf(type) / weightOf(commonest);
  return weights;
}

/** Scales each feature of a type to a mean square of 1 among the users who have it. */
export function fitTypeScales(raw: RawFeatures, sample: Profiles, weights: number[]): TypeScales[] {
  const moments = weights.map(() => ({
    count: new MeanSquare(),
    value: new MeanSquare(),
    recency: new MeanSquare(),
  }));
  const { byType } = raw;
  for (let user = 0; user < userCount(sample.users); user++) {
    raw.readTypes(sample.activity, user);
    for (let index = 0; index < byType.count; index++) {
      const type = byType.types[index];
      moments[type].count.add(raw.countOf(type));
      moments[type].value.add(raw.amountOf(type));
      moments[type].recency.add(raw.recencyOf(type));
    }
  }
  const redundant = [OTHER_TYPE, ...soleTypes(sample.activity, weights.length)];
  return moments.map(({ count, value, recency }, type) => {
    const weight = weights[type];
    if (redundant.includes(type)) return { weight, countScale: 0, valueScale: 0, recencyScale: 0 };
    return { weight, countScale: count.scale(), valueScale: value.scale(), recencyScale: recency.scale() };
  });
}

/** A type that makes up all shows, or all clicks, is described by the activity features already. */
function soleTypes(activity: Activity, typeCount: number): number[] {
  return [activity.shows, activity.clicks].flatMap((counts) => {
    const totals = new Float64Array(typeCount);
    for (let entry = 0; entry < counts.length; entry++) totals[activity.type[entry]] += counts[entry];
    const total = sum(totals);
    return total > 0 && totals.includes(total) ? [totals.indexOf(total)] : [];
  });
}

/**
 * Accumulates the mean square of the non-zero values. It starts with one value of 1, to steady a rare type's
 * estimate.
 */
class MeanSquare {
  private squares = 1;
  private count = 1;

  add(value: number): void {
    if (value === 0) return;
    this.squares += value * value;
    this.count++;
  }

  scale(): number {
    return Math.sqrt(this.count / this.squares);
  }
}
