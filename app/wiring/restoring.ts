// How a restore and the servers keep out of each other's way. The restore announces itself in the store, and waits until
// each server's lease says that it has paused. A server notes itself before it looks for a restore, so none starts
// unseen. A file says that a restore is unfinished, and outlasts the loss of the store.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, KindredError } from '../../shared/errors.js';
import type { Link } from '../../shared/people/links.js';
import { readJson, writeJson, type Files } from '../../shared/ports/files.js';
import { readRecord, updateRecord, type Store } from '../../shared/ports/store.js';
import { isLocked, LEASE_MS } from '../../shared/runtime/lock.js';
import { runningServers, type RunningServer } from '../../shared/runtime/presence.js';
import { FORMAT_VERSION } from '../../shared/storage/format.js';
import type { System } from './system.js';

const RESTORING_KEY = 'restoring.json';
const RESTORE_ID_KEY = 'restore';
export const RESTORE_LOCK = { name: 'restore' };
/** Longer than a lease, so that a server that was killed on another machine stops counting in time. */
export const PAUSE_WAIT_SECONDS = (1.5 * LEASE_MS) / 1000;
const RESUME_WAIT_SECONDS = 10;
const POLL_MS = 50;

export interface Restoring {
  path: string;
  clients: string[];
  /** Each client's, as they were before the restore's first change. Null where they could not be read. */
  undoneLinks?: Record<string, Link[] | null>;
}

const rootOf = async (system: System): Promise<Files> => (await system.fileStore()).folder('');

export async function readRestoring(system: System): Promise<Restoring | undefined> {
  return readJson<Restoring>(
    await rootOf(system),
    RESTORING_KEY,
    'Run "kindred restore" again, with --replace.',
  );
}

export async function beginRestoring(system: System, restoring: Restoring): Promise<void> {
  await writeJson(await rootOf(system), RESTORING_KEY, { formatVersion: FORMAT_VERSION, ...restoring });
}

export async function endRestoring(system: System): Promise<void> {
  await (await rootOf(system)).remove(RESTORING_KEY);
}

/** Whether one is running, or was interrupted. */
export async function isRestoring(system: System): Promise<boolean> {
  return (
    (await isLocked(await system.store(), RESTORE_LOCK.name)) || (await readRestoring(system)) !== undefined
  );
}

export async function lastRestoreId(system: System): Promise<string | undefined> {
  return readRecord<string>(await system.store(), RESTORE_ID_KEY);
}

export function ifDown(error: unknown): undefined {
  if (codeOf(error) !== 'NOT_READY') throw error;
  return undefined;
}

/** A backend that is down decides nothing here, as a server may start without it. */
export async function refuseIfRestoring(system: System): Promise<void> {
  if (await isLocked(await system.store(), RESTORE_LOCK.name).catch(ifDown))
    throw new KindredError('BUSY', 'A restore is running. Wait for it to end.');
  const restoring = await readRestoring(system).catch(ifDown);
  if (restoring !== undefined)
    throw new KindredError(
      'NOT_READY',
      `A restore is unfinished. Run "kindred restore ${restoring.path}" again.`,
    );
}

/** Call this under `RESTORE_LOCK`. The servers stay paused until that is free and no restore is unfinished. */
export async function pauseServers(store: Store, waitSeconds: number): Promise<void> {
  const id = await updateRecord<string>(store, RESTORE_ID_KEY, () => randomUUID());
  const late = await serversNotYet(store, ({ pausedFor }) => pausedFor === id, waitSeconds);
  if (late.length === 0) return;
  const names = late.map(({ owner }) => `process ${owner.pid} on ${owner.host}`).join(', ');
  throw new KindredError(
    'BUSY',
    `A server did not pause within ${waitSeconds} s (${names}), so nothing was changed. ` +
      'It may be busy with a job, an import or a download. Try again with a longer --wait, or stop it.',
  );
}

/** Spares the caller's next request a 503. A server that takes longer goes on by itself. */
export async function waitForServersToResume(store: Store): Promise<void> {
  await serversNotYet(store, ({ pausedFor }) => pausedFor === undefined, RESUME_WAIT_SECONDS);
}

/** Waits for all servers to be ready, and returns those that are not when the time is up. */
async function serversNotYet(
  store: Store,
  isReady: (server: RunningServer) => boolean,
  seconds: number,
): Promise<RunningServer[]> {
  for (const deadline = performance.now() + 1000 * seconds; ; await sleep(POLL_MS)) {
    const late = (await runningServers(store)).filter((server) => !isReady(server));
    if (late.length === 0 || performance.now() >= deadline) return late;
  }
}
