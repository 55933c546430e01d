// Loads the active version of each offline model, and caches it in memory.
import type { ModelName } from '../../config/offline.js';
import { KindredError } from '../../shared/errors.js';
import { GenerationCache } from '../../shared/generation/cache.js';
import { findActiveGeneration } from '../../shared/generation/registry.js';
import type { ModelManifest, Recommender, Trained } from '../../shared/offline/model.js';
import { recommenderOf } from '../../shared/offline/recommenders.js';
import { Trends } from '../../shared/offline/trends.js';
import { ModelVersions } from '../../shared/offline/versions.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { readItemTitles, type TitleOf } from './titles.js';
import { trendFeeder } from './trend-feed.js';

export interface LoadedModel<Name extends ModelName = ModelName> {
  manifest: ModelManifest;
  model: Trained<Name>;
  recommender: Recommender;
  titleOf: TitleOf;
  /** Brings a model that follows the stream up to date. */
  catchUp?: () => Promise<void>;
}

/** Keeps each model's active version in memory. */
export class ModelCache {
  private readonly loaded = new GenerationCache<LoadedModel>();

  /** Returns the first of the named models that has an active version. */
  async firstOf<Name extends ModelName>(tenant: Tenant, names: Name[]): Promise<LoadedModel<Name>> {
    for (const name of names) {
      const versions = new ModelVersions<ModelName>(tenant, name);
      const version = await versions.active();
      if (version === undefined) continue;
      // The cache is keyed by generation too, because a rebuild moves live events to the warehouse and purges
      // erased users from models.
      const generation = await findActiveGeneration(tenant.store);
      const load = (): Promise<LoadedModel> => loadModel(tenant, versions, version, generation);
      return (await this.loaded.get(
        `${tenant.settings.client}/${name}`,
        `${version}/${generation}`,
        load,
      )) as LoadedModel<Name>;
    }
    const which = names.length === 1 ? `The model ${names[0]} has no` : 'No model that can answer has an';
    throw new KindredError('NO_MODEL', `${which} active version. Run "kindred train ${names[0]}".`);
  }
}

async function loadModel(
  tenant: Tenant,
  versions: ModelVersions,
  version: string,
  generation?: string,
): Promise<LoadedModel> {
  const [manifest, model] = [await versions.manifest(version), await versions.load(version)];
  const recommender = recommenderOf(model);
  return {
    manifest,
    model,
    recommender,
    titleOf: await readItemTitles(tenant.files, generation, { data: model.data, manifest }),
    catchUp: recommender instanceof Trends ? trendFeeder(tenant, manifest, recommender) : undefined,
  };
}
