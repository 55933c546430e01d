import { afterAll, expect, it } from 'vitest';
import { nearestUsers } from '../../../batch/offline/neighbours/neighbours.js';
import { offlineSettings } from '../../../config/offline.js';
import { sharedArray } from '../../../shared/math/arrays.js';
import { randomBelow, randomNormal, seededRandom } from '../../../shared/math/random.js';
import { listOf } from '../../../shared/offline/top-k.js';
import { openThreads } from '../../../shared/runtime/threads.js';
import { baskets, importActions, setsBy } from '../../support/simulated/shoppers.js';
import { readCsv, useWorkspace } from '../../support/workspace.js';

const threads = openThreads(2);
afterAll(() => threads.close());

it.each([1, 2, 3])(
  'finds the exact Jaccard neighbours among very popular items, with %i in common at least',
  async (least) => {
    const workspace = useWorkspace();
    const random = seededRandom(least);
    const basket = () =>
      Array.from({ length: 1 + randomBelow(random, 7) }, () => `i${Math.floor(400 * random() ** 5)}`).join(
        ' ',
      );
    const actions = baskets(
      Object.fromEntries(Array.from({ length: 2500 }, (_, user) => [`u${user}`, basket()])),
    );
    await importActions(workspace, actions);
    expect(
      [...setsBy(actions, 'item', 'did').values()].filter(({ size }) => size >= 200).length,
    ).toBeGreaterThan(2);
    await workspace.kindred.models.train('neighbours', { minCooccurrence: least, evaluate: false });

    const sets = [...setsBy(actions, 'did', 'item')];
    for (const [own, items] of sets.slice(0, 400)) {
      const expected = sets
        .map(([did, others]) => ({
          did,
          shared: [...others].filter((item) => items.has(item)).length,
          size: others.size,
        }))
        .filter(({ did, shared }) => did !== own && shared >= least)
        .map(({ did, shared, size }) => ({ did, score: shared / (items.size + size - shared) }))
        .sort((a, b) => b.score - a.score || (a.did < b.did ? -1 : 1))
        .slice(0, 15)
        .map(({ did, score }) => ({ did, score: expect.closeTo(score, 6) }));
      expect((await workspace.kindred.models.neighbours(own)).neighbours).toEqual(expected);
    }

    const { details } = await workspace.kindred.models.train('neighbours', {
      maxUsersPerItem: 1000,
      evaluate: false,
    });
    expect(details.ignoredItems).toBe(1);
    expect(details.recall).toBeLessThan(1);
  },
);

function vectorsOf(count, width, valueOf) {
  const values = sharedArray(Float32Array, count * width);
  values.forEach((_, at) => (values[at] = valueOf(Math.floor(at / width), at % width)));
  return { values, width };
}

function trueDistances({ values, width }, user, limit) {
  const distances = new Float64Array(values.length / width).map((_, other) => {
    let squares = 0;
    for (let axis = 0; axis < width; axis++)
      squares += (values[other * width + axis] - values[user * width + axis]) ** 2;
    return Math.sqrt(squares);
  });
  // The nearest is the user itself.
  return { distances, nearest: distances.toSorted().subarray(1, limit + 1) };
}

const search = (vectors, settings) =>
  nearestUsers(threads, vectors, { settings: offlineSettings.neighbours.parse(settings), seed: 1 });

it.each([
  ['exact', {}, 1],
  ['lsh', {}, 0.9],
  ['lsh', { bucketLength: 1e6 }, 0.9],
  ['lsh', { bucketLength: 1e-6, tables: 1 }, 0.9],
  ['lsh', { tables: 1 }, 0.2],
  ['hnsw', {}, 0.93],
  ['hnsw', { limit: 1 }, 0.9],
])(
  'finds neighbours with %s %j, among many copies, and reports its recall truly',
  async (method, settings, leastRecall) => {
    const random = seededRandom(1);
    const vectors = vectorsOf(5003, 16, (user, axis) =>
      user % 3 === 0 ? (user % 2) * 3 : axis < 11 ? randomNormal(random) : 0,
    );
    const { lists, details } = await search(vectors, { method, ...settings });
    const limit = settings.limit ?? 15;
    let [hits, wanted] = [0, 0];
    for (let user = 0; user < 450; user++) {
      const { distances, nearest } = trueDistances(vectors, user, limit);
      const found = listOf(lists, user);
      expect(new Set([user, ...found.map(({ id }) => id)]).size).toBe(limit + 1);
      found.forEach(({ id, score }, rank) => {
        expect(score).toBeCloseTo(1 / (1 + distances[id]), 5);
        expect(score).toBeLessThanOrEqual(found[rank - 1]?.score ?? 1);
      });
      if (user % 3 === 0) continue;
      hits += found.filter(({ id }) => distances[id] <= nearest.at(-1) + 1e-5).length;
      wanted += limit;
    }
    expect(hits / wanted).toBeGreaterThanOrEqual(leastRecall);
    expect(Math.abs((details.recall ?? 1) - hits / wanted)).toBeLessThan(0.06);
  },
);

it.each(['exact', 'lsh', 'hnsw'])('copes with two vectors, or one, with %s', async (method) => {
  for (const kinds of [1, 2]) {
    const { lists } = await search(
      vectorsOf(4, 8, (user) => user % kinds),
      { method, limit: 3 },
    );
    expect(listOf(lists, 0).map(({ id }) => id)).toEqual(kinds === 1 ? [1, 2, 3] : [2, 1, 3]);
  }
});

it('standardises numbers, makes categories one-hot, and counts what it cannot place', async () => {
  const workspace = useWorkspace();
  const rows = Array.from(
    { length: 20 },
    (_, user) => `u${user},${1000 * user},${user < 10 ? 'basic' : 'gold'}`,
  );
  const persona = workspace.file('p.csv', ['did,income,plan', ...rows, 'odd,lots,unique']);
  const everyone = [...rows.map((row) => row.split(',')[0]), 'odd', 'blank'];
  await importActions(workspace, baskets(Object.fromEntries(everyone.map((did) => [did, 'a']))), { persona });
  const { details } = await workspace.kindred.models.train('neighbours', {
    method: 'exact',
    features: 'attributes',
    limit: 100,
  });
  expect(details).toMatchObject({
    dimensions: 4,
    'missing income': 1,
    'unreadable income': 1,
    'missing plan': 1,
  });

  await workspace.kindred.models.writeNeighbours(workspace.path('n.csv'));
  const written = readCsv(workspace.path('n.csv'));
  const scoreOf = (did, neighbour) =>
    Number(written.find((row) => row.did === did && row.neighbour === neighbour).score);
  const step = 1 / Math.sqrt((20 ** 2 - 1) / 12);
  expect(written).toHaveLength(22 * 21);
  expect(scoreOf('u9', 'u8')).toBeCloseTo(1 / (1 + step), 5);
  expect(scoreOf('u9', 'u10')).toBeCloseTo(1 / (1 + Math.sqrt(step ** 2 + 2)), 5);
  expect(scoreOf('odd', 'blank')).toBe(0.5);
});

it('tells users apart in a small table, where every value is their own', async () => {
  const workspace = useWorkspace();
  const persona = workspace.file('p.csv', ['did,income', 'a,10', 'b,90', 'c,20', 'd,70']);
  await importActions(workspace, baskets({ a: 'x', b: 'x', c: 'x', d: 'x' }), { persona });
  await workspace.kindred.models.train('neighbours', { method: 'exact', days: 'none' });
  expect((await workspace.kindred.models.neighbours('a')).neighbours.map(({ did }) => did)).toEqual([
    'c',
    'd',
    'b',
  ]);
});

it.each(['exact', 'lsh'])('keeps only the neighbours within maxDistance, with %s', async (method) => {
  const random = seededRandom(2);
  const vectors = vectorsOf(1500, 8, () => randomNormal(random));
  const { lists, details } = await search(vectors, { method, maxDistance: 1.5 });
  const sizes = new Set();
  for (let user = 0; user < 200; user++) {
    const { distances, nearest } = trueDistances(vectors, user, 15);
    const found = listOf(lists, user).map(({ id }) => distances[id]);
    expect(found).toEqual([...nearest].filter((distance) => distance <= 1.5));
    sizes.add(found.length);
  }
  expect([...sizes]).toEqual(expect.arrayContaining([0, 5, 15]));
  expect(details.recall ?? 1).toBeGreaterThan(0.99);
});

it('takes maxDistance as one less the Jaccard similarity, and counts the users left with no one', async () => {
  const workspace = useWorkspace({ neighbours: { evaluate: false } });
  await importActions(workspace, baskets({ ann: 'a b c', bob: 'a b d', cy: 'a e f' }));
  const { models } = workspace.kindred;
  expect((await models.train('neighbours', { maxDistance: 0.5 })).details).toEqual({ isolatedUsers: 1 });
  expect((await models.neighbours('ann')).neighbours).toEqual([{ did: 'bob', score: 0.5 }]);
  await expect(models.train('neighbours', { maxDistance: 0.4 })).rejects.toThrow('within maxDistance (0.4)');
});
