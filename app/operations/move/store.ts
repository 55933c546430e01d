// The part of a move that copies the folder's LMDB store to Redis or Aerospike.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { openLmdbStores, type LmdbStores } from '../../../shared/adapters/lmdb/store.js';
import { KindredError } from '../../../shared/errors.js';
import { readRegistry } from '../../../shared/generation/registry.js';
import { KEYS_PER_CALL, updateOverlay } from '../../../shared/live/update.js';
import { slices } from '../../../shared/math/arrays.js';
import { readRecord, setRecord, type Overlay, type Store } from '../../../shared/ports/store.js';
import { updateTexts } from '../../../shared/published/records.js';
import { tryLock } from '../../../shared/runtime/lock.js';
import { formatCount } from '../../../shared/runtime/progress.js';
import type { System } from '../../wiring/system.js';

const CLIENT_PREFIX = 'client/';
/** Records about running work, or about the store itself. */
const NOT_COPIED = /^(lock\/|claims\/|format$|servers$|warehouse readers$)/;

export interface LocalStore {
  /** Those for which the server has no generation. */
  clientsToCopy(): Promise<string[]>;
  /** Returns warnings. */
  copy(clients: string[]): Promise<string[]>;
}

/** `work` gets the folder's store if a server takes its place. This refuses a folder that an embedded server is using. */
export async function withLocalStore<T>(
  system: System,
  work: (store?: LocalStore) => Promise<T>,
): Promise<T> {
  const { redis, aerospike } = system.settings;
  const folder = join(system.root, 'store');
  if (redis.url === null && aerospike.hosts.length === 0) {
    await refuseIfServing(system, await system.store());
    return work();
  }
  if (!existsSync(folder)) return work();
  const source = openLmdbStores(folder);
  try {
    // This refuses a store of a newer format.
    await readRecord(source.namespace('system'), 'format');
    await refuseIfServing(system, source.namespace('system'));
    return await work({
      clientsToCopy: () => clientsToCopy(system, source),
      copy: (clients) => copyStores(system, source, clients),
    });
  } finally {
    await source.close();
  }
}

async function refuseIfServing({ settings }: System, store: Store): Promise<void> {
  const lock = await tryLock(store, 'queue');
  if (lock === undefined)
    throw new KindredError('BUSY', `A server is running on ${settings.data}. Stop it before the move.`);
  await lock.release();
}

async function clientsToCopy(system: System, source: LmdbStores): Promise<string[]> {
  const clients: string[] = [];
  for (const name of new Set((await source.recordKeys()).map(([namespace]) => namespace))) {
    const { generations } = await readRegistry((await system.stores()).namespace(name));
    if (name.startsWith(CLIENT_PREFIX) && generations.length === 0)
      clients.push(name.slice(CLIENT_PREFIX.length));
  }
  return clients;
}

async function copyStores(system: System, source: LmdbStores, clients: string[]): Promise<string[]> {
  if (clients.length === 0) return [];
  const target = await system.stores();
  const names = clients.map((client) => CLIENT_PREFIX + client);
  let tooLarge = 0;
  for (const name of names) tooLarge += await copyUsers(source.namespace(name), target.namespace(name));
  const records = await source.recordKeys();
  // If the server has a client already, it has taken the folder's place, and its positions in the log are newer.
  if (records.every(([name]) => name === 'system' || names.includes(name))) names.push('system');
  // The records come last, because those positions must never be ahead of the overlay.
  for (const [name, key] of records) {
    if (!names.includes(name) || NOT_COPIED.test(key)) continue;
    await setRecord(target.namespace(name), key, await source.namespace(name).get(key));
  }
  return tooLargeWarnings(tooLarge);
}

export function tooLargeWarnings(users: number): string[] {
  if (users === 0) return [];
  return [
    `${formatCount(users)} users have more live events than the store takes. Those count from the next rebuild.`,
  ];
}

/** Returns how many overlay records were too large to copy. */
async function copyUsers(source: Store, target: Store): Promise<number> {
  for await (const records of source.memberships.scan()) await target.memberships.write(records);
  // The published records are left behind, as the next edition writes them all anew.
  for await (const records of source.entrants.scan()) {
    const texts = new Map(records);
    await updateTexts(target.entrants, [...texts.keys()], (key) => texts.get(key));
  }
  let tooLarge = 0;
  for (const keys of slices((await source.overlay.changedSince()).keys, KEYS_PER_CALL)) {
    const records = await source.overlay.read(keys);
    tooLarge += await writeOverlay(target.overlay, new Map(keys.map((key, at) => [key, records[at]])));
  }
  return tooLarge;
}

/** Leaves out the records that are too large for this store, and counts them. */
export async function writeOverlay(
  overlay: Overlay,
  records: Map<string, Buffer | undefined>,
): Promise<number> {
  const fitting = [...records.keys()].filter(
    (key) => (records.get(key)?.length ?? 0) <= overlay.maxRecordBytes,
  );
  await updateOverlay(overlay, fitting, (key) => records.get(key));
  return records.size - fitting.length;
}
