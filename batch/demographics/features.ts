// Builds the features from which age and gender are inferred. A user's row has a constant, the standardised count
// of distinct items, activity by hour and weekday, device and country, and bags of items and keywords.
import { sum } from '../../shared/math/arrays.js';
import type { SparseRows } from '../../shared/math/kernels/linear.js';
import { SparseBuilder } from '../../shared/math/sparse.js';
import type { Catalog } from '../../shared/profiles/catalog.js';
import { keywordTitle, titleOf } from '../../shared/profiles/items.js';
import { stringAt, stringCount } from '../../shared/profiles/strings.js';
import { BAGS, CATEGORIES, entriesOf, type Facts } from './facts.js';
import { CLOCK_WIDTH, HOURS, WEEKDAYS } from './usage.js';

export const CONSTANT_COLUMN = 0;
const COUNT_COLUMN = 1;
const FIRST_CLOCK_COLUMN = 2;
const MAX_COLUMNS_IN_A_BAG = 10_000;
const WEEKDAY_NAMES = ['Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday', 'Sunday'];

export interface FeatureColumns {
  names: string[];
  /** Standardises the logarithm of the count of distinct items. */
  count: { mean: number; stdDev: number };
  /** For each category, the column of each common value, and the one that rare values share. */
  categories: { common: [string, number][]; rare: number }[];
  /** For each bag, each entry's column, or 0 for one that too few users have. */
  bags: Uint32Array[];
  /** The bags' columns come last, from this one on. */
  firstBagColumn: number;
}

/** Gives a column to each feature that at least `minUsers` of the labelled users have. */
export function chooseColumns(catalog: Catalog, labelled: Facts[], minUsers: number): FeatureColumns {
  const hours = Array.from({ length: HOURS }, (_, hour) => `hour ${hour}`);
  const names = ['constant', 'distinct items', ...hours, ...WEEKDAY_NAMES];
  const addColumn = (name: string): number => names.push(name) - 1;
  const categories = CATEGORIES.map((category, field) => {
    const values = [...usersByValue(labelled, field)].filter(
      ([value, count]) => value !== '' && count >= minUsers,
    );
    const common = values.map(([value]) => value).sort();
    return {
      common: common.map((value): [string, number] => [value, addColumn(`${category} ${value}`)]),
      rare: addColumn(`a rare ${category}`),
    };
  });
  const firstBagColumn = names.length;
  const bags = BAGS.map((bag, at) => {
    const entries = entriesOf(catalog, bag);
    const users = usersByEntry(labelled, at, stringCount(entries));
    const largestExcluded = users.toSorted().at(-MAX_COLUMNS_IN_A_BAG - 1) ?? 0;
    const minCount = Math.max(minUsers, largestExcluded + 1);
    const nameOf = (entry: number): string => {
      const name = stringAt(entries, entry);
      return (bag === 'keyword' ? keywordTitle(catalog, name) : titleOf(catalog, entry)) ?? name;
    };
    return users.map((count, entry) => (count >= minCount ? addColumn(`${bag} ${nameOf(entry)}`) : 0));
  });
  // Sorted, so that the sums do not depend on the number of buckets.
  const logs = Float64Array.from(
    labelled.flatMap(({ distinctItems }) => [...distinctItems]),
    Math.log1p,
  ).sort();
  const mean = sum(logs) / logs.length;
  const stdDev = Math.sqrt(sum(logs.map((log) => (log - mean) ** 2)) / logs.length);
  return { names, count: { mean, stdDev: Math.max(stdDev, 0.1) }, categories, bags, firstBagColumn };
}

function usersByValue(labelled: Facts[], field: number): Map<string, number> {
  const users = new Map<string, number>();
  for (const { names, codes } of labelled.map(({ categories }) => categories[field]))
    for (const code of codes) users.set(names[code], (users.get(names[code]) ?? 0) + 1);
  return users;
}

function usersByEntry(labelled: Facts[], bag: number, entryCount: number): Uint32Array {
  const users = new Uint32Array(entryCount);
  for (const { columns } of labelled.map(({ bags }) => bags[bag]))
    for (let at = 0; at < columns.length; at++) users[columns[at]]++;
  return users;
}

/** Returns a row's standardised item count. Every row starts with the constant and then that count. */
export function scaledCountOf({ offsets, values }: SparseRows, row: number): number {
  return values[offsets[row] + COUNT_COLUMN];
}

export function featureRows(columns: FeatureColumns, facts: Facts): SparseRows {
  const rows = new SparseBuilder();
  const { distinctItems, clock } = facts;
  const columnsByCode = columns.categories.map(({ common, rare }, field) => {
    const columnOf = new Map(common);
    return facts.categories[field].names.map((name) => (name === '' ? 0 : (columnOf.get(name) ?? rare)));
  });
  for (let user = 0; user < distinctItems.length; user++) {
    rows.add(CONSTANT_COLUMN, 1);
    rows.add(COUNT_COLUMN, (Math.log1p(distinctItems[user]) - columns.count.mean) / columns.count.stdDev);
    const hours = user * CLOCK_WIDTH;
    addShares(rows, FIRST_CLOCK_COLUMN, clock.subarray(hours, hours + HOURS));
    addShares(rows, FIRST_CLOCK_COLUMN + HOURS, clock.subarray(hours + HOURS, hours + HOURS + WEEKDAYS));
    columnsByCode.forEach((columnOf, field) => {
      const column = columnOf[facts.categories[field].codes[user]];
      if (column > 0) rows.add(column, 1);
    });
    columns.bags.forEach((columnOf, bag) => addBag(rows, columnOf, facts.bags[bag], user));
    rows.endRow();
  }
  return rows.finish();
}

/** Square roots of shares have unit length, as the bags do, so one penalty suits them all. */
function addShares(rows: SparseBuilder, firstColumn: number, counts: Float32Array): void {
  const total = sum(counts);
  for (let at = 0; at < counts.length; at++)
    if (counts[at] > 0) rows.add(firstColumn + at, Math.sqrt(counts[at] / total));
}

function addBag(rows: SparseBuilder, columnOf: Uint32Array, bag: SparseRows, user: number): void {
  const { offsets, columns: entries, values: counts } = bag;
  let squares = 0;
  for (let at = offsets[user]; at < offsets[user + 1]; at++)
    if (columnOf[entries[at]] > 0) squares += counts[at] * counts[at];
  const length = Math.sqrt(squares);
  for (let at = offsets[user]; at < offsets[user + 1]; at++)
    if (columnOf[entries[at]] > 0) rows.add(columnOf[entries[at]], counts[at] / length);
}
