import { expect, it } from 'vitest';
import { sumActivity } from '../../../batch/rebuild/events/activity.js';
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
  const { interval, item, clicks, value } = sumActivity(
    { parts: [rows], owners: [Int32Array.of(0)], count: 1 },
    { catalog, intervalSeconds: 1, negativeEvents: [] },
  );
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

it('loses no small value between large ones', () => {
  const events = [9e16, 5000, -9e16, 1].map((value) => [5, 1, value]);
  expect(entriesOf(events, 2)).toEqual([[5, 1, 4, Math.fround(0.5001)]]);
});
