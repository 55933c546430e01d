import { expect, it } from 'vitest';
import { fitByCrossValidation } from '#built/batch/demographics/fit.js';
import { probabilitiesOf } from '#built/batch/demographics/guess.js';
import { aucByClass, mean } from '#built/batch/demographics/metrics.js';
import { randomBelow, seededRandom } from '#built/shared/math/random.js';
import { SparseBuilder } from '#built/shared/math/sparse.js';

const threads = { run: async (work, input) => work(input) };
const FIRST_ITEM = 2;

/** `itemsOf(label, random)` gives a simulated user's items. */
function examplesOf({ count, seed, shares, items, itemsOf }) {
  const random = seededRandom(seed);
  const rows = new SparseBuilder();
  const labels = Int32Array.from({ length: count }, () => {
    let rest = random();
    const label = shares.findIndex((share) => (rest -= share) < 0);
    const own = new Set(itemsOf(label, random));
    rows.add(0, 1);
    rows.add(1, 0);
    for (const item of own) rows.add(FIRST_ITEM + item, 1 / Math.sqrt(own.size));
    rows.endRow();
    return label;
  });
  const [width, classCount] = [FIRST_ITEM + items, shares.length];
  return { rows: rows.finish(), width, firstBagColumn: FIRST_ITEM, labels, classCount };
}

async function fitAndPredict(world, leastUsers = 5) {
  const fitted = await fitByCrossValidation(threads, examplesOf({ ...world, seed: 1 }), leastUsers);
  const unseen = examplesOf({ ...world, count: 20 * world.count, seed: 2 });
  return { fitted, unseen, ...probabilitiesOf(fitted, unseen.rows, unseen.classCount) };
}

const times = (length, make) => Array.from({ length }, make);

it('gives probabilities that come true for rare classes, which the class weights alone do not', async () => {
  const itemsOf = (label, random) =>
    times(10, () => 10 * (random() < 0.3 ? label : randomBelow(random, 3)) + randomBelow(random, 10));
  const world = { count: 2000, shares: [0.05, 0.15, 0.8], items: 30, itemsOf };
  const { unseen, balanced, calibrated } = await fitAndPredict(world);
  const outcome = (probabilities, classes) => {
    const chance = (row) => classes.reduce((total, own) => total + probabilities[3 * row + own], 0);
    const passed = [...unseen.labels.keys()].filter((row) => chance(row) >= 0.8);
    const precision = mean(passed.map((row) => Number(classes.includes(unseen.labels[row]))));
    return { users: passed.length, precision, promised: mean(passed.map(chance)) };
  };
  for (const classes of [[0], [1], [2], [0, 1]]) {
    const { users, precision, promised } = outcome(calibrated, classes);
    expect(users).toBeGreaterThan(50);
    expect(precision).toBeGreaterThan(0.8);
    expect(Math.abs(precision - promised)).toBeLessThan(0.06);
  }
  expect(outcome(balanced, [0, 1]).precision).toBeLessThan(0.8);
});

it.each([
  ['drops rare items that tell nothing', 0, (minUsers) => expect(minUsers).toBeGreaterThan(5)],
  ['keeps rare items that tell the class', 0.5, (minUsers) => expect(minUsers).toBe(5)],
])('%s', async (_, rareTelling, checkLimit) => {
  const side = (label, random, telling) => (random() < telling ? label : randomBelow(random, 2));
  const itemsOf = (label, random) => [
    ...times(8, () => 2 * randomBelow(random, 50) + side(label, random, 0.25)),
    ...times(20, () => 100 + 2 * randomBelow(random, 1000) + side(label, random, rareTelling)),
  ];
  const world = { count: 1000, shares: [0.5, 0.5], items: 2100, itemsOf };
  const { fitted, unseen, balanced } = await fitAndPredict(world);
  checkLimit(fitted.chosen.minUsers);
  const weighted = fitted.weights.filter((weight) => weight !== 0).length / 2;
  expect(weighted).toBeLessThanOrEqual(fitted.features + 1);
  expect(mean(aucByClass({ ...unseen, probabilities: balanced }))).toBeGreaterThan(0.77);
});
