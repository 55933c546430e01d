// Replaces a damaged data file with a new one that holds what could be salvaged.
import {
  closeSync,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { Environment } from './environment.js';
import { CREATED_FILE, DAMAGED_FILE, LOCK_FILE, removeRepairLeftovers, REPAIR_FOLDER } from './folder.js';
import type { Layout } from './layout.js';
import { DATA_FILE, DataFile } from './pages/data-file.js';
import { Salvage } from './pages/salvage.js';

/**
 * The old file is moved aside first. From then on no process opens the folder, and one that has it open gets an
 * error for every write. A repair that is killed starts again from that file.
 */
export async function replaceDataFile<T>(
  folder: string,
  layout: Layout,
  fill: (salvage: Salvage, target: Environment) => Promise<T>,
): Promise<T> {
  const [path, damaged, work] = [DATA_FILE, DAMAGED_FILE, REPAIR_FOLDER].map((name) => join(folder, name));
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, CREATED_FILE), '');
  if (existsSync(path)) renameSync(path, damaged);
  if (!existsSync(damaged)) writeFileSync(damaged, '');
  rmSync(join(folder, LOCK_FILE), { force: true });
  rmSync(work, { recursive: true, force: true });

  const target = new Environment(work, layout);
  const descriptor = openSync(damaged, 'r');
  let result: T;
  try {
    result = await fill(new Salvage(new DataFile(descriptor), layout.tables), target);
  } finally {
    closeSync(descriptor);
    await target.close();
  }
  renameSync(join(work, DATA_FILE), path);
  syncFolder(folder);
  // The old file is not kept, since no erasure would reach it.
  removeRepairLeftovers(folder);
  return result;
}

function syncFolder(folder: string): void {
  if (process.platform === 'win32') return;
  const descriptor = openSync(folder, 'r');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
