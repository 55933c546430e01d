import { expect, it } from 'vitest';
import { pack, packedSize, unpack, unpackInto } from '../../../shared/generation/pack.js';

const value = {
  name: 'é',
  none: null,
  nested: [{ bytes: Uint8Array.of(1, 2, 3) }, Float64Array.of(0.1)],
  empty: new Uint32Array(0),
};
const allocate = (size) => new Uint8Array(size + 16).fill(255).subarray(16);
const packed = () => new Uint8Array(Buffer.concat(pack(value)));
const readerOf = (bytes) => async (target) => Buffer.from(bytes).copy(target);

it('reads back what it packed', () => {
  expect(unpack(packed(), 'file')).toEqual(value);
});

it.each([0, 6, 40, -17])('reports a file cut at byte %i as damaged', async (end) => {
  expect(() => unpack(packed().subarray(0, end), 'scores.bin')).toThrow(
    'scores.bin is missing, cut short or damaged',
  );
  await expect(unpackInto(readerOf(packed().subarray(0, end)), 'scores.bin', { allocate })).rejects.toThrow(
    'cut short',
  );
});

it.each([1, 20_000])(
  'reads into given memory after a header with %i letters, as far as is wanted',
  async (letters) => {
    const named = { ...value, name: 'a'.repeat(letters) };
    const bytes = Buffer.concat(pack(named));
    expect(await unpackInto(readerOf(bytes), 'file', { allocate })).toEqual(named);
    expect(await packedSize(readerOf(bytes), 'file')).toBe(bytes.length);
    const wanted = ({ nested }) => [nested[0].bytes];
    const start = await unpackInto(readerOf(bytes.subarray(0, -29)), 'file', { allocate, wanted });
    expect(start.nested[0]).toEqual(value.nested[0]);
  },
);
