// Reads and writes the records of the batches in the data folder. Each batch.json lists its batch's files with their
// checksums, and the client's inventory lists the batches.
import { existsSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { DamagedFile, damageIn, type Damage } from '../../storage/damage.js';
import { parseStored, storedJson } from '../../storage/format.js';
import { Inventory } from '../../storage/inventory.js';
import { folderFiles, ifMissing, writeAtomically } from '../folder/files.js';
import { dayOf, daysIn, isDay, type Batch, type BatchRecord } from './batches.js';

export const RECORD_FILE = 'batch.json';

/** A batch that may have been replaced. `droppedDays` are those that a later batch has dropped. */
export type StoredBatch = Batch & { record: BatchRecord; droppedDays: string[] };

/** The part of its batch that a file is in: `events/day=2024-05-01`, or a table's file name. */
export const partOfFile = (name: string): string => name.split('/').slice(0, 2).join('/');

const inventoryOf = (root: string): Inventory => new Inventory(folderFiles(dirname(root)));
const recordKey = (folder: string): string =>
  `${basename(dirname(folder))}/${basename(folder)}/${RECORD_FILE}`;

export function writeRecord(folder: string, record: BatchRecord): Promise<void> {
  return writeAtomically(join(folder, RECORD_FILE), storedJson(record));
}

export function addToInventory(folder: string): Promise<void> {
  return inventoryOf(dirname(folder)).write(recordKey(folder));
}

export function removeFromInventory(folder: string): Promise<void> {
  return inventoryOf(dirname(folder)).remove(`${basename(dirname(folder))}/${basename(folder)}`);
}

/** Includes those that are lost. */
export async function batchNames(root: string): Promise<string[]> {
  const names = (await readdir(root).catch(ifMissing)) ?? [];
  const all = new Set([...names, ...(await inventoryOf(root).list(basename(root)))]);
  return [...all].filter((name) => /^\d+$/.test(name));
}

/** Undefined for a batch that was removed since it was listed. That is safe, as only replaced batches are removed. */
export async function readRecord(folder: string): Promise<BatchRecord | undefined> {
  const path = join(folder, RECORD_FILE);
  const text = await readFile(path, 'utf8').catch(ifMissing);
  if (text !== undefined) return parseStored<BatchRecord>(text, path);
  const isLost = existsSync(folder) || (await inventoryOf(dirname(folder)).read(recordKey(folder)));
  if (isLost) throw new DamagedFile(path);
  return undefined;
}

interface Listing {
  /** The newest batch to list. */
  through?: number;
  /** With this, a batch whose record is damaged is left out. */
  onDamage?: (damage: Damage) => void;
}

export async function readBatches(root: string, listing?: Listing): Promise<StoredBatch[]> {
  const all = await readAllBatches(root, listing);
  const replaced = new Set(all.flatMap((batch) => batch.replaces));
  return all.filter(({ number }) => !replaced.has(number));
}

/** Includes replaced batches that are still on disk. */
export async function readAllBatches(
  root: string,
  { through = Infinity, onDamage }: Listing = {},
): Promise<StoredBatch[]> {
  const batches: StoredBatch[] = [];
  let droppedThrough = '';
  const newestFirst = (await batchNames(root))
    .filter((name) => Number(name) <= through)
    .sort((a, b) => Number(b) - Number(a));
  for (const name of newestFirst) {
    const folder = join(root, name);
    const record = await readRecord(folder).catch((error) => {
      if (onDamage === undefined) throw error;
      onDamage(damageIn(error, join(folder, RECORD_FILE)));
    });
    if (record === undefined) continue;
    const { days, tableFiles } = await partsOf(folder, record);
    const isDropped = (day: string): boolean => dayOf(day) <= droppedThrough;
    batches.push({
      ...record,
      record,
      number: Number(name),
      folder,
      days: days.filter((day) => !isDropped(day)),
      droppedDays: days.filter(isDropped),
      tableFiles,
    });
    if ((record.dropsThrough ?? '') > droppedThrough) droppedThrough = record.dropsThrough ?? '';
  }
  return batches.reverse();
}

/** What the record lists, which may be lost, and what the folder has, which a killed removal may have left. */
async function partsOf(folder: string, record: BatchRecord): Promise<Pick<Batch, 'days' | 'tableFiles'>> {
  const listed = [...new Set(Object.keys(record.checksums ?? {}).map(partOfFile))];
  const days = [...(await daysIn(folder)), ...listed.filter(isDay).map((day) => join(folder, day))];
  const names = [...((await readdir(folder).catch(ifMissing)) ?? []), ...listed];
  return {
    days: [...new Set(days)].sort(),
    tableFiles: [...new Set(names)].filter((name) => name.endsWith('.parquet')),
  };
}
