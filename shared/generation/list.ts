// Lists the kept generations with their manifests.
import type { Tenant } from '../tenant/tenant.js';
import { GenerationFolder } from './folder.js';
import type { Manifest } from './manifest.js';
import { readWholeRegistry } from './registry.js';

export type ListedGeneration = Manifest & { active: boolean };

/** Newest first. */
export async function listGenerations({ files, store }: Tenant): Promise<ListedGeneration[]> {
  const ids = (await readWholeRegistry(store)).generations.toReversed();
  const manifests = await Promise.all(ids.map((id) => new GenerationFolder(files, id).readManifest()));
  return manifests.map((manifest, position) => ({ ...manifest, active: position === 0 }));
}
