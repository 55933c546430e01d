// Stores a client's syncs, each of which ties one audience to one destination, and holds the lock on a destination.
import type { SettingsOf } from '../../config/destinations.js';
import { KindredError } from '../../shared/errors.js';
import { readJson, writeJson, type Files } from '../../shared/ports/files.js';
import { withLock } from '../../shared/runtime/lock.js';
import { FORMAT_VERSION } from '../../shared/storage/format.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import type { AnyAudience } from '../members/any-audience.js';
import type { ListedDestination, SyncRun } from './schema.js';

export const SYNCS_FOLDER = 'syncs';
const CATALOG_KEY = `${SYNCS_FOLDER}/catalog.json`;

/** A run with the scope `removals` reads no audience. It takes out those who were erased or refused marketing. */
export type Scope = 'full' | 'removals';

export interface StoredSync {
  id: string;
  destination: string;
  /** What the destination calls the audience. No two syncs to one destination share it. */
  label: string;
  audience: Pick<AnyAudience, 'key' | 'kind' | 'id' | 'name'>;
  stopping: boolean;
  /** A run that was asked for, and has not ended. */
  request: { token: string; force: boolean; actor?: string } | null;
  /** The revisions that the last runs began with. */
  seen: { audience?: string; privacy?: string };
  /** A run that no change will prompt: a retry, a look at outcomes, or the rest of a run that was killed. */
  next: { at: number; scope: Scope } | null;
  /** Set as a run begins, so it stays set if the run is killed. */
  isStarted: boolean;
  /** Runs in a row that failed or were killed. */
  failures: number;
  /** Why the last full run did not go on. */
  blocked: string | null;
  delivered: number;
  runs: SyncRun[];
}

export async function readSyncs(files: Files): Promise<StoredSync[]> {
  return (await readJson<{ syncs: StoredSync[] }>(files, CATALOG_KEY))?.syncs ?? [];
}

/** Lets `change` edit the list in place. */
export function changeSyncs<T>(
  { files, store }: Tenant,
  change: (syncs: StoredSync[]) => T | Promise<T>,
): Promise<T> {
  return withLock(store, { name: 'sync catalog' }, async () => {
    const syncs = await readSyncs(files);
    const result = await change(syncs);
    await writeJson(files, CATALOG_KEY, { formatVersion: FORMAT_VERSION, syncs });
    return result;
  });
}

export function changeSync(
  tenant: Tenant,
  id: string,
  change: (sync: StoredSync) => void,
): Promise<StoredSync> {
  return changeSyncs(tenant, (syncs) => {
    const sync = syncWithId(syncs, id);
    change(sync);
    return sync;
  });
}

export function syncWithId(syncs: StoredSync[], id: string): StoredSync {
  const sync = syncs.find((candidate) => candidate.id === id);
  if (sync === undefined) throw new KindredError('NOT_FOUND', `There is no sync "${id.slice(0, 80)}".`);
  return sync;
}

/** The ledger goes first, so that no ids are left where nothing would purge them. */
export async function removeSync(tenant: Tenant, id: string): Promise<void> {
  await tenant.files.remove(`${SYNCS_FOLDER}/${id}/ledger.json`);
  await tenant.files.remove(`${SYNCS_FOLDER}/${id}`);
  await changeSyncs(tenant, (syncs) => syncs.splice(syncs.indexOf(syncWithId(syncs, id)), 1));
}

/** A destination has one run at a time, which also keeps all of its syncs within its rate limit. */
export function lockName(destination: string): string {
  return `destination/${destination}`;
}

/** The client's own. */
export function destinationsOf({ settings }: Pick<Tenant, 'settings'>): SettingsOf[] {
  return Object.entries(settings.destinations)
    .filter(([, { client }]) => client === settings.client)
    .map(([name, destination]) => ({ ...destination, name }));
}

export function listDestinations(tenant: Tenant): ListedDestination[] {
  return destinationsOf(tenant).map(({ name, kind }) => ({ name, kind }));
}

export function destinationNamed(tenant: Tenant, name: string): SettingsOf {
  const all = destinationsOf(tenant);
  const found = all.find((destination) => destination.name === name);
  if (found !== undefined) return found;
  const advice =
    all.length > 0
      ? `It has: ${all.map((destination) => destination.name).join(', ')}.`
      : `Name a config file with --config, and have one under its "destinations", such as "folder: { kind: files, path: exports, client: ${tenant.settings.client} }".`;
  // A name that is not one may be an address with a secret in it.
  const shown = /^[\w-]{1,64}$/.test(name) ? `"${name}"` : 'of that name';
  throw new KindredError(
    'NOT_FOUND',
    `The client ${tenant.settings.client} has no destination ${shown}. ${advice}`,
  );
}
