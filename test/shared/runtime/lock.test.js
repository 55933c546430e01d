import { hostname } from 'node:os';
import { expect, it, onTestFinished, vi } from 'vitest';
import { openLmdbStores } from '../../../shared/adapters/lmdb/store.js';
import { isLocked, LEASE_MS, tryLock, withLock } from '../../../shared/runtime/lock.js';
import { startNode, until } from '../../support/processes.js';
import { useWorkspace } from '../../support/workspace.js';

function useStore() {
  const stores = openLmdbStores(useWorkspace().path('locks'));
  onTestFinished(() => stores.close());
  return stores.namespace('test');
}

const lease = (owner, expires) =>
  JSON.stringify({ owner: { startedAt: null, ...owner }, token: 't', expires });

it('refuses or waits while the lock is held', async () => {
  const store = useStore();
  const { release } = await tryLock(store, 'work');
  await expect(withLock(store, { name: 'work', refusal: 'Taken.' }, async () => 1)).rejects.toMatchObject({
    code: 'BUSY',
  });
  const order = [];
  const waiting = withLock(store, { name: 'work' }, async () => order.push('second'));
  await new Promise((resolve) => setTimeout(resolve, 50));
  order.push('first');
  await release();
  await waiting;
  expect(order).toEqual(['first', 'second']);
});

it("takes a dead process's lock before its lease ends", async () => {
  const store = useStore();
  const { child, exited } = startNode(['-e', '']);
  await exited;
  await store.swap('lock/work', undefined, lease({ host: hostname(), pid: child.pid }, Date.now() + 1e6));
  await expect(withLock(store, { name: 'work', refusal: 'Taken.' }, async () => 1)).resolves.toBe(1);
});

it("takes another machine's lock only after its lease ends", async () => {
  const store = useStore();
  await store.swap('lock/held', undefined, lease({ host: 'elsewhere', pid: 1 }, Date.now() + 1e6));
  await store.swap('lock/expired', undefined, lease({ host: 'elsewhere', pid: 1 }, Date.now() - 1));
  expect(await tryLock(store, 'held')).toBeUndefined();
  await expect(withLock(store, { name: 'expired', refusal: 'Taken.' }, async () => 1)).resolves.toBe(1);
});

/** Its next write takes effect and then fails, as when a server's answer is lost. */
function losingAnswers(store) {
  const flaky = {
    losesNext: false,
    writes: 0,
    get: (key) => store.get(key),
    async swap(...swap) {
      const [isSwapped, isLost] = [await store.swap(...swap), flaky.losesNext];
      flaky.losesNext = false;
      flaky.writes++;
      if (isLost) throw new Error('timed out');
      return isSwapped;
    },
  };
  return flaky;
}

it('goes on renewing a lock, and frees it, after the answer to a renewal was lost', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'Date'] });
  onTestFinished(() => vi.useRealTimers());
  const store = losingAnswers(useStore());
  const { release } = await tryLock(store, 'work');
  store.losesNext = true;
  for (let renewals = 1; renewals <= 6; renewals++) {
    vi.advanceTimersByTime(LEASE_MS / 4);
    await until(() => store.writes > renewals);
  }
  expect(await isLocked(store, 'work')).toBe(true);
  await release();
  expect(await isLocked(store, 'work')).toBe(false);
});

it('is not kept out by its own lease, after the answer to taking it was lost', async () => {
  const store = losingAnswers(useStore());
  store.losesNext = true;
  await expect(tryLock(store, 'work')).rejects.toThrow('timed out');
  await expect(withLock(store, { name: 'work', refusal: 'Taken.' }, async () => 1)).resolves.toBe(1);
});
