// The files that Kindred keeps in an LMDB folder, beside LMDB's own.
import { rmSync } from 'node:fs';
import { join } from 'node:path';

/** An empty file. It is written after the first commit, and tells a lost data file from one that is being made. */
export const CREATED_FILE = 'created';
export const LOCK_FILE = 'lock.mdb';
/** The old data file and the folder of the new one, while a repair runs. */
export const DAMAGED_FILE = 'damaged.mdb';
export const REPAIR_FOLDER = 'repair';

export function removeRepairLeftovers(folder: string): void {
  for (const name of [REPAIR_FOLDER, DAMAGED_FILE])
    rmSync(join(folder, name), { recursive: true, force: true });
}
