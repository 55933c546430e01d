// Verifies and repairs `store/`. A repair salvages the file, and then derives again what it lost: the registry from
// the generations, the overlay from the log, and rule matches from the warehouse. The repair of the files follows, and
// writes the published records.
import { join } from 'node:path';
import { fillAudiences } from '../../../batch/audiences/fill.js';
import { recoverRegistry } from '../../../batch/rebuild/recover-registry.js';
import type { Outcome } from '../../../shared/adapters/lmdb/pages/salvage.js';
import { repairStoreFile, type StoreRepair } from '../../../shared/adapters/lmdb/repair-store.js';
import type { LmdbStores } from '../../../shared/adapters/lmdb/store.js';
import { announcePublished } from '../../../shared/audiences/catalog.js';
import { damageOf } from '../../../shared/errors.js';
import { GenerationFolder } from '../../../shared/generation/folder.js';
import {
  emptyRegistry,
  findActiveGeneration,
  lastPublishedGeneration,
  readRegistry,
  REGISTRY_KEY,
  type Registry,
} from '../../../shared/generation/registry.js';
import { updateRecord, type Store } from '../../../shared/ports/store.js';
import { formatCount } from '../../../shared/runtime/progress.js';
import { SETTINGS_KEY } from '../../../shared/settings/runtime.js';
import type { Tenant } from '../../../shared/tenant/tenant.js';
import { Positions } from '../../../stream/positions.js';
import { namespaceOf, STORE_FOLDER } from '../../wiring/embedded.js';
import { archiveLog, processBacklog } from '../../wiring/streaming.js';
import type { System } from '../../wiring/system.js';

export function hasEmbeddedStore({ settings }: System): boolean {
  return settings.redis.url === null && settings.aerospike.hosts.length === 0;
}

export function verifyStore(system: System): Promise<string | undefined> {
  return damageOf(async () => {
    await verifyFile(system);
    for (const client of await system.clients()) await findActiveGeneration(await storeOf(system, client));
  });
}

/** Replaces a damaged file, and returns what became of its records. `deriveStore` must follow. */
export async function salvageStore(system: System): Promise<StoreRepair | undefined> {
  if ((await damageOf(() => verifyFile(system))) === undefined) return undefined;
  const folder = join(system.root, STORE_FOLDER);
  const namespaces = (await allClients(system)).map(namespaceOf);
  await system.closeStoreAndLog();
  const precious = namespaces.map((namespace) => [namespace, SETTINGS_KEY]);
  return repairStoreFile(folder, precious, (records) => {
    const loss = `${folder} lost records, and its repair did not finish.`;
    for (const key of namespaces.map((namespace) => [namespace, REGISTRY_KEY])) {
      const text = records.getText(key);
      const registry = text === undefined ? emptyRegistry() : (JSON.parse(text) as Registry);
      records.putText(key, JSON.stringify({ ...registry, loss }));
    }
  });
}

/** Returns a sentence for each thing that could not be derived. Without `salvaged`, any of it may have been lost. */
export async function deriveStore(system: System, salvaged?: StoreRepair): Promise<string[]> {
  const tenants: Tenant[] = [];
  for (const client of await allClients(system)) {
    if ((await readRegistry(await storeOf(system, client))).loss !== undefined)
      tenants.push(await system.tenant(client));
  }
  if (tenants.length === 0) return [];

  const { starts } = await (await system.log()).bounds();
  const positions = new Positions(await system.store());
  for (const partition of Object.keys(starts)) await positions.set(partition, 0);
  for (const tenant of tenants) {
    const recovered = await recoverRegistry(tenant);
    await changeRegistry(tenant.store, (registry) =>
      registry.generations.length > 0 ? registry : { ...recovered, loss: registry.loss },
    );
    // This has the next edition write every published record.
    await announcePublished(tenant.store, undefined);
    await fillAudiences(tenant, { which: 'all', archive: () => archiveLog(system) });
  }
  await processBacklog(system);

  const losses = entrantLosses(salvaged?.tables.entrants);
  for (const tenant of tenants) {
    losses.push(...(await settingsLosses(tenant, salvaged)));
    if (!salvaged?.tables.overlay.isWhole) losses.push(...(await overlayLosses(tenant, starts)));
    await changeRegistry(tenant.store, (registry) => ({ ...registry, loss: undefined }));
  }
  return losses;
}

/** A client that has only run-time settings has no folder. */
async function allClients(system: System): Promise<string[]> {
  return [...new Set([system.settings.client, ...(await system.clients())])];
}

async function verifyFile(system: System): Promise<void> {
  ((await system.stores()) as LmdbStores).verify();
}

async function storeOf(system: System, client: string): Promise<Store> {
  return (await system.stores()).namespace(namespaceOf(client));
}

function changeRegistry(store: Store, change: (registry: Registry) => Registry): Promise<Registry> {
  return updateRecord<Registry>(store, REGISTRY_KEY, (registry = emptyRegistry()) => change(registry));
}

async function settingsLosses({ store, settings }: Tenant, salvaged?: StoreRepair): Promise<string[]> {
  const { client } = settings;
  if (salvaged?.copies.some(([namespace]) => namespace === namespaceOf(client)))
    return [`The run-time settings of ${client} are from a copy that may be outdated. Check them.`];
  if (salvaged?.tables.records.isWhole || (await store.get(SETTINGS_KEY)) !== undefined) return [];
  return [`Any run-time settings of ${client} are lost. Set them again.`];
}

/** The log no longer has the events that were both processed and archived. */
async function overlayLosses(tenant: Tenant, starts: Record<string, number>): Promise<string[]> {
  const id = await lastPublishedGeneration(tenant.store);
  const offsets =
    id === undefined ? {} : (await new GenerationFolder(tenant.files, id).readManifest()).offsets;
  const trimmed = Object.entries(starts).reduce(
    (total, [partition, start]) => total + Math.max(0, start - (offsets[partition] ?? 0)),
    0,
  );
  if (trimmed === 0) return [];
  return [
    `Up to ${formatCount(trimmed)} events since the last rebuild of ${tenant.settings.client} are missing from ` +
      'live profiles. The warehouse has them: run "kindred rebuild".',
  ];
}

function entrantLosses(outcome?: Outcome): string[] {
  if (outcome?.isWhole || outcome?.lost === 0) return [];
  const whose = outcome?.lost === undefined ? 'Any' : `${formatCount(outcome.lost)} users'`;
  return [`${whose} live entries into published jobs' holdouts since their last refresh are lost.`];
}
