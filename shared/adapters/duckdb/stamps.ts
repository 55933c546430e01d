// Tells a rebuild which days have changed. A commit gives each day that it writes a random stamp, and a day's version
// is the sum of its batches' stamps. So a compaction, which adds up the stamps, changes no version.
import { hash, randomInt } from 'node:crypto';
import { dayOf, type Batch, type BatchReader } from './batches.js';

const STAMP_LIMIT = 2 ** 47;

/** By day, such as 2024-05-01. */
export type Stamps = Record<string, number>;

/** `folders` are those of a batch's days. */
export function newStamps(folders: string[]): Stamps {
  return Object.fromEntries(folders.map((folder) => [dayOf(folder), randomInt(STAMP_LIMIT)]));
}

export async function sumOfStamps(reader: BatchReader, batches: Batch[]): Promise<Stamps> {
  const sums: Stamps = {};
  for (const batch of batches.filter(({ days }) => days.length > 0)) {
    // A batch of format 1 has no stamps.
    const standIn = batch.stamps
      ? 0
      : parseInt(hash('sha256', await reader.fingerprint(batch)).slice(0, 11), 16);
    for (const day of batch.days.map(dayOf))
      sums[day] = ((sums[day] ?? 0) + (batch.stamps?.[day] ?? standIn)) % STAMP_LIMIT;
  }
  return sums;
}
