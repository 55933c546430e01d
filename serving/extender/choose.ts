import { sharedArray } from '../../shared/arrays.js';
import { stringCount } from '../../shared/profiles/strings.js';
import type { Requirement } from './eligibility.js';
import { mixedSelector } from './mix.js';
import { LEFT_OUT, selectTop } from './selection.js';
import { indexOf, type Table } from './table.js';

export interface ChoiceInput {
  table: Table;
  /** Every user's score. Those who may not be chosen are marked in it. */
  scores: Float32Array;
  /** Seeds, negative seeds and excluded users. */
  barred: Uint32Array[];
  requirements: Requirement[];
  ranks: { from: number; to: number }[];
  mix?: { attribute: number; seeds: Uint32Array };
}

export function chooseAudiences(input: ChoiceInput): { audiences: Uint32Array[]; eligible: number } {
  const { table, scores, ranks, mix } = input;
  const index = indexOf(table);
  const compareIds = (a: number, b: number): number => index.compareIds(a, b);
  const eligible = scores.length - leaveOut(input);
  if (mix === undefined) {
    const top = selectTop(scores, Math.max(...ranks.map(({ to }) => to)), compareIds);
    return { eligible, audiences: ranks.map(({ from, to }) => shared(top.subarray(from, to))) };
  }

  const codes = new Uint16Array(index.count);
  table.shards.forEach(({ users }, shard) =>
    codes.set(users.attributes[mix.attribute], index.startOf(shard)),
  );
  const seedsByCode = new Float64Array(stringCount(table.catalog.attributes[mix.attribute].values));
  for (const seed of mix.seeds) seedsByCode[codes[seed]]++;
  const select = mixedSelector(scores, codes, seedsByCode, compareIds);
  return { eligible, audiences: ranks.map(({ from, to }) => shared(select(from, to))) };
}

/** Marks who may not be chosen, and counts them. */
function leaveOut({ table, scores, barred, requirements }: ChoiceInput): number {
  const index = indexOf(table);
  let count = 0;
  const mark = (user: number): void => {
    if (scores[user] !== LEFT_OUT) count++;
    scores[user] = LEFT_OUT;
  };
  for (const users of barred) users.forEach(mark);
  for (const { attribute, allowed } of requirements) {
    table.shards.forEach(({ users }, shard) => {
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
