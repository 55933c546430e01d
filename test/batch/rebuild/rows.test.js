import { expect, it } from 'vitest';
import { mergeRows, roomFor } from '../../../batch/rebuild/events/rows.js';
import { NO_TOMBSTONES } from '../../../shared/erasure/tombstones.js';
import { packStrings, stringAt } from '../../../shared/profiles/strings.js';

/** One user's events, each with an item and a trait of its own. */
function rowsOf(names, values) {
  const positions = Uint16Array.from(names.keys());
  return {
    users: { ids: packStrings(['user']), hashes: Uint32Array.of(1), attributes: [] },
    offsets: Uint32Array.of(0, names.length),
    time: new Float64Array(names.length),
    item: positions,
    trait: positions,
    value: Float64Array.from(values),
    items: packStrings(names),
    traits: packStrings(names),
  };
}

it.each([
  [1, Uint16Array],
  [2, Uint32Array],
])('keeps every name and value when %i new ones join 65,535', (count, Positions) => {
  const names = Array.from({ length: 65_535 + count }, (_, at) => `name-${at}`);
  const earlier = rowsOf(names.slice(0, -count), []);
  const fresh = rowsOf(names.slice(-count), new Array(count).fill(5));
  const usedBefore = roomFor([earlier, fresh], (Type, length) => new Type(length).fill(7));
  const merged = mergeRows({ earlier, fresh, keptDays: [0], erased: NO_TOMBSTONES, room: usedBefore });
  expect(merged.item).toBeInstanceOf(Positions);
  expect(Array.from(merged.item, (item) => stringAt(merged.items, item))).toEqual(names);
  expect(Array.from(merged.trait, (trait) => stringAt(merged.traits, trait))).toEqual(names);
  expect(merged.value.filter(Boolean)).toEqual(fresh.value);
});
