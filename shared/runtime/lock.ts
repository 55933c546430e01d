// Locks between processes, kept in the store as leases that their holder renews.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { KindredError } from '../errors.js';
import { readRecord, type Store } from '../ports/store.js';
import { isAlive, thisProcess, type Owner } from './processes.js';

export const LEASE_MS = 60_000;
const RETRY_MS = 200;

interface Lease {
  owner: Owner;
  token: string;
  expires: number;
}

/** The tokens of leases that this process failed to take or to release, and that may still be in the store. */
const abandoned = new Set<string>();

export interface Lock {
  release: () => Promise<void>;
  /**
   * Whether the lock is still held. A process that pauses for longer than the lease, as on a sleeping laptop,
   * may lose it.
   */
  isKept: () => Promise<boolean>;
}

/** Takes a lock, or returns undefined while it is held. A dead holder's lock is free at once. */
export async function tryLock(store: Store, name: string): Promise<Lock | undefined> {
  const key = `lock/${name}`;
  const current = await store.get(key);
  if (current !== undefined && isHeld(JSON.parse(current) as Lease)) return undefined;

  const holder = { owner: thisProcess(), token: randomUUID() };
  const freshLease = (): string => JSON.stringify({ ...holder, expires: Date.now() + LEASE_MS });
  const abandon = (): void => void abandoned.add(holder.token);
  // A write can take effect although its answer is lost, so only the token tells whose lease is stored.
  const replaceOwn = async (next: string | undefined): Promise<void> => {
    const stored = await store.get(key);
    if (stored?.includes(holder.token)) await store.swap(key, stored, next);
  };
  try {
    if (!(await store.swap(key, current, freshLease()))) return undefined;
  } catch (error) {
    abandon();
    throw error;
  }

  let renewal = Promise.resolve();
  const renew = (): Promise<void> => replaceOwn(freshLease()).catch(() => undefined);
  const timer = setInterval(() => void (renewal = renewal.then(renew)), LEASE_MS / 4).unref();
  return {
    async release() {
      clearInterval(timer);
      await renewal;
      await replaceOwn(undefined).catch(abandon);
    },
    isKept: async () => (await readRecord<Lease>(store, key))?.token === holder.token,
  };
}

/**
 * Runs `work` under a lock. If the lock is held, this waits, or throws BUSY with the message `refusal` if there
 * is one.
 */
export async function withLock<T>(
  store: Store,
  lock: { name: string; refusal?: string },
  work: (taken: Lock) => Promise<T>,
): Promise<T> {
  let taken = await tryLock(store, lock.name);
  while (taken === undefined) {
    if (lock.refusal !== undefined) throw new KindredError('BUSY', lock.refusal);
    await sleep(RETRY_MS);
    taken = await tryLock(store, lock.name);
  }
  try {
    return await work(taken);
  } finally {
    await taken.release();
  }
}

/** Takes the locks in their order, and waits for each. */
export function withLocks<T>(locks: { store: Store; name: string }[], work: () => Promise<T>): Promise<T> {
  if (locks.length === 0) return work();
  const [{ store, name }, ...rest] = locks;
  return withLock(store, { name }, () => withLocks(rest, work));
}

export async function isLocked(store: Store, name: string): Promise<boolean> {
  const lease = await readRecord<Lease>(store, `lock/${name}`);
  return lease !== undefined && isHeld(lease);
}

function isHeld(lease: Lease): boolean {
  const { owner, token, expires } = lease;
  // A release can fail while the store is down, and must not keep its own process out.
  if (abandoned.has(token)) return false;
  return isAlive(owner) !== false && expires > Date.now();
}
