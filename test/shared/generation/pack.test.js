import { isDeepStrictEqual } from 'node:util';
import { expect, it } from 'vitest';
import {
  CHECKED_BLOCK_BYTES,
  pack,
  PackedCheck,
  packedSize,
  unpack,
  unpackInto,
} from '../../../shared/generation/pack.js';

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
    const named = { ...value, name: 'a'.repeat(letters), last: new Uint8Array(CHECKED_BLOCK_BYTES) };
    const bytes = Buffer.concat(pack(named));
    expect(await unpackInto(readerOf(bytes), 'file', { allocate })).toSatisfy((read) =>
      isDeepStrictEqual(read, named),
    );
    expect(await packedSize(readerOf(bytes), 'file')).toBe(bytes.length);
    const wanted = ({ nested }) => [nested[0].bytes];
    const start = await unpackInto(readerOf(bytes.subarray(0, -29)), 'file', { allocate, wanted });
    expect(start.nested[0]).toEqual(value.nested[0]);
  },
);

function checkInPieces(bytes, size) {
  const check = new PackedCheck('file');
  for (let at = 0; at < bytes.length; at += size) check.add(bytes.subarray(at, at + size));
  return check.finish();
}

it('finds any flipped bit, however the file is read', async () => {
  expect(checkInPieces(packed(), 7).fileSize).toBe(packed().length);
  for (let bit = 0; bit < 8 * packed().length; bit++) {
    const bytes = packed();
    bytes[bit >> 3] ^= 1 << (bit & 7);
    expect(() => unpack(bytes, 'file')).toThrow('damaged');
    expect(() => checkInPieces(bytes, 50)).toThrow('damaged');
    await expect(unpackInto(readerOf(bytes), 'file', { allocate })).rejects.toThrow('damaged');
  }
});

it('checks each block that a partial read uses, and no later one', async () => {
  const rows = new Uint8Array(3 * CHECKED_BLOCK_BYTES).fill(7);
  const bytes = Buffer.concat(pack(rows));
  expect(checkInPieces(bytes, 100_001).checksums).toHaveLength(3);
  bytes[bytes.length - rows.length + CHECKED_BLOCK_BYTES] ^= 1;
  const first = (count) =>
    unpackInto(readerOf(bytes), 'file', { allocate, wanted: (all) => [all.subarray(0, count)] });
  expect((await first(CHECKED_BLOCK_BYTES))[CHECKED_BLOCK_BYTES - 1]).toBe(7);
  await expect(first(CHECKED_BLOCK_BYTES + 1)).rejects.toThrow('damaged');
  expect(() => checkInPieces(bytes, 100_001)).toThrow('damaged');
});
