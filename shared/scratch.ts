import { mkdir, mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isAlive, thisProcess, type Owner } from './processes.js';

/** For a worker thread, which knows no data folder. */
export function withTemporaryFolder<T>(work: (folder: string) => Promise<T>): Promise<T> {
  return withScratch(join(tmpdir(), `kindred-${process.getuid?.() ?? 'user'}`), work);
}

/** Lends `work` a new folder under `parent`, first clearing those that killed processes left there. */
export async function withScratch<T>(parent: string, work: (folder: string) => Promise<T>): Promise<T> {
  await mkdir(parent, { recursive: true });
  for (const name of await readdir(parent)) {
    if (await isAbandoned(join(parent, name))) await rm(join(parent, name), { recursive: true, force: true });
  }
  const folder = await mkdtemp(join(parent, 'work-'));
  try {
    await writeFile(join(folder, 'owner.json'), JSON.stringify(thisProcess()));
    return await work(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function isAbandoned(folder: string): Promise<boolean> {
  try {
    return isAlive(JSON.parse(await readFile(join(folder, 'owner.json'), 'utf8')) as Owner) === false;
  } catch {
    return false;
  }
}
