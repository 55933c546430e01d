// Removes the temporary files and folders of dead processes. Each has its process in its name, so its owner is
// known whenever a kill happens.
import { hash, randomBytes } from 'node:crypto';
import { readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { isAlive, thisProcess } from './processes.js';

const OWNED_NAME = /^kindred-([0-9a-f]{12})-(\d+)-(\d*)-[0-9a-f]{12}(\.unfinished)?$/;
/** Another machine's process cannot be seen, so it counts as dead once it has touched nothing for this long. */
export const SILENCE_MS = 3_600_000;

const self = thisProcess();
const machine = hash('sha256', self.host).slice(0, 12);

export function ownedName(): string {
  return ['kindred', machine, self.pid, self.startedAt ?? '', randomBytes(6).toString('hex')].join('-');
}

/** Removes what dead processes have left directly under a folder. What cannot be removed does no harm. */
export async function removeLeftovers(folder: string): Promise<void> {
  for (const name of await readdir(folder).catch(() => [])) {
    const owner = OWNED_NAME.exec(name);
    const path = join(folder, name);
    if (owner !== null && (await isAbandoned(path, owner)))
      await rm(path, { recursive: true, force: true }).catch(() => undefined);
  }
}

async function isAbandoned(path: string, [, itsMachine, pid, startedAt]: string[]): Promise<boolean> {
  if (itsMachine === machine) return !isAlive({ ...self, pid: Number(pid), startedAt: startedAt || null });
  const status = await stat(path).catch(() => undefined);
  return status !== undefined && Date.now() - status.mtimeMs > SILENCE_MS;
}

/** The same at any depth. A write tidies only its own folder, and some folders are never written to again. */
export async function removeAllLeftovers(folder: string): Promise<void> {
  await removeLeftovers(folder);
  for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
    if (entry.isDirectory()) await removeAllLeftovers(join(folder, entry.name));
  }
}
