// The record of who entered an audience with a holdout, under which id, and when. It only grows, as those who leave
// still count for their side.
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { z } from 'zod';
import { readState } from '../../shared/audiences/catalog.js';
import { newestEvent } from '../../shared/audiences/history.js';
import { isHeldOut, type Holdout } from '../../shared/audiences/holdout.js';
import { isErased, type Tombstones } from '../../shared/erasure/tombstones.js';
import { pack, readPacked } from '../../shared/generation/pack.js';
import { ArrayBuilder, range } from '../../shared/math/arrays.js';
import type { Files } from '../../shared/ports/files.js';
import {
  bytesAt,
  compareStrings,
  findString,
  stringAt,
  StringsBuilder,
} from '../../shared/profiles/strings.js';
import type { Strings } from '../../shared/profiles/strings.js';
import { withLock } from '../../shared/runtime/lock.js';
import { checkFormat, FORMAT_VERSION } from '../../shared/storage/format.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { detectableEffects } from '../../shared/measure/detectable.js';

/** Merging fewer entries than this takes less time than starting a thread. */
const MIN_ENTRIES_FOR_THREAD = 20_000;
const ENTRIES_AT_A_TIME = 5000;

export interface Entries {
  /** In byte order, once they are merged. */
  ids: Strings;
  /** Epoch milliseconds. */
  times: Float64Array;
}

export interface Entry {
  id: string;
  time: number;
}

export const experimentSchema = z.object({
  share: z.number().describe('The share that is held out, from 0 to 1'),
  startedAt: z.string().describe('The time of the newest event when the holdout began'),
  endedAt: z.string().optional().describe('The same when it was taken off the rule'),
  delivered: z.int().describe('How many have entered on this side so far'),
  heldOut: z.int(),
  detectable: z
    .array(z.object({ rate: z.number(), lift: z.number().nullable() }))
    .describe('For some rates without the campaign, the smallest relative rise that is found 4 times in 5'),
});

export type Experiment = z.infer<typeof experimentSchema>;
export type Sides = Pick<Experiment, 'delivered' | 'heldOut'>;

export class EntriesBuilder {
  private readonly ids = new StringsBuilder();
  private readonly times = new ArrayBuilder<Float64Array>(Float64Array);

  push(id: string | Uint8Array, time: number): void {
    this.ids.push(id);
    this.times.push(time);
  }

  finish(): Entries {
    return { ids: this.ids.finish(), times: this.times.finish() };
  }
}

/**
 * The time at which someone enters now: that of the newest event. On an old log, all that is imported later then
 * comes after the entry, and nothing that chose the members does.
 */
export async function entryTimeNow({ store, warehouse, settings }: Tenant): Promise<number> {
  const { newest } = await readState(store);
  return Math.max(newest, await warehouse.withEngine(settings.didBuckets, newestEvent, { since: newest }));
}

/** A person's first entry under any of their ids. It decides their side. A tie goes to the id that sorts first. */
export function firstEntry({ ids, times }: Entries, own: string[]): Entry | undefined {
  const places = own.flatMap((id) => findString(ids, id) ?? []);
  const first = places.sort((a, b) => times[a] - times[b] || a - b).at(0);
  return first === undefined ? undefined : { id: stringAt(ids, first), time: times[first] };
}

export async function* entryBlocks({ ids, times }: Entries): AsyncGenerator<Entry[]> {
  for (let start = 0; start < times.length; start += ENTRIES_AT_A_TIME) {
    const block = times.subarray(start, start + ENTRIES_AT_A_TIME);
    yield Array.from(block, (time, at) => ({ id: stringAt(ids, start + at), time }));
    await yieldToEventLoop();
  }
}

export async function countSides(holdout: Holdout, entries: Entries): Promise<Sides> {
  let heldOut = 0;
  for await (const block of entryBlocks(entries))
    heldOut += block.filter(({ id }) => isHeldOut(holdout, id)).length;
  return { delivered: entries.times.length - heldOut, heldOut };
}

export function experimentOf(
  { share, startedAt, endedAt }: Holdout & { endedAt?: number },
  { delivered, heldOut }: Sides,
): Experiment {
  return {
    share,
    startedAt: new Date(startedAt).toISOString(),
    ...(endedAt !== undefined && { endedAt: new Date(endedAt).toISOString() }),
    delivered,
    heldOut,
    detectable: detectableEffects(delivered, heldOut),
  };
}

export async function readEntries(files: Files, key: string): Promise<Entries> {
  const entries = await readPacked<Entries>(files, key);
  checkFormat(entries, key);
  return entries ?? new EntriesBuilder().finish();
}

/** Call this inside `withEntriesLock`. */
export function writeEntries(files: Files, key: string, { ids, times }: Entries): Promise<void> {
  return files.write(key, pack({ formatVersion: FORMAT_VERSION, ids, times }));
}

/** `folder` is the one that holds the entries' files. */
export function withEntriesLock<T>({ store }: Tenant, folder: string, work: () => Promise<T>): Promise<T> {
  return withLock(store, { name: `entries ${folder}` }, work);
}

/** Joins lists in any order into one in byte order, with each id's earliest entry, and without erased users. */
export async function mergeEntries({ threads, erased }: Tenant, lists: Entries[]): Promise<Entries> {
  const input = { lists, erased: await erased() };
  const count = lists.reduce((total, { times }) => total + times.length, 0);
  return count < MIN_ENTRIES_FOR_THREAD ? sortEntries(input) : threads.run(sortEntries, input);
}

export function sortEntries({ lists, erased }: { lists: Entries[]; erased: Tombstones }): Entries {
  const all = new EntriesBuilder();
  for (const list of lists) list.times.forEach((time, at) => all.push(bytesAt(list.ids, at), time));
  const { ids, times } = all.finish();
  const order = range(times.length).sort((a, b) => compareStrings(ids, a, ids, b) || times[a] - times[b]);
  const sorted = new EntriesBuilder();
  order.forEach((at, place) => {
    const isRepeat = place > 0 && compareStrings(ids, at, ids, order[place - 1]) === 0;
    if (!isRepeat && !isErased(erased, stringAt(ids, at))) sorted.push(bytesAt(ids, at), times[at]);
  });
  return sorted.finish();
}
sortEntries.moduleUrl = import.meta.url;
