// Builds the features from which age and gender are inferred. A user's row has a constant, the standardised count
// of distinct items, activity by hour and weekday, device and country, and bags of items and keywords.
import { sum } from '../../shared/math/arrays.js';
import type { SparseRows } from '../../shared/math/kernels/linear.js';
import { SparseBuilder } from '../../shared/math/sparse.js';
import { attributePosition, NO_ITEM, type Catalog } from '../../shared/profiles/catalog.js';
import { keywordTitle, titleOf } from '../../shared/profiles/items.js';
import { attributeCode, type Profiles } from '../../shared/profiles/profiles.js';
import { stringAt, stringCount } from '../../shared/profiles/strings.js';
import { CLOCK_WIDTH, DEVICE_FIELDS, HOURS, WEEKDAYS, type Usage } from './usage.js';

export const CONSTANT_COLUMN = 0;
const COUNT_COLUMN = 1;
const FIRST_CLOCK_COLUMN = 2;
const MAX_COLUMNS_IN_A_BAG = 10_000;
const WEEKDAY_NAMES = ['Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday', 'Sunday'];

const CATEGORIES = [...DEVICE_FIELDS, 'country'] as const;
const BAGS = ['item', 'shown item', 'keyword'] as const;

/** Some users' profiles, with the times and devices of their events. */
export interface DescribedUsers {
  profiles: Profiles;
  usage: Usage;
}

export interface FeatureColumns {
  names: string[];
  /** Standardises the logarithm of the count of distinct items. */
  count: { mean: number; stdDev: number };
  /** For each category, the column of each common value, and the one that rare values share. */
  categories: { common: [string, number][]; rare: number }[];
  /** For each bag, each entry's column, or 0 for one that too few users have. */
  bags: Uint32Array[];
}

interface Facts {
  distinctItems: number;
  /** The user's value for each of `CATEGORIES`, or an empty string when it is unknown. */
  categories: string[];
  /** For each of `BAGS`, the user's count of each item or keyword. */
  bags: Map<number, number>[];
}

function factsOf(
  catalog: Catalog,
  { profiles: { users, activity }, usage }: DescribedUsers,
  place: number,
): Facts {
  const row = usage.rows[place];
  const [engaged, shown, keywords] = BAGS.map(() => new Map<number, number>());
  for (let entry = activity.offsets[row]; entry < activity.offsets[row + 1]; entry++) {
    const item = activity.item[entry];
    if (item === NO_ITEM) continue;
    if (activity.shows[entry] > 0) shown.set(item, 1);
    if (activity.clicks[entry] > 0) engaged.set(item, 1);
  }
  let distinctItems = shown.size;
  for (const item of engaged.keys()) {
    if (!shown.has(item)) distinctItems++;
    for (let at = catalog.itemOffsets[item]; at < catalog.itemOffsets[item + 1]; at++) {
      keywords.set(catalog.itemKeywords[at], (keywords.get(catalog.itemKeywords[at]) ?? 0) + 1);
    }
  }
  const categories = CATEGORIES.map((name, field) => {
    const device = usage.devices.at(field);
    const position = attributePosition(catalog, name);
    const code = attributeCode(users, position, row);
    return code > 0
      ? stringAt(catalog.attributes[position].values, code)
      : (device?.names[device.codes[place]] ?? '');
  });
  return { distinctItems, categories, bags: [engaged, shown, keywords] };
}

/** Counts, bucket by bucket, how many labelled users have each feature. */
export class ColumnCounter {
  private readonly categories = CATEGORIES.map(() => new Map<string, number>());
  private readonly bags: Uint32Array[];
  private readonly distinctCounts: number[] = [];

  constructor(private readonly catalog: Catalog) {
    this.bags = BAGS.map(
      (bag) => new Uint32Array(stringCount(bag === 'keyword' ? catalog.keywords : catalog.items)),
    );
  }

  add(users: DescribedUsers): void {
    for (let place = 0; place < users.usage.rows.length; place++) {
      const { distinctItems, categories, bags } = factsOf(this.catalog, users, place);
      this.distinctCounts.push(distinctItems);
      this.categories.forEach((counts, at) =>
        counts.set(categories[at], (counts.get(categories[at]) ?? 0) + 1),
      );
      bags.forEach((bag, at) => bag.forEach((_, entry) => this.bags[at][entry]++));
    }
  }

  columns(minUsers: number): FeatureColumns {
    const hours = Array.from({ length: HOURS }, (_, hour) => `hour ${hour} UTC`);
    const names = ['constant', 'distinct items', ...hours, ...WEEKDAY_NAMES];
    const addColumn = (name: string): number => names.push(name) - 1;
    const categories = CATEGORIES.map((category, at) => {
      const values = [...this.categories[at]].filter(([value, count]) => value !== '' && count >= minUsers);
      const common = values.map(([value]) => value).sort();
      return {
        common: common.map((value): [string, number] => [value, addColumn(`${category} ${value}`)]),
        rare: addColumn(`a rare ${category}`),
      };
    });
    const bags = BAGS.map((bag, at) => {
      const entries = bag === 'keyword' ? this.catalog.keywords : this.catalog.items;
      const largestExcluded = this.bags[at].toSorted().at(-MAX_COLUMNS_IN_A_BAG - 1) ?? 0;
      const minCount = Math.max(minUsers, largestExcluded + 1);
      const nameOf = (entry: number): string => {
        const name = stringAt(entries, entry);
        return (bag === 'keyword' ? keywordTitle(this.catalog, name) : titleOf(this.catalog, entry)) ?? name;
      };
      return this.bags[at].map((count, entry) =>
        count >= minCount ? addColumn(`${bag} ${nameOf(entry)}`) : 0,
      );
    });
    // Sorted, so that the sums do not depend on the number of buckets.
    const logs = Float64Array.from(this.distinctCounts, Math.log1p).sort();
    const mean = sum(logs) / logs.length;
    const stdDev = Math.sqrt(sum(logs.map((log) => (log - mean) ** 2)) / logs.length);
    return { names, count: { mean, stdDev: Math.max(stdDev, 0.1) }, categories, bags };
  }
}

/** Returns a row's standardised item count. Every row starts with the constant and then that count. */
export function scaledCountOf({ offsets, values }: SparseRows, row: number): number {
  return values[offsets[row] + COUNT_COLUMN];
}

export function featureRows(catalog: Catalog, columns: FeatureColumns, users: DescribedUsers): SparseRows {
  const rows = new SparseBuilder();
  const { clock } = users.usage;
  const categories = columns.categories.map(({ common, rare }) => ({ common: new Map(common), rare }));
  const addShares = (place: number, from: number, width: number): void => {
    const counts = clock.subarray(place * CLOCK_WIDTH + from, place * CLOCK_WIDTH + from + width);
    const total = sum(counts);
    // Square roots of shares have unit length, as the bags do, so one penalty suits them all.
    counts.forEach(
      (count, at) => count > 0 && rows.add(FIRST_CLOCK_COLUMN + from + at, Math.sqrt(count / total)),
    );
  };
  for (let place = 0; place < users.usage.rows.length; place++) {
    const facts = factsOf(catalog, users, place);
    rows.add(CONSTANT_COLUMN, 1);
    rows.add(COUNT_COLUMN, (Math.log1p(facts.distinctItems) - columns.count.mean) / columns.count.stdDev);
    addShares(place, 0, HOURS);
    addShares(place, HOURS, WEEKDAYS);
    categories.forEach(({ common, rare }, at) => {
      if (facts.categories[at] !== '') rows.add(common.get(facts.categories[at]) ?? rare, 1);
    });
    columns.bags.forEach((columnOf, at) => {
      let squares = 0;
      for (const [entry, amount] of facts.bags[at]) if (columnOf[entry] > 0) squares += amount ** 2;
      for (const [entry, amount] of facts.bags[at])
        if (columnOf[entry] > 0) rows.add(columnOf[entry], amount / Math.sqrt(squares));
    });
    rows.endRow();
  }
  return rows.finish();
}
