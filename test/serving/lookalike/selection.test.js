import fc from 'fast-check';
import { expect, it } from 'vitest';
import { scoreInto } from '../../../serving/lookalike/scoring/scorer.js';
import { scoreContenders, slackOf } from '../../../serving/lookalike/selection/contenders.js';
import { leaveOutIneligible } from '../../../serving/lookalike/selection/eligible-users.js';
import { bandsIn, isMinor } from '../../../serving/lookalike/selection/age-bands.js';
import { apportion } from '../../../serving/lookalike/selection/mix.js';
import { LEFT_OUT, selectTop } from '../../../serving/lookalike/selection/top.js';
import { mix } from '../../../shared/math/random.js';
import { spectralNormBound } from '../../../shared/math/spectral-norm.js';
import { unit } from '../../../shared/math/vectors.js';

const compareIds = (a, b) => mix(a) - mix(b);
const bySorting = (scores, count) =>
  [...scores.keys()]
    .filter((user) => scores[user] !== LEFT_OUT)
    .sort((a, b) => scores[b] - scores[a] || compareIds(a, b))
    .slice(0, count);

it('selects what a full sort does, with ties broken on the id', () => {
  const score = fc.oneof(
    fc.float({ noNaN: true, noDefaultInfinity: true }),
    fc.constantFrom(0, -0, 1, 1.0000001, -2, LEFT_OUT),
  );
  const property = fc.property(fc.array(score, { size: 'medium' }), fc.nat(120), (values, count) => {
    const scores = Float32Array.from(values);
    expect([...selectTop(scores, count, compareIds)]).toEqual(bySorting(scores, count));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

it.each([1, 500, 24_000])('selects %i from 50,000 users with one score', (count) => {
  const scores = new Float32Array(50_000).fill(0.5);
  expect([...selectTop(scores, count, compareIds)]).toEqual(bySorting(scores, count));
});

/** Unit rows around a direction that all share, the more closely the greater `common` is. */
function unitRows(rows, width, common, seed) {
  const noise = (at) => mix(seed + at) / 2 ** 31 - 1;
  const rowAt = (row) => Float64Array.from({ length: width }, (_, at) => common + noise(row * width + at));
  const values = Float32Array.from(Array.from({ length: rows }, (_, row) => [...unit(rowAt(row))]).flat());
  return { values, rows, width };
}

function screen({ users, width, centres, common, topN, wanted, eligibleBits }) {
  const rows = unitRows(users, width, 0, 1).values;
  const scorer = { kind: 'similarity', centres: unitRows(centres, width, common, 1 << 30), topN };
  const eligible = new Uint8Array(Math.ceil(users / 8)).fill(eligibleBits);
  const [screened, full] = [new Float32Array(users), new Float32Array(users)];
  scoreContenders(screened, { scorer, slack: slackOf(scorer), rows, eligible, wanted });
  leaveOutIneligible(scoreInto(full, scorer, { scores: rows }), eligible);
  const bestOf = (scores) => [...selectTop(scores, wanted, compareIds)].map((user) => [user, scores[user]]);
  expect(bestOf(screened)).toEqual(bestOf(full));
  return screened.filter((score) => score !== LEFT_OUT).length;
}

it('finds the same best users with the same scores when it scores only contenders', () => {
  const contest = fc.record({
    users: fc.integer({ min: 0, max: 1200 }),
    width: fc.integer({ min: 1, max: 24 }),
    centres: fc.integer({ min: 11, max: 30 }),
    common: fc.constantFrom(0, 0.5, -2, 1000),
    topN: fc.integer({ min: 1, max: 10 }),
    wanted: fc.nat(60),
    eligibleBits: fc.constantFrom(0, 1, 0x6d, 0xff),
  });
  fc.assert(
    fc.property(contest, (given) => void screen(given)),
    { seed: 1, numRuns: 100 },
  );
});

it('scores few users in full when the centres have much in common', () => {
  const contest = {
    users: 5000,
    width: 16,
    centres: 30,
    common: 2,
    topN: 10,
    wanted: 50,
    eligibleBits: 0xff,
  };
  expect(screen(contest)).toBeLessThan(500);
});

it('bounds the largest singular value closely from above', () => {
  // The singular values are 5 and 3.
  const bound = spectralNormBound({ values: Float32Array.of(3, 0, 0, 3, 0, 4), rows: 3, width: 2 });
  expect([bound >= 5, bound < 5.01]).toEqual([true, true]);
  expect(spectralNormBound({ values: new Float32Array(4), rows: 2, width: 2 })).toBe(0);
});

it('shares out places in proportion, and passes on what a group cannot fill', () => {
  expect(apportion([6, 3, 1], [99, 99, 99], 20)).toEqual([12, 6, 2]);
  expect(apportion([6, 3, 1], [4, 99, 99], 20)).toEqual([4, 12, 4]);
  expect(apportion([1, 1], [2, 1], 20)).toEqual([2, 1]);
});

it('adds exactly one place at a time, and takes none away', () => {
  const groups = fc.array(fc.tuple(fc.integer({ min: 1, max: 6 }), fc.integer({ min: 30, max: 60 })), {
    minLength: 1,
  });
  const property = fc.property(groups, fc.nat(29), (pairs, places) => {
    const [fewer, more] = [places, places + 1].map((count) =>
      apportion(
        pairs.map(([share]) => share),
        pairs.map(([, size]) => size),
        count,
      ),
    );
    expect(more.map((quota, group) => quota - fewer[group]).filter(Boolean)).toEqual([1]);
  });
  fc.assert(property, { seed: 1 });
});

it('knows which age bands are under 18', () => {
  expect(['13_17', '0-17', 'Under 18', '<18', '17 and under'].map(isMinor)).not.toContain(false);
  expect(['18_24', '15-24', 'Under 25', '55+', '1', ''].map(isMinor)).not.toContain(true);
});

it('finds the bands in a range of ages, and refuses one that splits a band', () => {
  const bands = ['Under 18', '18-24', '25_34', '35 to 54', '55+', '7'];
  const found = ['under-35', '<=24', '18-54', '35+', 'over 54', 'adults'].map((range) =>
    bandsIn(range, bands),
  );
  expect(found).toEqual([
    bands.slice(0, 3),
    bands.slice(0, 2),
    bands.slice(1, 4),
    bands.slice(3, 5),
    ['55+'],
    [],
  ]);
  expect(() => bandsIn('under 30', bands)).toThrow('splits the band 25_34');
});
