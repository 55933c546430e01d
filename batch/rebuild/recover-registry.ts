// Derives a lost registry from the generations and models that are stored.
import { ifDamaged } from '../../shared/errors.js';
import { GenerationFolder, GENERATIONS_FOLDER, MODELS_FOLDER } from '../../shared/generation/folder.js';
import type { Manifest } from '../../shared/generation/manifest.js';
import { emptyRegistry, type Registry } from '../../shared/generation/registry.js';
import type { Tenant } from '../../shared/tenant/tenant.js';

export async function recoverRegistry({ files, settings }: Tenant): Promise<Registry> {
  const published: Manifest[] = [];
  for (const id of await files.list(GENERATIONS_FOLDER)) {
    const manifest = await new GenerationFolder(files, id).readManifest().catch(ifDamaged);
    // A manifest gets this step only once its generation is active, so a killed rebuild's has none.
    if (manifest?.steps.some(({ name }) => name === 'publish')) published.push(manifest);
  }
  const kept = published.slice(-settings.keepGenerations);
  if (kept.length === 0) return emptyRegistry();

  // Each generation either deployed its model, or rolled back to it past the later ones.
  let models = (await files.list(MODELS_FOLDER)).flatMap((name) => /^(\d+)\.json$/.exec(name)?.[1] ?? []);
  for (const { model } of kept) models = [...models.filter((id) => id < model.id), model.id];
  return { ...emptyRegistry(), generations: kept.map(({ id }) => id), models };
}
