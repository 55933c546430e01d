// Decides whether live events with times in 1970 are mistakes, or continue a log that counts from its own start.
import { codeOf } from '../shared/errors.js';
import { areMostlyDates, isIn1970 } from '../shared/events/stray-time.js';
import { GenerationFolder } from '../shared/generation/folder.js';
import { lastPublishedGeneration } from '../shared/generation/registry.js';
import type { Tenant } from '../shared/tenant/tenant.js';

/** Returns the time of the client's newest event as of its last rebuild, if there was one and the store is up. */
export async function anchorTimeOf(open: () => Promise<Tenant>): Promise<number | undefined> {
  try {
    const { store, files } = await open();
    const generation = await lastPublishedGeneration(store);
    if (generation === undefined) return undefined;
    return Date.parse((await new GenerationFolder(files, generation).readManifest()).anchorTime);
  } catch (error) {
    if (codeOf(error) !== 'NOT_READY') throw error;
    return undefined;
  }
}

/** The client's history decides, and without one the events that came together. Most batches need neither. */
export async function hasStrayTimes(
  times: number[],
  anchorTime: () => Promise<number | undefined>,
): Promise<boolean> {
  if (!times.some(isIn1970)) return false;
  const anchor = await anchorTime();
  return areMostlyDates(anchor === undefined ? times : [anchor]);
}
