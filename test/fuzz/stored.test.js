import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { pack, unpack, unpackInto } from '../../shared/generation/pack.js';
import { decodeRecord, encodeRecord, openRecord } from '../../shared/live/record.js';
import { damaged, fuzz, FUZZ_TIMEOUT } from '../support/fuzz.js';

const text = fc.string({ unit: 'grapheme', maxLength: 4 });
const plain = (fields) => fc.record(fields, { noNullPrototype: true });
const packable = plain({
  name: text,
  parts: fc.array(fc.oneof(fc.uint8Array(), fc.uint16Array(), fc.int32Array(), fc.float64Array()), {
    maxLength: 3,
  }),
});
const packed = (value) => Buffer.concat(pack(value));

const label = fc.option(text);
const event = plain({
  identity: fc.maxSafeNat(),
  partition: text,
  offset: fc.maxSafeNat(),
  time: fc.nat(),
  event: label,
  isClick: fc.boolean(),
  item: label,
  itemNumber: fc.constant(null),
  value: fc.float({ noNaN: true }),
  slot: label,
  country: label,
  matches: fc.constant([]),
});
// A user with no live event has no record.
const events = fc.array(event, { minLength: 1, maxLength: 4 });
const record = plain({
  did: text,
  events,
  scored: fc.option(plain({ generation: text, row: fc.float32Array() })),
});

/** Both ways to read a packed file. Each gives the value, or the code of its error. */
async function unpackBothWays(bytes) {
  const read = async (target) => Buffer.from(bytes).copy(target);
  const outcomes = await Promise.allSettled([
    Promise.resolve().then(() => unpack(new Uint8Array(bytes), 'file')),
    unpackInto(read, 'file', { allocate: (size) => new Uint8Array(size) }),
  ]);
  return outcomes.map(({ value, reason }) => (reason === undefined ? value : (reason.code ?? reason)));
}

describe('fuzzed', { timeout: FUZZ_TIMEOUT }, () => {
  it('a packed file is read back, and when cut short is whole or called damaged', () =>
    fuzz(
      fc.asyncProperty(packable, fc.nat(), async (value, cut) => {
        const bytes = packed(value);
        expect(await unpackBothWays(bytes)).toEqual([value, value]);
        for (const outcome of await unpackBothWays(bytes.subarray(0, cut % bytes.length)))
          expect([value, 'DAMAGED_DATA']).toContainEqual(outcome);
      }),
      200,
    ));

  it('a packed file with changed bytes fails only as damaged data', () =>
    fuzz(
      fc.asyncProperty(damaged(packable.map(packed)), async (bytes) => {
        const failures = (await unpackBothWays(bytes)).filter(
          (outcome) => typeof outcome === 'string' || outcome instanceof Error,
        );
        expect(failures).toEqual(failures.map(() => 'DAMAGED_DATA'));
      }),
    ));

  it('an overlay record is read back, also after it is added to', () =>
    fuzz(
      fc.property(record, events, (first, more) => {
        const bytes = Buffer.from(encodeRecord(first));
        expect(decodeRecord(bytes)).toEqual(first);
        const { stored } = openRecord(bytes, first.scored?.generation);
        const both = decodeRecord(encodeRecord({ ...first, events: more }, stored));
        expect(both).toEqual({ ...first, events: [...first.events, ...more] });
      }),
      200,
    ));

  it.each([0, 15, 16, 65_535, 65_536])('an overlay record of %i events is read back', (count) => {
    const [first] = fc.sample(event, { seed: 1, numRuns: 1 });
    const given = Array.from({ length: count }, (_, at) => ({ ...first, item: `item-${at}` }));
    const read = decodeRecord(encodeRecord({ did: 'ann', events: given, scored: null })).events;
    expect(read.map(({ item }) => item).join()).toBe(given.map(({ item }) => item).join());
  });

  it('an overlay record that is cut short is never read, and does not spoil the next', () =>
    fuzz(
      fc.property(record, fc.nat(), (given, cut) => {
        const bytes = Buffer.from(encodeRecord(given));
        expect(() => decodeRecord(bytes.subarray(0, cut % bytes.length))).toThrow();
        expect(decodeRecord(bytes)).toEqual(given);
      }),
      200,
    ));
});
