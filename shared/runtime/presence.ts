// The servers that are running on an installation, as leases in one record of the store.
import { randomUUID } from 'node:crypto';
import { readRecord, updateRecord, type Store } from '../ports/store.js';
import { LEASE_MS } from './lock.js';
import { isAlive, thisProcess, type Owner } from './processes.js';

const KEY = 'servers';

export interface RunningServer {
  owner: Owner;
  expires: number;
  /** The id of the restore for which it has stopped all work on stored data. */
  pausedFor?: string;
}

type Leases = Record<string, RunningServer>;

/** A write that fails is made up for by the next, or by the lease's expiry. */
export interface Presence {
  setPausedFor(restoreId: string | undefined): Promise<void>;
  withdraw(): Promise<void>;
}

function liveLeases(leases: Leases = {}): Leases {
  const live = Object.entries(leases).filter(
    ([, { owner, expires }]) => isAlive(owner) !== false && expires > Date.now(),
  );
  return Object.fromEntries(live);
}

export async function announceServer(store: Store): Promise<Presence> {
  const [name, owner] = [randomUUID(), thisProcess()];
  let pausedFor: string | undefined;
  let writing: Promise<unknown> = Promise.resolve();
  const extendBy = async (ms: number): Promise<void> => {
    const renewed = (leases?: Leases): Leases =>
      liveLeases({ ...leases, [name]: { owner, expires: Date.now() + ms, pausedFor } });
    await (writing = writing.then(() => updateRecord(store, KEY, renewed)).catch(() => undefined));
  };
  await extendBy(LEASE_MS);
  const timer = setInterval(() => void extendBy(LEASE_MS), LEASE_MS / 4).unref();
  return {
    async setPausedFor(restoreId) {
      if (restoreId === pausedFor) return;
      pausedFor = restoreId;
      await extendBy(LEASE_MS);
    },
    withdraw() {
      clearInterval(timer);
      return extendBy(-LEASE_MS);
    },
  };
}

export async function runningServers(store: Store): Promise<RunningServer[]> {
  return Object.values(liveLeases(await readRecord<Leases>(store, KEY)));
}
