// Opens the place of a backup, which is a folder or an S3 prefix, and makes it ready for a new one.
import { mkdir, readdir } from 'node:fs/promises';
import { resolve } from 'node:path';
import { s3Settings } from '../../../config/backends.js';
import { KEYS_FILE } from '../../../serving/access/keys.js';
import { folderFiles, UNFINISHED } from '../../../shared/adapters/folder/files.js';
import { KindredError } from '../../../shared/errors.js';
import type { Files } from '../../../shared/ports/files.js';
import { explainWriteError } from '../../../shared/runtime/output.js';
import { openS3 } from '../../wiring/backends.js';
import type { System } from '../../wiring/system.js';
import { TRUNCATIONS_FOLDER } from '../move/move.js';
import { MANIFEST_KEY, UNFINISHED_KEY } from './manifest.js';

const UNFINISHED_TEXT = `Without a ${MANIFEST_KEY} beside it, this backup is still being written, or was interrupted.\n`;

const isOnS3 = (path: string): boolean => path.startsWith('s3://');

/** Such as `/backups/monday`, whatever folder the process runs in. */
export const absolutePath = (path: string): string =>
  isOnS3(path) ? path.replace(/\/+$/, '') : resolve(path);

/** An S3 prefix is reached with the installation's own `s3` settings. */
export async function withLocation<T>(
  { settings }: System,
  path: string,
  work: (files: Files) => Promise<T>,
): Promise<T> {
  const isUrl = /^\w{2,}:\/\//.test(path);
  if (path === '' || (isUrl && !s3Settings.shape.url.safeParse(path).success))
    throw new KindredError('INVALID_ARGUMENT', 'A backup is in a folder, or under s3://bucket/prefix.');
  if (!isUrl) return work(folderFiles(path));
  const bucket = await openS3({ ...settings.s3, url: path }, 'A backup on S3');
  try {
    return await work(bucket.folder(''));
  } finally {
    bucket.close();
  }
}

/** Marks the place as an unfinished backup. It takes the place of an earlier unfinished one, and of nothing else. */
export async function beginBackup(system: System, path: string, files: Files): Promise<void> {
  await refuseOwnFolders(system, path, files);
  const names = isOnS3(path) ? await knownNamesIn(files) : await createFolder(path);
  const isUnfinished = names.includes(UNFINISHED_KEY) && !names.includes(MANIFEST_KEY);
  if (names.length > 0 && !isUnfinished) {
    const state = names.includes(MANIFEST_KEY) ? 'has a backup already' : 'is not empty';
    throw new KindredError('INVALID_ARGUMENT', `${path} ${state}. Choose a new or empty place.`);
  }
  await files.write(UNFINISHED_KEY, UNFINISHED_TEXT);
  for (const key of ['clients', KEYS_FILE, TRUNCATIONS_FOLDER]) await files.remove(key);
}

/** Kindred would back such a backup up in turn, and a restore would delete it. */
async function refuseOwnFolders(system: System, path: string, files: Files): Promise<void> {
  for (const root of [system.files, (await system.fileStore()).folder('')]) {
    const own = root.locate('clients').slice(0, -'clients'.length);
    if (files.locate(MANIFEST_KEY).startsWith(own))
      throw new KindredError(
        'INVALID_ARGUMENT',
        `${path} is inside the data, ${own}. Choose a place outside it.`,
      );
  }
}

/** Returns the names in it. Only its owner may read a new folder, as it holds personal data. */
async function createFolder(path: string): Promise<string[]> {
  try {
    await mkdir(path, { recursive: true, mode: 0o700 });
    return (await readdir(path)).filter((name) => !name.endsWith(UNFINISHED));
  } catch (error) {
    throw explainWriteError(path, error);
  }
}

/** A prefix's root cannot be listed, so this looks for what a backup would overwrite. */
async function knownNamesIn(files: Files): Promise<string[]> {
  const names: string[] = [];
  for (const key of [MANIFEST_KEY, UNFINISHED_KEY, KEYS_FILE])
    if ((await files.readStart(key, new Uint8Array(1))) > 0) names.push(key);
  for (const key of ['clients', TRUNCATIONS_FOLDER]) if ((await files.list(key)).length > 0) names.push(key);
  return names;
}
