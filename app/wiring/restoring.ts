// Keeps servers and a restore apart. Each notes itself in the store before it looks for the other, so they cannot both
// go on. A file says that a restore is unfinished, and outlasts the loss of the store.
import { codeOf, KindredError } from '../../shared/errors.js';
import { readJson, writeJson, type Files } from '../../shared/ports/files.js';
import { isLocked, withLock } from '../../shared/runtime/lock.js';
import { runningServers } from '../../shared/runtime/presence.js';
import { FORMAT_VERSION } from '../../shared/storage/format.js';
import type { System } from './system.js';

const RESTORING_KEY = 'restoring.json';
const RESTORE_LOCK = 'restore';

interface Restoring {
  path: string;
  clients: string[];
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

/** A backend that is down decides nothing here, as a server may start without it. */
export async function refuseIfRestoring(system: System): Promise<void> {
  const ifDown = (error: unknown): undefined => {
    if (codeOf(error) !== 'NOT_READY') throw error;
    return undefined;
  };
  if (await isLocked(await system.store(), RESTORE_LOCK).catch(ifDown))
    throw new KindredError('BUSY', 'A restore is running. Wait for it to end.');
  const restoring = await readRestoring(system).catch(ifDown);
  if (restoring !== undefined)
    throw new KindredError(
      'NOT_READY',
      `A restore is unfinished. Run "kindred restore ${restoring.path}" again.`,
    );
}

/** Refuses if a server is running, and keeps any from starting until `work` ends. */
export async function withoutServers<T>(system: System, work: () => Promise<T>): Promise<T> {
  const store = await system.store();
  return withLock(store, { name: RESTORE_LOCK }, async () => {
    const servers = (await runningServers(store)).map(({ host, pid }) => `process ${pid} on ${host}`);
    if (servers.length === 0) return work();
    throw new KindredError(
      'BUSY',
      `A server is running on this data (${servers.join(', ')}). Stop it first, or restore to another --data or s3.url.`,
    );
  });
}
