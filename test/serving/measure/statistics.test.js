import { expect, it } from 'vitest';
import { summarise } from '../../../serving/measure/summary.js';
import { compare } from '../../../shared/measure/compare.js';
import { detectableLift } from '../../../shared/measure/detectable.js';
import { fixedZ, newcombe, student, welch } from '../../../shared/measure/intervals.js';
import { runCampaigns } from '../../support/simulated/campaigns.js';

const counts = (users, converted) => ({ users, converted, value: 0, squares: 0 });
const spending = (values) => ({
  users: values.length,
  converted: values.filter(Boolean).length,
  value: values.reduce((total, value) => total + value, 0),
  squares: values.reduce((total, value) => total + value ** 2, 0),
});
const near = (low, high, digits) => ({
  low: expect.closeTo(low, digits),
  high: expect.closeTo(high, digits),
});

it('gives the intervals that statsmodels and scipy give', () => {
  const z = fixedZ(0.05);
  expect(z).toBeCloseTo(1.959963985, 8);
  expect(fixedZ(0.00001)).toBeCloseTo(4.417173413, 6);
  // confint_proportions_2indep(method='newcomb')
  expect(newcombe(counts(21_307, 267), counts(21_306, 122), z)).toEqual(near(0.0050143447, 0.0086407234, 8));
  expect(newcombe(counts(56, 5), counts(29, 0), z)).toEqual(near(-0.0381371479, 0.1925600139, 8));
  // ttest_ind(…).confidence_interval(), with equal_var=False and then True
  const [group, control] = [spending([0, 0, 12, 30, 0, 7, 55, 0, 3, 0]), spending([0, 4, 0, 0, 9, 0, 0, -2])];
  expect(welch(group, control, z)).toEqual(near(-3.8258580374, 22.4758580374, 3));
  expect(student(group, control, z)).toEqual(near(-4.599308, 23.249308, 3));
});

const DESIGNS = {
  'a 10% holdout, entered over three weeks': {
    users: 21_000,
    share: 0.1,
    daily: 0.003,
    spread: 1,
    entryDays: 21,
  },
  'a 10% holdout with a rate of 0.5%': { users: 20_000, share: 0.1, daily: 0.00018, spread: 1, entryDays: 1 },
  'a 10% holdout with very skewed values': {
    users: 14_000,
    share: 0.1,
    daily: 0.002,
    spread: 2,
    entryDays: 7,
  },
  'even sides with a rate of 40%': { users: 1000, share: 0.5, daily: 0.018, spread: 0.5, entryDays: 1 },
};

it.each(Object.entries(DESIGNS))(
  'seldom claims an effect in 1,000 campaigns with none: %s',
  (name, design) => {
    const { claimsOpen, claimsWithEnd } = runCampaigns(1000, { ...design, lift: 0 });
    console.log(`${name}: false alarms ${claimsOpen} with no end, ${claimsWithEnd} with one`);
    expect(claimsOpen).toBeLessThanOrEqual(0.05);
    expect(claimsWithEnd).toBeLessThanOrEqual(0.055);
  },
);

it.each(Object.entries(DESIGNS))('covers a planted effect in 1,000 campaigns: %s', (name, design) => {
  const shares = runCampaigns(1000, { ...design, lift: 0.3 });
  console.log(`${name}: ${JSON.stringify(shares)}`);
  expect(Math.abs(shares.rateAtEnd - 0.95)).toBeLessThan(0.02);
  expect(Math.min(shares.rateAlways, shares.valueAlways)).toBeGreaterThan(0.94);
  // With few buyers, the interval of the value errs on the wide side.
  expect(shares.valueAtEnd).toBeGreaterThan(0.93);
});

it('finds the effect that it says it can, 4 times in 5', () => {
  const lift = detectableLift(9000, 1000, 0.05);
  const dailyFor = (rate) => 1 - (1 - rate) ** (1 / 28);
  const design = { users: 10_000, share: 0.1, daily: dailyFor(0.05), spread: 2, entryDays: 1 };
  const { claimsWithEnd } = runCampaigns(1000, {
    ...design,
    lift: dailyFor(0.05 * (1 + lift)) / design.daily - 1,
  });
  expect(Math.abs(claimsWithEnd - 0.8)).toBeLessThan(0.04);
  expect(detectableLift(3, 1, 0.2)).toBeNull();
});

it('claims at a fixed end what it would not claim at any look', () => {
  const seenAt = (stage) => compare(counts(9000, 540), counts(1000, 38), { stage, comparisons: 1 }).rate.seen;
  expect(['open', 'running', 'ended'].map(seenAt)).toEqual([null, null, 'higher']);
});

it('warns of uneven sides, and has no figure that is not a number when a side is empty', () => {
  const summaryOf = (heldOut, delivered) =>
    summarise(
      { totals: [counts(heldOut, 0), counts(delivered, 0)], series: [], hasValue: false },
      { names: ['holdout', 'delivered'], share: 0.1, stage: 'open' },
    );
  expect(summaryOf(1050, 8950)).toMatchObject({ warnings: [], verdict: 'No effect can be seen yet.' });
  expect(summaryOf(1150, 8850).warnings).toEqual([
    expect.stringContaining('11.5% of the users, and should have 10%'),
  ]);
  expect(summaryOf(0, 3).verdict).toContain('No one is in the group "holdout"');
  expect(summaryOf(0, 3).groups[1].effect).toEqual({ rate: 0, low: -1, high: 1 });
});
