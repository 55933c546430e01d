import { expect, it } from 'vitest';
import { decodeFilled, encodeFilled } from '../../../shared/audiences/membership.js';
import { parseRule } from '../../../shared/audiences/rule.js';
import { Sketch, sketchEntry } from '../../../shared/audiences/sketch.js';
import { overlayKey } from '../../../shared/live/record.js';
import { eventIs } from '../../support/rules.js';

const nested = (depth) => (depth === 1 ? eventIs('a') : { not: nested(depth - 1) });
const valid = { name: 'x', lookbackDays: 7, include: eventIs('a') };

it.each([
  [{ lookbackDays: 0 }, /^lookbackDays: /],
  [{ include: undefined }, /^include: /],
  [{ colour: 'red' }, /Unknown key colour/],
  [{ exclude: { any: [] } }, /^exclude.any: give a list/],
  [{ include: { all: [eventIs('a'), 'b'] } }, /^include.all.1: a condition is an object/],
  [{ include: { all: [eventIs('a')], not: eventIs('b') } }, /^include: "all" must be the only key/],
  [{ include: { not: { field: 'url', op: 'in', value: 'a' } } }, /^include.not.value: /],
  [{ include: { field: '', op: 'eq', value: 'a' } }, /^include.field: /],
  [{ include: { field: 'price', op: 'gt', value: 'cheap' } }, /^include.value: "gt" on price needs a number/],
  [{ include: { field: 'value', op: 'contains', value: 1 } }, /^include.value: "contains" is for text/],
  [{ include: { field: 'time', op: 'gt', value: 'monday' } }, /^include.value: use an ISO/],
  [{ include: eventIs('\ud800') }, /^include.value: /],
  [{ include: nested(17) }, /^include(\.not){16}: conditions may be nested 16 deep/],
  [{ include: { any: Array(500).fill(eventIs('a')) } }, /^include.any.499: a rule may have 500 conditions/],
  [{ include: eventIs('a'.repeat(300_000)) }, /256 KiB/],
])('refuses fault %# with its path', (change, message) => {
  expect(() => parseRule({ ...valid, ...change })).toThrow(message);
});

it('takes a rule at the limits', () => {
  const rule = { ...valid, include: nested(16), exclude: { any: Array(483).fill(eventIs('a')) } };
  expect(parseRule({ ...rule, pixelId: 7 })).toEqual({ ...rule, pixelId: '7' });
});

it.each([0, 1, 5000, 17_000, 170_000, 600_000])(
  'estimates %i users from overlapping sketches within 2%%',
  (count) => {
    const [first, second, union] = [new Sketch(), new Sketch(), new Sketch()];
    for (let user = 0; user < count; user++) {
      const entry = sketchEntry(overlayKey(`user-${user}`));
      if (user < 0.9 * count) first.add(entry);
      if (user >= 0.85 * count) second.add(entry);
    }
    for (const part of [second, first, second]) union.merge(part.stored());
    expect(Math.abs(union.estimate() - count)).toBeLessThanOrEqual(0.02 * count);
  },
);

it('keeps the oldest and the newest matches of a user who has too many for one record', () => {
  const times = Array.from({ length: 400_000 }, (_, index) => 1.7e12 + 1e5 * index);
  const bytes = encodeFilled([{ version: 1, fill: 2, excludedAt: null, times }]);
  const [{ times: kept }] = decodeFilled(bytes);
  expect(bytes.length).toBeLessThan(1e6);
  expect([kept.slice(0, 1000), kept.slice(-1000)]).toEqual([times.slice(0, 1000), times.slice(-1000)]);
});

it('cuts no list of a user with many rules and few matches', () => {
  const entries = Array.from({ length: 1000 }, (_, version) => ({
    version,
    fill: 1,
    excludedAt: null,
    times: Array(version === 0 ? 150 : 1).fill(5),
  }));
  expect(decodeFilled(encodeFilled(entries))).toEqual(entries);
});
