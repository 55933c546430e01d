// Drops damaged generations and models from the registry, so that a rebuild or a repair can recover from them.
import { ifDamaged } from '../../shared/errors.js';
import { GenerationFolder, modelKey, readModel } from '../../shared/generation/folder.js';
import { readRegistry, REGISTRY_KEY, type Registry } from '../../shared/generation/registry.js';
import type { Files } from '../../shared/ports/files.js';
import { updateRecord } from '../../shared/ports/store.js';
import { withLock } from '../../shared/runtime/lock.js';
import type { Tenant } from '../../shared/tenant/tenant.js';

/** Returns the registry without the generations and models that cannot be read, and adds a warning for each. */
export async function withoutDamaged(
  files: Files,
  registry: Registry,
  warnings: string[],
): Promise<Registry> {
  const readable = async (
    kind: string,
    ids: string[],
    read: (id: string) => Promise<unknown>,
  ): Promise<string[]> => {
    const kept: string[] = [];
    for (const id of ids) {
      if (await read(id).catch(ifDamaged)) kept.push(id);
      else warnings.push(`${kind} ${id} was damaged, and is no longer kept.`);
    }
    return kept;
  };
  return {
    ...registry,
    generations: await readable('Generation', registry.generations, (id) =>
      new GenerationFolder(files, id).readManifest(),
    ),
    models: await readable('Model', registry.models, (id) => readModel(files, id)),
  };
}

/** Deletes earlier generations and models. The active generation and the deployed model always stay. */
export function dropFromRegistry(
  { files, store }: Tenant,
  dropped: Pick<Registry, 'generations' | 'models'>,
): Promise<void> {
  const refusal = 'A rebuild or rollback is running for this client. Try again when it has ended.';
  return withLock(store, { name: 'rebuild', refusal }, async () => {
    const registry = await readRegistry(store);
    const [generations, models] = (['generations', 'models'] as const).map((kind) =>
      registry[kind].slice(0, -1).filter((id) => dropped[kind].includes(id)),
    );
    await updateRecord<Registry>(store, REGISTRY_KEY, () => ({
      ...registry,
      generations: registry.generations.filter((id) => !generations.includes(id)),
      models: registry.models.filter((id) => !models.includes(id)),
    }));
    for (const id of generations) await files.remove(new GenerationFolder(files, id).key);
    for (const id of models) await files.remove(modelKey(id));
  });
}
