// Publishes a generation atomically, for a rebuild or a rollback, and then deletes the old ones.
import { KindredError } from '../../shared/errors.js';
import {
  GenerationFolder,
  GENERATIONS_FOLDER,
  modelKey,
  MODELS_FOLDER,
} from '../../shared/generation/folder.js';
import type { Manifest } from '../../shared/generation/manifest.js';
import { mirrorFiles, removeMirrors } from '../../shared/generation/mirror.js';
import { readRegistry, REGISTRY_KEY, type Registry } from '../../shared/generation/registry.js';
import { dropCoveredEvents } from '../../shared/live/remove.js';
import type { Model } from '../../shared/model/model.js';
import type { Files } from '../../shared/ports/files.js';
import { updateRecord } from '../../shared/ports/store.js';
import { withLock, type Lock } from '../../shared/runtime/lock.js';
import { FORMAT_VERSION } from '../../shared/storage/format.js';
import { nextNumbered } from '../../shared/storage/numbering.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { workKey } from './buckets.js';
import { withoutDamaged } from './damaged.js';
import { removeCache } from './events/cache.js';
import type { StepLog } from './step-log.js';

/** How far back rollbacks can go. */
const KEPT_MODELS = 20;

export interface Draft {
  manifest: Omit<Manifest, 'formatVersion' | 'steps' | 'warnings'>;
  /** The registry's list of models from now on. */
  models: string[];
}

/**
 * Lets `build` fill the next generation's folder, then makes it the active one with a single write.
 * Until that write nothing refers to the folder, so a failure or a kill leaves no trace that matters.
 */
export function publishGeneration(
  tenant: Tenant,
  log: StepLog,
  build: (folder: GenerationFolder, registry: Registry) => Promise<Draft>,
): Promise<Manifest> {
  const refusal = 'Another rebuild or rollback is running for this client. Try again when it has ended.';
  return withLock(tenant.store, { name: 'rebuild', refusal }, async (lock) => {
    const registry = await readRegistry(tenant.store);
    if (registry.loss !== undefined) log.warnings.push(`${registry.loss} Check the run-time settings.`);
    const id = await nextId(tenant, registry);
    const undamaged = await withoutDamaged(tenant.files, registry, log.warnings);
    const folder = new GenerationFolder(writableWhileKept(tenant.files, lock), id);
    await prune(tenant);
    try {
      const draft = await build(folder, undamaged);
      const manifest = {
        ...draft.manifest,
        formatVersion: FORMAT_VERSION,
        steps: log.steps,
        warnings: log.warnings,
      };
      await log.run('publish', async () => {
        await tenant.files.remove(workKey(folder));
        await folder.writeManifest(manifest);
        // A memory budget means that the table is too large for a worker, so it is not copied into the store
        // either.
        if (tenant.settings.worker.memoryMegabytes === null)
          await mirrorFiles(tenant, id, folder.tableKeys(manifest));
        await activate(tenant, registry, id, { ...undamaged, models: draft.models });
        await dropCoveredEvents(tenant.store.overlay, manifest.offsets);
        return { rows: manifest.users };
      });
      // The manifest is written again, to include the time of the publish step itself.
      await folder.writeManifest(manifest);
      // Only the newest event cache is used, and a rollback makes none.
      for (const earlier of manifest.reading ? registry.generations : [])
        await removeCache(new GenerationFolder(tenant.files, earlier));
      return manifest;
    } catch (error) {
      // If the lock was lost, its new holder has cleared the folder. That is the real cause, so it is reported
      // instead.
      await throwIfLost(lock);
      throw error;
    } finally {
      if (await lock.isKept()) await prune(tenant);
    }
  });
}

/** Refuses writes once the lock is lost, because the lock's next holder fills the same folder. */
function writableWhileKept(files: Files, lock: Lock): Files {
  return { ...files, write: (key, content) => throwIfLost(lock).then(() => files.write(key, content)) };
}

async function throwIfLost(lock: Lock): Promise<void> {
  if (await lock.isKept()) return;
  throw new KindredError('BUSY', 'This rebuild stood still for so long that another has taken its place.');
}

/** Returns the next generation's id. If the store was emptied, the folders' names keep an id from being used twice. */
async function nextId({ files }: Tenant, registry: Registry): Promise<string> {
  const newest =
    registry.generations.at(-1) ??
    (await files.list(GENERATIONS_FOLDER)).findLast((name) => /^\d+$/.test(name));
  return nextNumbered(newest);
}

async function activate(
  { store, settings }: Tenant,
  before: Registry,
  id: string,
  { generations: earlier, models }: Registry,
): Promise<void> {
  await updateRecord<Registry>(store, REGISTRY_KEY, (current = before) => {
    if (current.generations.at(-1) !== before.generations.at(-1)) {
      throw new KindredError('BUSY', 'Another generation was published while this one was being built.');
    }
    const generations = [...earlier, id].slice(-settings.keepGenerations);
    return {
      ...current,
      formatVersion: FORMAT_VERSION,
      generations,
      models: models.slice(-KEPT_MODELS),
      loss: undefined,
    };
  });
}

/** Removes the generations and models that the registry no longer names, or never did. */
async function prune({ files, store }: Tenant): Promise<void> {
  const { generations, models } = await readRegistry(store);
  await removeMirrors(store, generations.slice(-1));
  for (const id of await files.list(GENERATIONS_FOLDER)) {
    if (!generations.includes(id)) await files.remove(`${GENERATIONS_FOLDER}/${id}`);
  }
  // A job that began before a rollback may still be loading that generation's model.
  const kept = [...models, ...generations].map(modelKey);
  for (const name of await files.list(MODELS_FOLDER)) {
    if (!kept.includes(`${MODELS_FOLDER}/${name}`)) await files.remove(`${MODELS_FOLDER}/${name}`);
  }
}

export function summaryOf({ id, predictor }: Model): Manifest['model'] {
  return { id, kind: predictor.kind, keywords: predictor.vocabulary.keywords.length };
}
