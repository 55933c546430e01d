// Answers queries from the offline models: a user's recommendations, an item's similar items, and a user's
// neighbours.
import { z } from 'zod';
import { MODEL_NAMES, type ModelName } from '../../config/offline.js';
import { isErased } from '../../shared/erasure/tombstones.js';
import { KindredError } from '../../shared/errors.js';
import type { BaseCache } from '../../shared/live/base.js';
import { toFloatDigits } from '../../shared/math/arrays.js';
import { listOf } from '../../shared/offline/top-k.js';
import { recommendWithFallback } from '../../shared/offline/ranking.js';
import { PeopleReader } from '../../shared/people/read-people.js';
import { findString, stringAt } from '../../shared/profiles/strings.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { historiesOf } from './history.js';
import type { ModelCache } from './model-cache.js';
import type { TitleOf } from './titles.js';

/** When a query names no model, the first of these that is trained answers it. */
export const FOR_USERS: ModelName[] = [
  'matrix-factorization',
  'similar-items',
  'neighbours',
  'word2vec',
  'cluster-by-dimension',
];
export const FOR_ITEMS = ['similar-items', 'matrix-factorization', 'word2vec'] as const;

const limit = z.coerce.number().int().min(1).max(100_000).default(10);
export const userQuerySchema = z.strictObject({ model: z.enum(MODEL_NAMES).optional(), limit });
export const itemQuerySchema = z.strictObject({ model: z.enum(FOR_ITEMS).optional(), limit });

export type UserQuery = Partial<z.output<typeof userQuerySchema>>;
export type ItemQuery = Partial<z.output<typeof itemQuerySchema>>;

const answeredBy = { model: z.enum(MODEL_NAMES), version: z.string() };
const title = z.string().optional().describe("The item's title, where the item table has one");
const scored = z.object({ item: z.string(), score: z.number(), title });
const source = z.enum(['model', 'popular']);

export const recommendationsSchema = z.object({
  did: z.string(),
  ...answeredBy,
  source: source.describe('popular when the model has nothing for this user'),
  items: z
    .array(scored.extend({ source }))
    .describe("The model's own, then popular ones to make up the limit"),
});
export const similarItemsSchema = z.object({
  item: z.string(),
  title,
  ...answeredBy,
  items: z.array(scored),
});
export const neighboursSchema = z.object({
  did: z.string(),
  version: z.string(),
  neighbours: z.array(z.object({ did: z.string(), score: z.number() })),
});

export type Recommendations = z.infer<typeof recommendationsSchema>;
export type SimilarItems = z.infer<typeof similarItemsSchema>;
export type Neighbours = z.infer<typeof neighboursSchema>;

export async function recommend(
  tenant: Tenant,
  caches: { models: ModelCache; bases: BaseCache },
  did: string,
  query: unknown,
): Promise<Recommendations> {
  const { model: chosen, limit } = parseOrExplain(userQuerySchema, query, 'INVALID_ARGUMENT');
  const loaded = await caches.models.firstOf(tenant, chosen === undefined ? FOR_USERS : [chosen]);
  await loaded.catchUp?.();
  const [history] = await historiesOf(tenant, caches.bases, loaded, [did]);
  const items = recommendWithFallback(loaded.recommender, loaded.model.data, history, limit);
  const { model, version } = loaded.manifest;
  return {
    did,
    model,
    version,
    source: items.at(0)?.source ?? 'popular',
    items: items.map((entry) => titled(rounded(entry), loaded.titleOf)),
  };
}

export async function similarItems(
  tenant: Tenant,
  models: ModelCache,
  item: string,
  query: unknown,
): Promise<SimilarItems> {
  const { model: chosen, limit } = parseOrExplain(itemQuerySchema, query, 'INVALID_ARGUMENT');
  const { manifest, model, recommender, titleOf } = await models.firstOf(
    tenant,
    chosen === undefined ? [...FOR_ITEMS] : [chosen],
  );
  const place = findString(model.data.items, item);
  const items = place === undefined ? undefined : recommender.similarItems?.(place, limit);
  if (items === undefined) {
    const cause = place === undefined ? 'no one had engaged with it' : "the model's limits left it out";
    throw new KindredError(
      'NOT_FOUND',
      `${model.name} does not know the item "${item.slice(0, 80)}": ${cause}.`,
    );
  }
  return {
    ...titled({ item }, titleOf),
    model: model.name,
    version: manifest.version,
    items: items.map((entry) => titled(rounded(entry), titleOf)),
  };
}

export async function neighboursOf(
  tenant: Tenant,
  { models, bases }: { models: ModelCache; bases: BaseCache },
  did: string,
): Promise<Neighbours> {
  const { manifest, model } = await models.firstOf(tenant, ['neighbours']);
  const erased = await tenant.erased();
  const [person] = await new PeopleReader(
    tenant.store.overlay,
    await bases.activePeople(tenant),
    erased,
  ).read([did]);
  const user = findString(model.data.users, person.did) ?? findString(model.data.users, did);
  if (user === undefined || isErased(erased, did))
    throw new KindredError(
      'NOT_FOUND',
      `There was no user "${did.slice(0, 80)}" when neighbours were found.`,
    );
  const neighbours = listOf(model.fitted.lists, user).map(({ id, score }) =>
    rounded({ did: stringAt(model.data.users, id), score }),
  );
  return {
    did,
    version: manifest.version,
    neighbours: neighbours.filter((other) => !isErased(erased, other.did)),
  };
}

function titled<T extends { item: string }>(entry: T, titleOf: TitleOf): T & { title?: string } {
  const title = titleOf(entry.item);
  return title === undefined ? entry : { ...entry, title };
}

function rounded<T extends { score: number }>(entry: T): T {
  return { ...entry, score: toFloatDigits(entry.score) };
}
