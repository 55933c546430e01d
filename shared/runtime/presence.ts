// The servers that are running on an installation, as leases in one record of the store.
import { randomUUID } from 'node:crypto';
import { readRecord, updateRecord, type Store } from '../ports/store.js';
import { LEASE_MS } from './lock.js';
import { isAlive, thisProcess, type Owner } from './processes.js';

const KEY = 'servers';

type Leases = Record<string, { owner: Owner; expires: number }>;

function liveLeases(leases: Leases = {}): Leases {
  const live = Object.entries(leases).filter(
    ([, { owner, expires }]) => isAlive(owner) !== false && expires > Date.now(),
  );
  return Object.fromEntries(live);
}

/** Returns the function that ends the lease. A write that fails is made up for by the next, or by the lease's expiry. */
export async function announceServer(store: Store): Promise<() => Promise<void>> {
  const [name, owner] = [randomUUID(), thisProcess()];
  let writing: Promise<unknown> = Promise.resolve();
  const extendBy = async (ms: number): Promise<void> => {
    const renewed = (leases?: Leases): Leases =>
      liveLeases({ ...leases, [name]: { owner, expires: Date.now() + ms } });
    await (writing = writing.then(() => updateRecord(store, KEY, renewed)).catch(() => undefined));
  };
  await extendBy(LEASE_MS);
  const timer = setInterval(() => void extendBy(LEASE_MS), LEASE_MS / 4).unref();
  return () => {
    clearInterval(timer);
    return extendBy(-LEASE_MS);
  };
}

export async function runningServers(store: Store): Promise<Owner[]> {
  return Object.values(liveLeases(await readRecord<Leases>(store, KEY))).map(({ owner }) => owner);
}
