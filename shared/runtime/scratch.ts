// Temporary folders that are removed when their work ends.
import { mkdir, rm, utimes } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { explainFullDisk } from '../errors.js';
import { ownedName, removeLeftovers, SILENCE_MS } from './leftovers.js';

export const temporaryRoot = (): string => join(tmpdir(), `kindred-${process.getuid?.() ?? 'user'}`);

/** For a worker thread, which knows no data folder. */
export function withTemporaryFolder<T>(work: (folder: string) => Promise<T>): Promise<T> {
  return withScratch(temporaryRoot(), work);
}

/** Runs `work` with a new folder under `parent`, first removing the folders that killed processes left there. */
export async function withScratch<T>(parent: string, work: (folder: string) => Promise<T>): Promise<T> {
  await removeLeftovers(parent);
  const folder = join(parent, ownedName());
  const touch = (): void => void utimes(folder, new Date(), new Date()).catch(() => undefined);
  const heartbeat = setInterval(touch, SILENCE_MS / 60).unref();
  try {
    await mkdir(parent, { recursive: true });
    await mkdir(folder, { mode: 0o700 });
    return await work(folder);
  } catch (error) {
    throw explainFullDisk(parent, error);
  } finally {
    clearInterval(heartbeat);
    await rm(folder, { recursive: true, force: true });
  }
}
