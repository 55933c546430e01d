import { ArrayBuilder, sum } from '../../../shared/arrays.js';
import { withoutFormulaGuard } from '../../../shared/csv.js';
import type { ColumnMap } from '../../../shared/events/fields.js';
import { parseValue } from '../../../shared/events/value.js';
import { unreadable } from '../../../shared/input/open.js';
import type { UserIndex } from '../../../shared/profiles/users.js';
import { fingerprintOf } from '../../../shared/random.js';
import { visitGroup, type Group } from '../groups.js';
import { readIdList, type ListFile } from './id-list.js';
import type { ListCounts } from '../report/schema.js';
import { indexOf, type Table } from '../table.js';

/** No one customer outweighs this many average ones, so that a single huge order does not become the audience. */
const LARGEST_WEIGHT = 10;
const EXAMPLES = 3;

export interface MatchedList {
  /** In hash order, whatever the order of the files. */
  users: Uint32Array;
  /** For each of `users`. They average 1. */
  weights: Float32Array;
  isWeighted: boolean;
  counts: ListCounts;
  unknownExamples: string[];
  /** Where the first unreadable row is, and why. */
  firstFault?: string;
}

export interface ListSources {
  table: Table;
  files: ListFile[];
  groups: Group[];
  columns: ColumnMap;
}

export async function matchList({ table, files, groups, columns }: ListSources): Promise<MatchedList> {
  const index = indexOf(table);
  const found = new ArrayBuilder<Uint32Array>(Uint32Array);
  const values = new ArrayBuilder<Float64Array>(Float64Array);
  const unknown = new ArrayBuilder<Float64Array>(Float64Array);
  const unknownExamples = new Set<string>();
  let rejected = 0;
  let firstFault: string | undefined;

  const addUser = (user: number, value = NaN): void => {
    found.push(user);
    values.push(value);
  };
  const addId = (id: string, valueOf?: () => number): void => {
    const user = findUser(index, id);
    if (user >= 0) return addUser(user, valueOf?.());
    // Millions of unknown ids can then be counted without being kept.
    unknown.push(fingerprintOf([id]));
    if (unknownExamples.size < EXAMPLES) unknownExamples.add(id.slice(0, 80));
  };

  for (const group of groups) visitGroup(table, group, { id: addId, user: addUser });
  for (const file of files) {
    await readIdList(file, columns, {
      entry: (id, value, line) => addId(id, () => amountOf(value, file.name, line)),
      fault({ line, reason }) {
        rejected++;
        firstFault ??= `${file.name}, line ${line}: ${reason}`;
      },
    });
  }

  const rows = found.finish();
  const users = index.inHashOrder(distinct(rows.slice()));
  const unknownCount = distinct(unknown.finish()).length;
  const read = rows.length + unknown.length + rejected;
  const counts = {
    read,
    matched: users.length,
    unknown: unknownCount,
    repeated: read - rejected - users.length - unknownCount,
    rejected,
    matchRate: users.length / Math.max(1, users.length + unknownCount),
  };
  const weights = weightsOf(users, rows, values.finish(), index.count);
  return {
    users,
    weights: weights ?? new Float32Array(users.length).fill(1),
    isWeighted: weights !== undefined,
    counts,
    unknownExamples: [...unknownExamples],
    firstFault,
  };
}

function findUser(index: UserIndex, id: string): number {
  const user = index.find(id);
  return user < 0 && id.startsWith("'") ? index.find(withoutFormulaGuard(id)) : user;
}

function distinct<T extends Uint32Array | Float64Array>(values: T): T {
  values.sort();
  return values.filter((value: number, position: number) => value !== values[position - 1]) as T;
}

/** In whole ten-thousandths, which add up the same in any order. NaN when there is no value. */
function amountOf(text: string | undefined, file: string, line: number): number {
  const value = parseValue(text ?? '');
  if (Number.isNaN(value)) {
    throw unreadable(
      file,
      `on line ${line}, the value "${text?.slice(0, 60)}" is not a plain number such as 1234.5.`,
    );
  }
  return value === null ? NaN : Math.round(value * 10_000);
}

/** A user's rows add up. One with no value counts as the median. Undefined when no user has a positive value. */
function weightsOf(
  users: Uint32Array,
  rows: Uint32Array,
  values: Float64Array,
  population: number,
): Float32Array | undefined {
  if (!values.some((value) => value > 0)) return undefined;
  const totals = new Float64Array(population);
  for (const user of users) totals[user] = NaN;
  rows.forEach((user, row) => {
    if (!Number.isNaN(values[row])) totals[user] = (totals[user] || 0) + values[row];
  });
  const given = Float64Array.from(users, (user) => Math.max(0, totals[user]));
  const known = given.filter((value) => !Number.isNaN(value)).sort();
  const filled = given.map((value) => (Number.isNaN(value) ? known[known.length >> 1] : value));
  const positive = filled.filter((value) => value > 0).sort();
  if (positive.length === 0) return undefined;
  const usual = positive.subarray(0, Math.ceil(positive.length * 0.95));
  const ceiling = (LARGEST_WEIGHT * sum(usual)) / usual.length;
  const capped = filled.map((value) => Math.min(value, ceiling));
  const mean = sum(capped) / capped.length;
  return Float32Array.from(capped, (value) => value / mean);
}
