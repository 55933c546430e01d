import { expect, it } from 'vitest';
import { pack, unpack } from '../../../shared/generation/pack.js';

const value = {
  name: 'é',
  none: null,
  nested: [{ bytes: Uint8Array.of(1, 2, 3) }, Float64Array.of(0.1)],
  empty: new Uint32Array(0),
};
const packed = () => new Uint8Array(Buffer.concat(pack(value)));

it('reads back what it packed', () => {
  expect(unpack(packed(), 'file')).toEqual(value);
});

it.each([0, 6, 40, -17])('reports a file cut at byte %i as damaged', (end) => {
  expect(() => unpack(packed().subarray(0, end), 'scores.bin')).toThrow(
    'scores.bin is missing, cut short or damaged',
  );
});
