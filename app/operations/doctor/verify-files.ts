// Checks every stored file outside the store, the log and the queue: those that are there, and those that should be.
import { eventCacheKeys } from '../../../batch/rebuild/events/cache.js';
import { MODEL_NAMES } from '../../../config/offline.js';
import { KEYS_FILE } from '../../../serving/access/keys.js';
import { ifUnknownJob, JobFolder } from '../../../serving/jobs/job-folder.js';
import { ifDamaged } from '../../../shared/errors.js';
import { GenerationFolder, GENERATIONS_FOLDER, modelKey } from '../../../shared/generation/folder.js';
import { readRegistry } from '../../../shared/generation/registry.js';
import { ModelVersions } from '../../../shared/offline/versions.js';
import type { Files } from '../../../shared/ports/files.js';
import type { OnProgress } from '../../../shared/runtime/progress.js';
import { mapConcurrently } from '../../../shared/runtime/threads.js';
import { hasEntry } from '../../../shared/storage/checked-files.js';
import { DamagedFile, tally, type FileState, type Verified } from '../../../shared/storage/damage.js';
import { fileOfEntry, INVENTORY_FOLDER } from '../../../shared/storage/inventory.js';
import { verifyFile } from '../../../shared/storage/verify.js';
import type { Tenant } from '../../../shared/tenant/tenant.js';
import { PROGRESS_KEY } from '../../../stream/archiver.js';
import { PLACEMENT_KEY } from '../../wiring/placement.js';
import type { System } from '../../wiring/system.js';

const CONCURRENT_FILES = 8;
/** The error in the status that a repair writes in place of a damaged one, until it has built the audience again. */
export const AWAITS_REPAIR = 'Its status was damaged, and its audience has not been built again.';

/** A folder of stored files: a client's, or the installation's own. */
export interface Site {
  /** They are not checked against the inventory as they are read. */
  files: Files;
  client?: string;
  /** The files that are there or in the inventory. */
  keys(): Promise<string[]>;
}

export async function sitesOf(system: System, ownClientOnly = false): Promise<Site[]> {
  const store = await system.fileStore();
  const root = store.folder('');
  const ownKeys = async (): Promise<string[]> => [
    KEYS_FILE,
    PLACEMENT_KEY,
    PROGRESS_KEY,
    ...(await root.keysUnder('truncations')),
    ...(await root.keysUnder(INVENTORY_FOLDER)),
  ];
  const sites: Site[] = [{ files: root, keys: async () => withListed(await ownKeys()) }];
  // The archiver's progress stays in the data folder for as long as the warehouse does.
  if (system.settings.s3.url !== null)
    sites.push({ files: system.files, keys: () => Promise.resolve([PROGRESS_KEY]) });
  for (const client of ownClientOnly ? [system.settings.client] : await system.clients()) {
    const folder = `clients/${client}`;
    const keys = async (): Promise<string[]> =>
      withListed((await root.keysUnder(folder)).map((key) => key.slice(folder.length + 1)));
    sites.push({ files: store.folder(folder), client, keys });
  }
  return sites;
}

/** The keys of those paths or URLs that are under `files`. */
export function keysIn(files: Files, locations: string[]): string[] {
  const prefix = files.locate('_').slice(0, -1);
  return locations
    .filter((location) => location.startsWith(prefix))
    .map((location) => location.slice(prefix.length).replaceAll('\\', '/'));
}

function withListed(keys: string[]): string[] {
  return [...new Set([...keys, ...keys.flatMap((key) => fileOfEntry(key) ?? [])])];
}

export async function verifyFiles(
  system: System,
  { ownClientOnly, onProgress }: { ownClientOnly?: boolean; onProgress?: OnProgress },
): Promise<Verified> {
  const states: FileState[][] = [];
  const sites = await sitesOf(system, ownClientOnly);
  for (const [at, site] of sites.entries()) {
    onProgress?.('verifying', at / sites.length);
    if (site.client === undefined) {
      states.push(await verifyKeys(site.files, new Map((await site.keys()).map((key) => [key, false]))));
      continue;
    }
    const tenant = await system.tenant(site.client);
    states.push(
      await verifyClient(site, tenant),
      await unrepairedJobs(tenant.files),
      await tenant.warehouse.verify(),
    );
  }
  return tally(states.flat());
}

/** Whether each file must exist, even if the inventory does not have it. */
type Wanted = Map<string, boolean>;

async function verifyKeys(files: Files, wanted: Wanted): Promise<FileState[]> {
  const states = await mapConcurrently([...wanted], CONCURRENT_FILES, async ([key, isRequired]) => {
    const state = await verifyFile(files, key);
    return state ?? (isRequired ? new DamagedFile(files.locate(key)) : undefined);
  });
  return states.filter((state) => state !== undefined);
}

async function verifyClient(site: Site, tenant: Tenant): Promise<FileState[]> {
  const { files } = site;
  const states = await verifyKeys(files, await wantedOf(site, tenant));
  const suspects = new Set(states.flatMap((state) => (typeof state === 'object' ? [state.file] : [])));
  if (suspects.size === 0) return states;
  // A rebuild or a deletion may have removed a file since it was listed.
  const stillWanted = [...(await wantedOf(site, tenant))].filter(([key]) => suspects.has(files.locate(key)));
  return [
    ...states.filter((state) => typeof state === 'string'),
    ...(await verifyKeys(files, new Map(stillWanted))),
  ];
}

/** Leaves out the files of work that is under way, and the Parquet files, which the warehouse checks itself. */
async function wantedOf(site: Site, tenant: Tenant): Promise<Wanted> {
  const { generations } = await readRegistry(tenant.store);
  const counts = (key: string): boolean =>
    hasEntry(key) ||
    fileOfEntry(key) !== undefined ||
    generations.some((id) => key.startsWith(`${GENERATIONS_FOLDER}/${id}/`));
  const found = (await site.keys()).filter(counts);
  const required = [
    ...(await generationKeys(tenant)),
    ...(await audienceKeys(tenant.files)),
    ...(await offlineKeys(tenant)),
  ];
  return new Map([
    ...found.map((key) => [key, false] as const),
    ...required.map((key) => [key, true] as const),
  ]);
}

/** An erasure leaves only the manifest of a generation that is no longer active. */
async function generationKeys({ files, store }: Tenant): Promise<string[]> {
  const { generations, models } = await readRegistry(store);
  const keys = [models.map(modelKey)];
  for (const id of generations) {
    const folder = new GenerationFolder(files, id);
    const manifest = id === generations.at(-1) ? await folder.readManifest().catch(ifDamaged) : undefined;
    keys.push(manifest ? folder.allKeys(manifest) : [`${folder.key}/manifest.json`]);
    keys.push(await eventCacheKeys(folder));
  }
  return keys.flat();
}

async function audienceKeys(files: Files): Promise<string[]> {
  const keys: string[] = [];
  for (const job of await JobFolder.all(files)) {
    const status = await job.status().catch(ifUnknownJob).catch(ifDamaged);
    if (status?.status !== 'Finished') continue;
    const { generation, audiences } = status.report;
    for (const { name } of audiences) {
      keys.push(job.audienceKey(generation, name));
      if (status.experiments !== undefined) keys.push(job.heldOutKey(generation, name));
    }
  }
  return keys;
}

/** A repair that was killed, or failed, has left these. */
async function unrepairedJobs(files: Files): Promise<FileState[]> {
  const states: FileState[] = [];
  for (const job of await JobFolder.all(files)) {
    const status = await job.status().catch(ifUnknownJob).catch(ifDamaged);
    if (status?.status === 'Failed' && status.error === AWAITS_REPAIR)
      states.push(new DamagedFile(files.locate(`jobs/${job.id}/status.json`)));
  }
  return states;
}

async function offlineKeys(tenant: Tenant): Promise<string[]> {
  const lists = MODEL_NAMES.map((name) => new ModelVersions(tenant, name).keys().catch(ifDamaged));
  return (await Promise.all(lists)).flatMap((keys) => keys ?? []);
}
