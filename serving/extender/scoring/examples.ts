import { range, sum } from '../../../shared/arrays.js';
import { indexOf, type Rows, type Table } from '../table.js';
import type { Population } from './population.js';
import { rowsOf } from './rows.js';

/** More seeds than this add nothing to a fit. They are taken in hash order, so they are a random sample. */
const MOST_SEEDS = 4000;
const MOST_NEGATIVES = 2000;
/** The rest of the background is never trained on, and only measures lift. */
const MOST_TRAINING_BACKGROUND = 8000;

export const FOLDS = 5;

/** The users that scorers are fitted on and measured with: seeds, then negative seeds, then background. */
export interface Examples {
  rows: Rows;
  seedCount: number;
  negativeCount: number;
  /** Users from the population sample who are on neither list. */
  backgroundCount: number;
  /** For each seed. They average 1. */
  weights: Float32Array;
}

export function gatherExamples(input: {
  table: Table;
  population: Population;
  seeds: { users: Uint32Array; weights: Float32Array };
  negatives: Uint32Array;
  /** Similarity without clusters compares with every seed, however many. */
  keepsAllSeeds: boolean;
}): Examples {
  const { table, population } = input;
  const isListed = new Uint8Array(indexOf(table).count);
  for (const user of input.seeds.users) isListed[user] = 1;
  const negatives = input.negatives.filter((user) => isListed[user] === 0).subarray(0, MOST_NEGATIVES);
  for (const user of input.negatives) isListed[user] = 1;
  const background = freshSample(table, population).filter((user) => isListed[user] === 0);

  // A seed with no value stays out of the audience, but teaches nothing.
  const valued = range(input.seeds.users.length).filter((seed) => input.seeds.weights[seed] > 0);
  const kept = input.keepsAllSeeds ? valued : valued.subarray(0, MOST_SEEDS);
  const weights = Float32Array.from(kept, (seed) => input.seeds.weights[seed]);
  const meanWeight = sum(weights) / weights.length;

  const users = new Uint32Array(kept.length + negatives.length + background.length);
  users.set(kept.map((seed) => input.seeds.users[seed]));
  users.set(negatives, kept.length);
  users.set(background, kept.length + negatives.length);
  return {
    rows: rowsOf(table, users),
    seedCount: kept.length,
    negativeCount: negatives.length,
    backgroundCount: background.length,
    weights: weights.map((weight) => weight / meanWeight),
  };
}

/** The sample, with each user's live row in place of their stored one, as the seeds have theirs. */
function freshSample(table: Table, { sample }: Population): Uint32Array {
  if (table.live === undefined) return sample;
  const firstLive = indexOf(table).startOf(table.shards.length);
  const current = new Map(Array.from(sample, (user) => [user, user]));
  table.live.replaces.forEach((user, row) => {
    if (current.has(user)) current.set(user, firstLive + row);
  });
  return Uint32Array.from(current.values());
}

/** Rows of `Examples`, by role. */
export interface Selection {
  seeds: Uint32Array;
  negatives: Uint32Array;
  background: Uint32Array;
}

/** With no fold, everything is trained on. */
export function splitExamples(
  examples: Examples,
  fold?: number,
): { training: Selection; heldOut: Selection } {
  const { seedCount, negativeCount, backgroundCount } = examples;
  const all = range(seedCount + negativeCount + backgroundCount);
  const firstBackground = seedCount + negativeCount;
  const seeds = all.subarray(0, fold === undefined ? seedCount : Math.min(seedCount, MOST_SEEDS));
  const select = (isWanted: (row: number) => boolean): Selection => ({
    seeds: seeds.filter(isWanted),
    negatives: all.subarray(seedCount, firstBackground).filter(isWanted),
    background: all.subarray(firstBackground).filter(isWanted),
  });
  const isTrainedOn = (row: number): boolean =>
    row % FOLDS !== fold && row < firstBackground + MOST_TRAINING_BACKGROUND;
  return { training: select(isTrainedOn), heldOut: select((row) => !isTrainedOn(row)) };
}
