// The event cache: each bucket's events, which a generation keeps so that the next rebuild reads only the days that
// have changed. Its index has the version of each day that it holds.
import type { Settings } from '../../../config/schema.js';
import { ifDamaged } from '../../../shared/errors.js';
import { DAY_MS } from '../../../shared/events/time.js';
import { GenerationFolder } from '../../../shared/generation/folder.js';
import { readJson, writeJson, type Files } from '../../../shared/ports/files.js';
import type { Snapshot } from '../../../shared/ports/warehouse.js';
import { BucketFile } from '../buckets.js';
import type { Window } from '../window.js';
import type { EventRows } from './rows.js';

/** Raise it when `EventRows` changes. */
const LAYOUT = 2;

const cacheKey = ({ key }: GenerationFolder): string => `${key}/event-cache`;
const indexKey = (folder: GenerationFolder): string => `${cacheKey(folder)}/index.json`;

export const cachedEvents = new BucketFile<EventRows>(cacheKey);

interface CacheIndex {
  layout: number;
  didBuckets: number;
  /** The slots that were kept, sorted. */
  slots: string[] | null;
  /** Each day's version, with the ends of the window that fall inside that day. */
  days: Record<string, string>;
}

/** The days that are taken from an earlier generation's cache. */
export interface Reuse {
  generation: string;
  days: string[];
}

export interface ReadingPlan {
  /** Undefined where the engine does not know its days. */
  index?: CacheIndex;
  /** Or else the reason for reading every day. */
  reuse: Reuse | string;
}

/** `generations` are the kept ones, oldest first. */
export async function planReading(
  { files, settings }: { files: Files; settings: Settings },
  generations: string[],
  { snapshot, window, full }: { snapshot?: Snapshot; window: Window; full?: boolean },
): Promise<ReadingPlan> {
  if (snapshot === undefined) return { reuse: 'Spark and Databricks always read every day.' };
  const index = {
    layout: LAYOUT,
    didBuckets: settings.didBuckets,
    slots: settings.slots && Object.keys(settings.slots).sort(),
    days: daysInWindow(snapshot, window),
  };
  if (full) return { index, reuse: 'A full rebuild was asked for.' };
  // A rollback's generation has no cache of its own.
  for (const generation of generations.toReversed()) {
    const key = indexKey(new GenerationFolder(files, generation));
    const earlier = await readJson<CacheIndex>(files, key).catch(ifDamaged);
    if (earlier !== undefined) return { index, reuse: reuseOf(index, earlier, generation) };
  }
  const reason =
    generations.length === 0 ? 'It is the first rebuild.' : 'No kept generation has an event cache.';
  return { index, reuse: reason };
}

function reuseOf(index: CacheIndex, earlier: CacheIndex, generation: string): Reuse | string {
  if (earlier.layout !== index.layout) return 'The event cache is from another version of Kindred.';
  for (const setting of ['didBuckets', 'slots'] as const) {
    if (JSON.stringify(earlier[setting]) !== JSON.stringify(index[setting]))
      return `The setting ${setting} has changed.`;
  }
  const days = Object.keys(index.days).filter((day) => index.days[day] === earlier.days[day]);
  return days.length > 0 ? { generation, days } : 'Every day has changed.';
}

function daysInWindow({ days }: Snapshot, window: Window): CacheIndex['days'] {
  const versions: CacheIndex['days'] = {};
  for (const [day, version] of Object.entries(days)) {
    const start = Date.parse(day);
    const from = Math.max(start, window.from ?? start) - start;
    const to = Math.min(start + DAY_MS, window.to ?? Infinity) - start;
    if (from < to) versions[day] = `${version} ${from}-${to}`;
  }
  return versions;
}

/** The files that a generation's cache should have. A cache without a readable index is not used. */
export async function eventCacheKeys(folder: GenerationFolder): Promise<string[]> {
  const index = await readJson<CacheIndex>(folder.files, indexKey(folder)).catch(ifDamaged);
  return Array.from({ length: index?.didBuckets ?? 0 }, (_, bucket) => cachedEvents.keyOf(folder, bucket));
}

/** For when every bucket is written, and no step needs them any more. */
export function finishCache(folder: GenerationFolder, { index }: ReadingPlan): Promise<void> {
  const { files } = folder;
  return index === undefined ? files.remove(cacheKey(folder)) : writeJson(files, indexKey(folder), index);
}

/** The index goes first, so that what a kill leaves is not taken for a whole cache. */
export async function removeCache(folder: GenerationFolder): Promise<void> {
  await folder.files.remove(indexKey(folder));
  await folder.files.remove(cacheKey(folder));
}
