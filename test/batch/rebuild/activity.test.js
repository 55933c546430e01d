import fc from 'fast-check';
import { expect, it } from 'vitest';
import { sumActivity } from '../../../batch/rebuild/events/activity.js';
import { emptyActivity } from '../../../shared/profiles/profiles.js';
import { packStrings } from '../../../shared/profiles/strings.js';

/** One user's entries, from events of the form [seconds, item, value in ten-thousandths]. */
function entriesOf(events, itemCount) {
  const items = packStrings(['', ...Array.from({ length: itemCount }, (_, at) => String(1e6 + at))]);
  const rows = {
    offsets: Uint32Array.of(0, events.length),
    time: Float64Array.from(events, ([seconds]) => 1000 * seconds),
    item: Uint32Array.from(events, ([, item]) => item),
    trait: new Uint32Array(events.length),
    value: Float64Array.from(events, ([, , value = 0]) => value),
    items: packStrings(['', '1000000', '1000001']),
    traits: packStrings([JSON.stringify(['buy', '', '', ''])]),
  };
  const catalog = { items, eventTypes: packStrings(['', 'buy']) };
  const usedBefore = emptyActivity(1, events.length, (Type, length) => new Type(length).fill(7));
  const { interval, item, shows, clicks, negatives, value } = sumActivity(
    { parts: [rows], owners: [Int32Array.of(0)], count: 1 },
    { catalog, intervalSeconds: 1, negativeEvents: [] },
    usedBefore,
  );
  expect([...shows, ...negatives].filter(Boolean)).toEqual([]);
  return Array.from(interval, (start, at) => [start, item[at], clicks[at], value[at]]);
}

it.each([2, 1000])('sorts a busy user, whether or not a key fits in one number: %i items', (itemCount) => {
  const events = Array.from({ length: 3000 }, (_, at) => [at % 3 === 0 ? 4e9 : 5, 2 - (at % 2)]);
  expect(entriesOf(events, itemCount)).toEqual([
    [4e9, 1, 500, 0],
    [4e9, 2, 500, 0],
    [5, 1, 1000, 0],
    [5, 2, 1000, 0],
  ]);
});

it('gives the newest interval first, and then the items in order, however far apart the intervals are', () => {
  const seconds = fc.oneof(fc.nat(3), fc.nat(300), fc.integer({ min: 0, max: 2 ** 32 - 1 }));
  const event = fc.tuple(seconds, fc.integer({ min: 1, max: 2 }));
  const isSorted = fc.property(fc.array(event, { maxLength: 200, size: 'max' }), (events) => {
    const expanded = entriesOf(events, 2).flatMap(([start, item, clicks]) =>
      new Array(clicks).fill([start, item]),
    );
    expect(expanded).toEqual(events.toSorted((a, b) => b[0] - a[0] || a[1] - b[1]));
  });
  fc.assert(isSorted);
});

it('loses no small value between large ones', () => {
  const events = [9e16, 5000, -9e16, 1].map((value) => [5, 1, value]);
  expect(entriesOf(events, 2)).toEqual([[5, 1, 4, Math.fround(0.5001)]]);
});
