import { expect, it } from 'vitest';
import { samplingRates } from '../../../serving/goals/examples.js';
import { aucOf, calibrationOf, measurePart, rank } from '../../../serving/goals/report/ranking.js';
import { seededRandom } from '../../../shared/math/random.js';

const ranked = (scores, outcomes, weights = scores.map(() => 1)) =>
  rank(Float32Array.from(scores), {
    outcomes: Float32Array.from(outcomes),
    weights: Float32Array.from(weights),
  });

it('counts ties as half, and a sampled user for all that they stand for', () => {
  const cases = [1, 1, 0, 0];
  const ranking = ranked([3, 2, 2, 1], cases, [1, 1, 3, 5]);
  expect(aucOf(ranking, Uint8Array.from(cases))).toBeCloseTo((8 + 1.5 + 5) / 16);
  expect(measurePart(ranking, { from: 0, to: 0.3 })).toMatchObject({
    recall: expect.closeTo(0.75),
    lift: expect.closeTo(2.5),
  });
  expect(measurePart(ranking, { from: 0, to: 2 })).toMatchObject({ lift: 1, liftInterval: [1, 1] });
  expect(measurePart(ranked([2, 1], [5, -9]), { from: 0, to: 0.5 })).toBeUndefined();
  expect(calibrationOf(ranking, false)).toMatchObject([{ users: 10, predicted: 1.6, actual: 0.2 }]);
});

it.each([
  ['rare', 0.2, 0.01],
  ['common', 0.9, 0.4],
])('covers the true lift about 95 times in 100 when cases are %s', (_, topRate, otherRate) => {
  const random = seededRandom(1);
  const scores = Array.from({ length: 1000 }, (_, user) => -user);
  const truth = topRate / (0.1 * topRate + 0.9 * otherRate);
  const covered = Array.from({ length: 400 }, () => {
    const cases = scores.map((_, user) => Number(random() < (user < 100 ? topRate : otherRate)));
    const [low, high] = measurePart(ranked(scores, cases), { from: 0, to: 0.1 }).liftInterval;
    return low <= truth && truth <= high;
  }).filter(Boolean);
  expect(covered.length / 400).toBeGreaterThan(0.92);
  expect(covered.length / 400).toBeLessThan(0.985);
});

it('takes all of the small strata, and as many of each large one', () => {
  expect(samplingRates([10, 0, 1000, 4000], 210)).toEqual([1, 1, 0.1, 0.025]);
});
