// Trains the `neighbours` model, which lists each user's most similar users: by shared items (Jaccard), or by the
// distance between user vectors (exact, LSH or HNSW).
import type { ModelSettings } from '../../../config/offline.js';
import { range } from '../../../shared/math/arrays.js';
import { emptyNearest, rowCountOf } from '../../../shared/math/kernels/nearest.js';
import type { Nearest, Vectors } from '../../../shared/math/kernels/nearest.js';
import { emptyLists, type Lists } from '../../../shared/offline/top-k.js';
import type { Interactions } from '../../../shared/offline/model.js';
import { splitRange, type Threads } from '../../../shared/runtime/threads.js';
import { emptyModel, type TrainingResult, type Trainer, type Training } from '../trainer.js';
import { distinctVectors, expandLists } from './distinct.js';
import { exactNearest } from './exact.js';
import { graphNearest } from './hnsw.js';
import { findJaccards, indexItems } from './jaccard.js';
import { hashedNearest } from './lsh.js';
import { recallOf, sampleOf } from './recall.js';
import { userVectors } from './vectors.js';

const TASKS_PER_THREAD = 8;
const LOW_RECALL = 0.8;

type Settings = ModelSettings<'neighbours'>;

export const trainNeighbours: Trainer<'neighbours'> = async (training, threads) => {
  const userCount = training.data.counts.offsets.length - 1;
  if (userCount < 2) throw emptyModel('There is only one user.');
  const settings = { ...training.settings, limit: Math.min(training.settings.limit, userCount - 1) };
  const result = await (settings.method === 'jaccard' ? byItems : byVectors)(
    { ...training, settings },
    threads,
  );
  const recall = result.details?.recall ?? 1;
  const warning = `Only ${Math.round(100 * recall)}% of the true neighbours were found, on a sample.`;
  const warnings = recall < LOW_RECALL ? [warning] : [];
  if (settings.maxDistance === null) return { ...result, warnings };

  const { ids, width } = result.fitted.lists;
  const isolatedUsers = range(userCount).filter((user) => ids[user * width] < 0).length;
  if (isolatedUsers === userCount)
    throw emptyModel(`No two users are within maxDistance (${settings.maxDistance}).`);
  return { ...result, details: { ...result.details, isolatedUsers }, warnings };
};

/** Empties the places whose score is below that of `maxDistance`. Lists are best first, so they only get shorter. */
function dropDistant(lists: Lists, { method, maxDistance }: Settings): void {
  if (maxDistance === null) return;
  const minScore = Math.fround(method === 'jaccard' ? 1 - maxDistance : 1 / (1 + maxDistance));
  lists.scores.forEach((score, at) => {
    if (score < minScore) lists.ids[at] = -1;
  });
}

async function byItems(
  { data, settings, seed, asked }: Training<'neighbours'>,
  threads: Threads,
): Promise<TrainingResult<'neighbours'>> {
  const userCount = data.counts.offsets.length - 1;
  const lists = await jaccardLists(threads, data, settings, asked ?? range(userCount));
  if (!lists.ids.some((id) => id >= 0)) {
    throw emptyModel(
      `No two users have minCooccurrence (${settings.minCooccurrence}) items in common, among those within maxUsersPerItem.`,
    );
  }
  dropDistant(lists, settings);
  const ignoredItems = data.popularity.filter((users) => users > (settings.maxUsersPerItem ?? users)).length;
  if (ignoredItems === 0 || asked !== undefined) return { fitted: { lists } };

  const sample = sampleOf(userCount, seed);
  const exact = await jaccardLists(threads, data, { ...settings, maxUsersPerItem: null }, sample);
  dropDistant(exact, settings);
  return {
    fitted: { lists },
    details: { ignoredItems, recall: recallOf(lists.ids, exact.ids, lists.width, sample) },
  };
}

async function jaccardLists(
  threads: Threads,
  data: Interactions,
  settings: Settings,
  users: Uint32Array,
): Promise<Lists> {
  const index = await threads.run(indexItems, { data, maxUsersPerItem: settings.maxUsersPerItem });
  const lists = emptyLists(data.counts.offsets.length - 1, settings.limit);
  await Promise.all(
    splitRange(users.length, TASKS_PER_THREAD * threads.count).map(({ from, to }) =>
      threads.run(findJaccards, {
        index,
        lists,
        minShared: settings.minCooccurrence,
        users: users.slice(from, to),
      }),
    ),
  );
  return lists;
}

async function byVectors(
  training: Training<'neighbours'>,
  threads: Threads,
): Promise<TrainingResult<'neighbours'>> {
  const { vectors, details } = await threads.run(userVectors, training);
  const found = await nearestUsers(threads, vectors, training);
  return { fitted: { lists: found.lists }, details: { ...details, ...found.details } };
}

/** Users with the same vector are searched as one, so that no bucket or graph is crowded with copies. */
export async function nearestUsers(
  threads: Threads,
  all: Vectors,
  { settings, seed, asked }: Pick<Training<'neighbours'>, 'settings' | 'seed' | 'asked'>,
): Promise<{ lists: Lists; details: Record<string, number> }> {
  const distinct = await threads.run(distinctVectors, all);
  const { vectors } = distinct;
  const count = rowCountOf(vectors);
  const k = Math.max(1, Math.min(settings.limit, count - 1));
  let found: { nearest: Nearest; details?: Record<string, number> };
  if (settings.method === 'exact' || asked !== undefined || count === 1) {
    const rows =
      asked === undefined
        ? range(count)
        : Uint32Array.from(new Set(asked.map((user) => distinct.rowOfUser[user])));
    found = { nearest: await exactNearest(threads, vectors, emptyNearest(count, k), rows) };
  } else {
    found = await approximately(threads, vectors, { ...settings, limit: k }, seed);
  }
  const lists = await threads.run(expandLists, { distinct, nearest: found.nearest, limit: settings.limit });
  dropDistant(lists, settings);
  return { lists, details: { distinctVectors: count, ...found.details } };
}

async function approximately(
  threads: Threads,
  vectors: Vectors,
  settings: Settings,
  seed: number,
): Promise<{ nearest: Nearest; details: Record<string, number> }> {
  const count = rowCountOf(vectors);
  const k = settings.limit;
  // One sample tunes the search, and a second measures its recall without bias.
  const [guiding, judging] = [sampleOf(count, seed), sampleOf(count, seed + 1)];
  const truth = await exactNearest(
    threads,
    vectors,
    emptyNearest(count, k),
    Uint32Array.from(new Set([...guiding, ...judging])),
  );
  const search = settings.method === 'lsh' ? hashedNearest : graphNearest;
  const { nearest, details } = await search(threads, vectors, { settings, seed, truth, sample: guiding });
  const short = range(count).filter((row) => nearest.ids[row * k + k - 1] < 0);
  for (const row of short) {
    nearest.ids.fill(-1, row * k, (row + 1) * k);
    nearest.distances.fill(Infinity, row * k, (row + 1) * k);
  }
  await exactNearest(threads, vectors, nearest, short);
  const maxSquare = (settings.maxDistance ?? Infinity) ** 2;
  const wanted = truth.ids.map((id, at) => (truth.distances[at] <= maxSquare ? id : -1));
  return { nearest, details: { ...details, recall: recallOf(nearest.ids, wanted, k, judging) } };
}
