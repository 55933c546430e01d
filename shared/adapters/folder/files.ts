// The files port on a local folder, with atomic and durable writes.
import { link, mkdir, open, readdir, rename, rm, writeFile, type FileHandle } from 'node:fs/promises';
import { dirname, join, resolve, sep } from 'node:path';
import { codeOf, explainFullDisk, KindredError } from '../../errors.js';
import { sharedArray } from '../../math/arrays.js';
import type { Content, Files, FileStore } from '../../ports/files.js';
import { ownedName, removeLeftovers } from '../../runtime/leftovers.js';

export const UNFINISHED = '.unfinished';
const MAX_READ_BYTES = 1 << 30;

export function openFolder(root: string): FileStore {
  return {
    folder: (name) => folderFiles(join(root, name)),
    check: () => Promise.resolve({ description: 'in the data folder' }),
    close: () => undefined,
  };
}

export function folderFiles(root: string): Files {
  const base = resolve(root);
  const locate = (key: string): string => {
    const path = resolve(base, key);
    if (!path.startsWith(base + sep)) {
      throw new KindredError('INVALID_ARGUMENT', `"${key}" is not a name inside the data folder.`);
    }
    return path;
  };
  const openExisting = (key: string): Promise<FileHandle | undefined> => open(locate(key)).catch(ifMissing);
  // A recursive `readdir` would fail as a whole if one folder were removed meanwhile.
  async function keysUnder(folder: string): Promise<string[]> {
    const keys: string[][] = [];
    for (const entry of (await readdir(locate(folder), { withFileTypes: true }).catch(ifMissing)) ?? []) {
      const key = `${folder}/${entry.name}`;
      if (!key.endsWith(UNFINISHED)) keys.push(entry.isDirectory() ? await keysUnder(key) : [key]);
    }
    return keys.flat().sort();
  }

  return {
    locate,
    keysUnder,
    write: async (key, content) => writeAtomically(locate(key), content),
    create: async (key, text) =>
      writeAtomically(locate(key), text, link).then(
        () => true,
        (error) => {
          if (codeOf(error) === 'EEXIST') return false;
          throw error;
        },
      ),
    async read(key) {
      const file = await openExisting(key);
      return file && readShared(file).finally(() => file.close());
    },
    async readStart(key, target) {
      const file = await openExisting(key);
      return file === undefined ? 0 : fill(file, target).finally(() => file.close());
    },
    async stream(key) {
      return (await openExisting(key))?.createReadStream({ highWaterMark: 1 << 20 });
    },
    async list(folder) {
      const names = (await readdir(locate(folder)).catch(ifMissing)) ?? [];
      return names.filter((name) => !name.endsWith(UNFINISHED)).sort();
    },
    remove: async (key) => rm(locate(key), { recursive: true, force: true, maxRetries: 3 }),
  };
}

/** `place` gives the finished file its name. With `link`, it fails if that name is taken. */
export async function writeAtomically(path: string, content: Content, place = rename): Promise<void> {
  const folder = dirname(path);
  await removeLeftovers(folder);
  const unfinished = join(folder, ownedName() + UNFINISHED);
  try {
    await mkdir(folder, { recursive: true });
    await writeFile(unfinished, content, { flush: true });
    await place(unfinished, path);
  } catch (error) {
    throw explainFullDisk(folder, error);
  } finally {
    await rm(unfinished, { force: true }).catch(() => undefined);
  }
  await flushToDisk(folder);
}

/** Makes a file's content, or a folder's entries, survive a power cut. */
export async function flushToDisk(path: string): Promise<void> {
  // Windows cannot sync through a read-only handle, and has no way to sync a folder.
  if (process.platform === 'win32') return;
  const handle = await open(path);
  await handle.sync().finally(() => handle.close());
}

export function ifMissing(error: unknown): undefined {
  if (codeOf(error) === 'ENOENT') return undefined;
  throw error;
}

async function readShared(file: FileHandle): Promise<Uint8Array> {
  const bytes = sharedArray(Uint8Array, (await file.stat()).size);
  return bytes.subarray(0, await fill(file, bytes));
}

async function fill(file: FileHandle, target: Uint8Array): Promise<number> {
  let filled = 0;
  while (filled < target.length) {
    const { bytesRead } = await file.read(target, filled, Math.min(target.length - filled, MAX_READ_BYTES));
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return filled;
}
