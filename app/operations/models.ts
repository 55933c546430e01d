// The library's operations on offline models, as `kindred.models`, and the training that follows a server's rebuild.
import { MODEL_NAMES, offlineSettings, type ModelName, type ModelSettings } from '../../config/offline.js';
import type { SettingsInput } from '../../config/schema.js';
import type { Cluster } from '../../serving/offline/clusters.js';
import {
  activateModel,
  activeClusters,
  clusterCsv,
  rollBackModel,
} from '../../serving/offline/operations.js';
import { neighboursOf, recommend, similarItems } from '../../serving/offline/queries.js';
import type {
  ItemQuery,
  Neighbours,
  Recommendations,
  SimilarItems,
  UserQuery,
} from '../../serving/offline/queries.js';
import { neighbourTable, OFFLINE_TABLES } from '../../serving/offline/tables.js';
import { toKindredError } from '../../shared/errors.js';
import { listModels, modelNamed, ModelVersions, type ListedModel } from '../../shared/offline/versions.js';
import type { OnProgress } from '../../shared/runtime/progress.js';
import { withoutUndefined } from '../../shared/settings/load.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import { recordAudit } from '../../shared/tenant/audit.js';
import { archiveLog } from '../wiring/streaming.js';
import type { System } from '../wiring/system.js';
import { writeExport } from './export.js';
import { writeModelTable } from './exports/table.js';

/** These options override the model's settings. */
export type TrainOptions<Name extends ModelName = ModelName> = SettingsInput[Name] & {
  onProgress?: OnProgress;
};

/** A client's offline models. */
export interface Models {
  train<Name extends ModelName>(name: Name, options?: TrainOptions<Name>): Promise<ListedModel>;
  /** Every model's kept versions, newest first. */
  list(): Promise<ListedModel[]>;
  activate(name: ModelName, version: string): Promise<ListedModel>;
  rollback(name: ModelName): Promise<ListedModel>;
  recommend(did: string, query?: UserQuery): Promise<Recommendations>;
  similarItems(item: string, query?: ItemQuery): Promise<SimilarItems>;
  neighbours(did: string): Promise<Neighbours>;
  /** Writes every user's neighbours as CSV or Parquet, from the active version or the given one. */
  writeNeighbours(path: string, version?: string): Promise<void>;
  clusters(): Promise<Cluster[]>;
  writeCluster(keyword: string, path: string): Promise<void>;
}

export function modelsOf(system: System): Models {
  return {
    train: (name, options) => train(system, name, options),
    list: async () => listModels(await system.tenant()),
    activate: async (name, version) => activateModel(await system.tenant(), name, version),
    rollback: async (name) => rollBackModel(await system.tenant(), name),
    recommend: async (did, query = {}) => recommend(await system.tenant(), system, did, query),
    similarItems: async (item, query = {}) => similarItems(await system.tenant(), system.models, item, query),
    neighbours: async (did) => neighboursOf(await system.tenant(), system, did),
    async writeNeighbours(path, version) {
      const tenant = await system.tenant();
      const table =
        version === undefined
          ? await OFFLINE_TABLES.neighbours({ tenant, models: system.models, bases: system.bases })
          : await neighbourTable(
              tenant,
              await new ModelVersions(tenant, 'neighbours').load(version),
              version,
            );
      await writeModelTable(system, table, path);
      await recordAudit(tenant.files, 'export', `neighbours to ${path}`);
    },
    clusters: async () => activeClusters(await system.tenant(), system.models),
    async writeCluster(keyword, path) {
      const csv = await clusterCsv(await system.tenant(), system.models, keyword);
      await writeExport(system, `cluster ${keyword}`, path, csv);
    },
  };
}

async function train(
  system: System,
  given: ModelName,
  { onProgress, ...changes }: TrainOptions = {},
): Promise<ListedModel> {
  const name = modelNamed(given);
  const tenant = await system.tenant();
  const merged = { ...tenant.settings[name], ...withoutUndefined(changes) };
  const settings = parseOrExplain<ModelSettings>(offlineSettings[name], merged, 'INVALID_SETTING', [name]);
  await archiveLog(system);
  const { trainModel } = await import('../../batch/offline/train.js');
  return trainModel(tenant, name, settings, onProgress);
}

export type Training = { model: ModelName; version: string } | { model: ModelName; error: string };

/** Trains every enabled model. A model that fails keeps its active version, and does not stop the others. */
export async function trainEnabled(system: System): Promise<Training[]> {
  const { settings } = await system.tenant();
  const trainings: Training[] = [];
  for (const model of MODEL_NAMES.filter((name) => settings[name].enabled)) {
    const outcome = await train(system, model).then(
      ({ version }) => ({ version }),
      (error) => ({ error: toKindredError(error).message }),
    );
    trainings.push({ model, ...outcome });
  }
  return trainings;
}
