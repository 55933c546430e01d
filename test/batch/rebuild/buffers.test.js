import { expect, it } from 'vitest';
import { BufferPool } from '../../../batch/rebuild/buffers.js';

const buffersOf = (pool, ...lengths) =>
  pool.lend(async (borrow) => lengths.map((length) => borrow(Uint32Array, length).buffer));

it('lends a buffer to one borrower at a time, and the smallest that fits', async () => {
  const pool = new BufferPool();
  const [[small, large], [other]] = await Promise.all([buffersOf(pool, 10, 1000), buffersOf(pool, 100)]);
  expect(new Set([small, large, other]).size).toBe(3);
  const again = await buffersOf(pool, 11, 1100, 50);
  expect(again.map((buffer) => [small, large, other].indexOf(buffer))).toEqual([0, 1, 2]);
});

it('does not lend again what failed work had', async () => {
  const pool = new BufferPool();
  let lost;
  const failing = pool.lend(async (borrow) => {
    lost = borrow(Uint32Array, 10).buffer;
    throw new Error('failed');
  });
  await expect(failing).rejects.toThrow('failed');
  expect((await buffersOf(pool, 10))[0]).not.toBe(lost);
});
