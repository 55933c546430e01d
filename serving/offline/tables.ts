// The offline models in bulk, as tables whose rows are what the single lookups answer.
import type { ModelName } from '../../config/offline.js';
import { isErased } from '../../shared/erasure/tombstones.js';
import { GenerationFolder } from '../../shared/generation/folder.js';
import type { BaseCache } from '../../shared/live/base.js';
import { toFloatDigits } from '../../shared/math/arrays.js';
import type { History, Trained } from '../../shared/offline/model.js';
import { recommendWithFallback } from '../../shared/offline/ranking.js';
import { userFactorSolver } from '../../shared/offline/recommenders.js';
import { listOf } from '../../shared/offline/top-k.js';
import { withoutErasedUsers } from '../../shared/offline/without-users.js';
import { findString, stringAt, stringCount, type Strings } from '../../shared/profiles/strings.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { historiesOf } from './history.js';
import type { LoadedModel, ModelCache } from './model-cache.js';
import { FOR_ITEMS, FOR_USERS, itemQuerySchema, userQuerySchema } from './queries.js';

const USERS_AT_A_TIME = 500;

export type Row = (string | number)[];

export interface Table {
  /** The model's version. */
  version: string;
  /** Their types, as DuckDB names them. */
  columns: Record<string, 'VARCHAR' | 'INTEGER' | 'DOUBLE'>;
  /** The rows of one user or item at a time. */
  groups: Iterable<Row[]> | AsyncIterable<Row[]>;
}

interface Source {
  tenant: Tenant;
  models: ModelCache;
  bases: BaseCache;
}

interface TableQuery {
  model?: ModelName;
  limit?: number;
}

export const OFFLINE_TABLES = {
  recommendations: recommendationTable,
  similarities: similarityTable,
  'user-factors': userFactorTable,
  'item-factors': itemFactorTable,
  neighbours: activeNeighbourTable,
  clusters: clusterTable,
} satisfies Record<string, (source: Source, query: TableQuery) => Promise<Table>>;

async function recommendationTable(source: Source, query: TableQuery): Promise<Table> {
  const { model: chosen, limit } = parseOrExplain(userQuerySchema, query, 'INVALID_ARGUMENT');
  const loaded = await source.models.firstOf(source.tenant, chosen === undefined ? FOR_USERS : [chosen]);
  await loaded.catchUp?.();
  async function* groups(): AsyncGenerator<Row[]> {
    for await (const [did, history] of everyHistory(source, loaded)) {
      const items = recommendWithFallback(loaded.recommender, loaded.model.data, history, limit);
      yield items.map((entry, at) => [did, at + 1, entry.item, toFloatDigits(entry.score), entry.source]);
    }
  }
  return {
    version: loaded.manifest.version,
    columns: { did: 'VARCHAR', rank: 'INTEGER', item: 'VARCHAR', score: 'DOUBLE', source: 'VARCHAR' },
    groups: groups(),
  };
}

async function similarityTable({ tenant, models }: Source, query: TableQuery): Promise<Table> {
  const { model: chosen, limit } = parseOrExplain(itemQuerySchema, query, 'INVALID_ARGUMENT');
  const { manifest, model, recommender } = await models.firstOf(
    tenant,
    chosen === undefined ? [...FOR_ITEMS] : [chosen],
  );
  function* groups(): Generator<Row[]> {
    for (let item = 0; item < stringCount(model.data.items); item++) {
      const name = stringAt(model.data.items, item);
      const similar = recommender.similarItems?.(item, limit) ?? [];
      yield similar.map((other, at) => [name, at + 1, other.item, toFloatDigits(other.score)]);
    }
  }
  return {
    version: manifest.version,
    columns: { item: 'VARCHAR', rank: 'INTEGER', similar_item: 'VARCHAR', score: 'DOUBLE' },
    groups: groups(),
  };
}

/** The factors that recommendations are made from. A user with no item that the model knows has none. */
async function userFactorTable(source: Source): Promise<Table> {
  const loaded = await source.models.firstOf(source.tenant, ['matrix-factorization']);
  const { rank } = loaded.model.settings;
  const factorOf = userFactorSolver(loaded.model);
  async function* groups(): AsyncGenerator<Row[]> {
    for await (const [did, { entries }] of everyHistory(source, loaded)) {
      if (entries.length > 0)
        yield [[did, ...Array.from(factorOf(entries).subarray(0, rank), toFloatDigits)]];
    }
  }
  return { version: loaded.manifest.version, columns: factorColumns('did', rank), groups: groups() };
}

async function itemFactorTable({ tenant, models }: Source): Promise<Table> {
  const { manifest, model } = await models.firstOf(tenant, ['matrix-factorization']);
  const { rank } = model.settings;
  const { itemFactors, width } = model.fitted;
  function* groups(): Generator<Row[]> {
    for (let item = 0; item < stringCount(model.data.items); item++) {
      const factor = itemFactors.subarray(item * width, item * width + rank);
      yield [[stringAt(model.data.items, item), ...Array.from(factor, toFloatDigits)]];
    }
  }
  return { version: manifest.version, columns: factorColumns('item', rank), groups: groups() };
}

function factorColumns(id: string, rank: number): Table['columns'] {
  const factors = Array.from({ length: rank }, (_, axis) => [`factor_${axis}`, 'DOUBLE'] as const);
  return { [id]: 'VARCHAR', ...Object.fromEntries(factors) };
}

async function activeNeighbourTable({ tenant, models }: Source): Promise<Table> {
  const { manifest, model } = await models.firstOf(tenant, ['neighbours']);
  return neighbourTable(tenant, model, manifest.version);
}

export async function neighbourTable(
  tenant: Tenant,
  model: Trained<'neighbours'>,
  version: string,
): Promise<Table> {
  const { data, fitted } = withoutErasedUsers({ model, erased: await tenant.erased() });
  function* groups(): Generator<Row[]> {
    for (let user = 0; user < stringCount(data.users); user++) {
      const did = stringAt(data.users, user);
      yield listOf(fitted.lists, user).map(({ id, score }) => [
        did,
        stringAt(data.users, id),
        toFloatDigits(score),
      ]);
    }
  }
  return { version, columns: { did: 'VARCHAR', neighbour: 'VARCHAR', score: 'DOUBLE' }, groups: groups() };
}

async function clusterTable({ tenant, models }: Source): Promise<Table> {
  const { manifest, model } = await models.firstOf(tenant, ['cluster-by-dimension']);
  const { data, fitted } = withoutErasedUsers({ model, erased: await tenant.erased() });
  const { offsets, columns, values } = fitted.clustersOfUser;
  function* groups(): Generator<Row[]> {
    for (let user = 0; user < stringCount(data.users); user++) {
      for (let at = offsets[user]; at < offsets[user + 1]; at++)
        yield [[stringAt(data.users, user), fitted.names[columns[at]], toFloatDigits(values[at])]];
    }
  }
  return {
    version: manifest.version,
    columns: { did: 'VARCHAR', keyword: 'VARCHAR', share: 'DOUBLE' },
    groups: groups(),
  };
}

/** The model's users, and then those of the active generation who are new since training. */
async function* everyHistory(
  { tenant, bases }: Source,
  loaded: LoadedModel,
): AsyncGenerator<[string, History]> {
  async function* among(ids: Strings, isWanted: (did: string) => boolean): AsyncGenerator<[string, History]> {
    for (let first = 0; first < stringCount(ids); first += USERS_AT_A_TIME) {
      const erased = await tenant.erased();
      const length = Math.min(USERS_AT_A_TIME, stringCount(ids) - first);
      const some = Array.from({ length }, (_, at) => stringAt(ids, first + at)).filter(
        (did) => isWanted(did) && !isErased(erased, did),
      );
      const histories = await historiesOf(tenant, bases, loaded, some);
      for (const [at, did] of some.entries()) yield [did, histories[at]];
    }
  }
  const { users } = loaded.model.data;
  yield* among(users, () => true);
  const generation = await bases.activePeople(tenant);
  if (generation === undefined) return;
  const folder = new GenerationFolder(tenant.files, generation.manifest.id);
  for (let bucket = 0; bucket < generation.manifest.settings.didBuckets; bucket++) {
    const { ids } = await folder.readBucket(bucket, 'users');
    yield* among(ids, (did) => findString(users, did) === undefined);
  }
}
