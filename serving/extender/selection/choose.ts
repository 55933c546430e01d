import { sharedArray } from '../../../shared/arrays.js';
import { stringCount } from '../../../shared/profiles/strings.js';
import { compositionOf } from '../report/composition.js';
import type { Report } from '../report/schema.js';
import type { Population } from '../scoring/population.js';
import type { Requirement } from './eligibility.js';
import { mixedSelector } from './mix.js';
import { LEFT_OUT, selectTop } from './top.js';
import { allShards, indexOf, replacedUsers, type Table } from '../table.js';

const REPORTED_ATTRIBUTES = ['age', 'gender', 'country'];

export interface ChoiceInput {
  table: Table;
  population: Population;
  /** Every user's score. Those who may not be chosen are marked in it. */
  scores: Float32Array;
  seeds: Uint32Array;
  /** Negative seeds and excluded users. */
  barred: Uint32Array[];
  /** When given, only these may be chosen. */
  within?: Uint32Array;
  requirements: Requirement[];
  ranks: { from: number; to: number }[];
  /** The attribute whose mix among the seeds is kept. */
  mixAttribute?: number;
}

export interface Chosen {
  audiences: Uint32Array[];
  eligible: number;
  composition: Report['composition'];
}

export function chooseAudiences(input: ChoiceInput): Chosen {
  const { table, population, scores, seeds, mixAttribute } = input;
  const eligible = scores.length - leaveOut(input);
  const audiences = select(input).map(shared);
  const mixed = mixAttribute === undefined ? [] : [table.catalog.attributes[mixAttribute].name];
  const composition = compositionOf(table, population, [...REPORTED_ATTRIBUTES, ...mixed], {
    audience: audiences[0],
    seeds,
  });
  return { audiences, eligible, composition };
}

function select({ table, scores, seeds, ranks, mixAttribute }: ChoiceInput): Uint32Array[] {
  const index = indexOf(table);
  const compareIds = (a: number, b: number): number => index.compareIds(a, b);
  if (mixAttribute === undefined) {
    const top = selectTop(scores, Math.max(...ranks.map(({ to }) => to)), compareIds);
    return ranks.map(({ from, to }) => top.subarray(from, to));
  }

  const codes = new Uint16Array(index.count);
  allShards(table).forEach(({ users }, shard) =>
    codes.set(users.attributes[mixAttribute], index.startOf(shard)),
  );
  const seedsByCode = new Float64Array(stringCount(table.catalog.attributes[mixAttribute].values));
  for (const seed of seeds) seedsByCode[codes[seed]]++;
  const selectMixed = mixedSelector(scores, codes, seedsByCode, compareIds);
  return ranks.map(({ from, to }) => selectMixed(from, to));
}

/** Marks who may not be chosen, and counts them. */
function leaveOut({ table, scores, seeds, barred, within, requirements }: ChoiceInput): number {
  const index = indexOf(table);
  let count = 0;
  const mark = (user: number): void => {
    if (scores[user] !== LEFT_OUT) count++;
    scores[user] = LEFT_OUT;
  };
  for (const users of [seeds, replacedUsers(table), ...barred]) users.forEach(mark);
  if (within !== undefined) {
    const isWithin = new Uint8Array(index.count);
    for (const user of within) isWithin[user] = 1;
    for (let user = 0; user < index.count; user++) if (isWithin[user] === 0) mark(user);
  }
  for (const { attribute, allowed } of requirements) {
    allShards(table).forEach(({ users }, shard) => {
      const [codes, start] = [users.attributes[attribute], index.startOf(shard)];
      for (let row = 0; row < codes.length; row++) if (allowed[codes[row]] === 0) mark(start + row);
    });
  }
  return count;
}

function shared(users: Uint32Array): Uint32Array {
  const copy = sharedArray(Uint32Array, users.length);
  copy.set(users);
  return copy;
}
