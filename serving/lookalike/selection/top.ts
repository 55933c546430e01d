// Finds the highest of millions of scores by radix selection, without sorting them all.
import { sortByKey } from '../../../shared/profiles/users.js';

/** The score of a user who may not be chosen. */
export const LEFT_OUT = -Infinity;

const BINS = 1 << 16;

export type CompareIds = (a: number, b: number) => number;

/** Turns a float's bits into a whole number that falls as the float rises. Both zeros give the same one. */
function descendingKey(bits: number): number {
  if (bits === 0x80000000) return 0x7fffffff;
  return bits >>> 31 === 1 ? bits : 0x7fffffff - bits;
}

const LEFT_OUT_KEY = descendingKey(0xff800000);

/**
 * The `count` best users, best first, with ties broken on the id. Two histograms find the exact score
 * at the edge, so only those who are chosen get sorted. `among` narrows the users to choose from.
 */
export function selectTop(
  scores: Float32Array,
  count: number,
  compareIds: CompareIds,
  among?: Uint32Array,
): Uint32Array {
  const bits = new Uint32Array(scores.buffer, scores.byteOffset, scores.length);
  const pool = among === undefined ? bits : among.map((user) => bits[user]);

  const coarse = new Uint32Array(BINS);
  for (let at = 0; at < pool.length; at++) coarse[descendingKey(pool[at]) >>> 16]++;
  const wanted = Math.min(count, pool.length - coarse[LEFT_OUT_KEY >>> 16]);
  if (wanted === 0) return new Uint32Array(0);
  const high = binOfRank(coarse, wanted);

  const near = new Uint32Array(high.before + coarse[high.bin]);
  const fine = new Uint32Array(BINS);
  for (let at = 0, kept = 0; at < pool.length; at++) {
    const key = descendingKey(pool[at]);
    if (key >>> 16 > high.bin) continue;
    near[kept++] = among === undefined ? at : among[at];
    if (key >>> 16 === high.bin) fine[key & 0xffff]++;
  }
  const edge = high.bin * BINS + binOfRank(fine, wanted - high.before).bin;

  const keyOf = (user: number): number => descendingKey(bits[user]);
  const above = near.filter((user) => keyOf(user) < edge);
  const tied = near.filter((user) => keyOf(user) === edge);
  const top = new Uint32Array(wanted);
  top.set(sortByKey(above, above.map(keyOf), compareIds));
  top.set(lowestIds(tied, wanted - above.length, compareIds), above.length);
  return top;
}

/** A score that at least `rank` of the scores reach, or all if there are fewer. It is within 1% of the highest such. */
export function scoreAtRank(scores: Float32Array, rank: number): number {
  const bits = new Uint32Array(scores.buffer, scores.byteOffset, scores.length);
  if (rank > bits.length) return LEFT_OUT;
  const histogram = new Uint32Array(BINS);
  for (let at = 0; at < bits.length; at++) histogram[descendingKey(bits[at]) >>> 16]++;
  const lastKey = Math.min(LEFT_OUT_KEY, (binOfRank(histogram, rank).bin + 1) * BINS - 1);
  // The key of a key is the float's bits again.
  return new Float32Array(Uint32Array.of(descendingKey(lastKey)).buffer)[0];
}

/** The bin that holds the value of a rank, counted from 1, and how many values come before that bin. */
function binOfRank(histogram: Uint32Array, rank: number): { bin: number; before: number } {
  let [bin, before] = [0, 0];
  while (before + histogram[bin] < rank) before += histogram[bin++];
  return { bin, before };
}

/** Millions of users can share one score. They come in hash order, so any of them is a fair pivot. */
function lowestIds(users: Uint32Array, count: number, compareIds: CompareIds): Uint32Array {
  if (users.length <= 2 * count + 1000) return users.sort(compareIds).subarray(0, count);
  const probes = users.slice(0, 1000).sort(compareIds);
  const pivot = probes[Math.ceil((1200 * count) / users.length) + 10];
  const lower = users.filter((user) => compareIds(user, pivot) <= 0);
  return (lower.length >= count ? lower : users).sort(compareIds).subarray(0, count);
}

export function sortByScore(users: Uint32Array, scores: Float32Array, compareIds: CompareIds): Uint32Array {
  return selectTop(scores, users.length, compareIds, users);
}
