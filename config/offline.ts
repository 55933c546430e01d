// Settings for each of the offline recommendation models.
import { z } from 'zod';

const integer = (min: number, max = 1e9): z.ZodInt => z.int().min(min).max(max);
/** Some tools write -1 for "no limit". */
const orNone = <T extends z.ZodType>(
  schema: T,
): z.ZodDefault<z.ZodType<z.output<T> | null, z.input<T> | null>> =>
  z
    .preprocess(
      (given: z.input<T> | null) => (given === -1 || given === 'none' ? null : given),
      schema.nullable(),
    )
    .default(null);

const common = {
  enabled: z.boolean().default(false),
  activate: z.boolean().default(true),
  evaluate: z.boolean().default(true),
  startDay: orNone(
    z.union([integer(0, 47_000), z.iso.date()], {
      error: 'use a day such as 2025-01-31, or days since 1970',
    }),
  ),
  days: orNone(integer(1, 50_000)),
};

export const NEIGHBOUR_METHODS = ['jaccard', 'exact', 'lsh', 'hnsw'] as const;

export const offlineSettings = {
  'matrix-factorization': z.strictObject({
    ...common,
    rank: integer(1, 512).default(32),
    lambda: orNone(z.number().positive().max(1e6)),
    alpha: z.number().min(0).max(1e4).default(1),
    iterations: integer(1, 1000).default(15),
  }),
  'similar-items': z.strictObject({
    ...common,
    limit: integer(1, 10_000).default(100),
    dimsumThreshold: z.number().min(0).max(1).default(0),
    sample: z.number().positive().max(1).default(1),
    itemType: orNone(z.union([z.string().min(1), z.int()])),
    minUsersPerItem: integer(0).default(0),
    maxUsersPerItem: orNone(integer(1)),
    minItemsPerUser: integer(0).default(0),
    maxItemsPerUser: orNone(integer(1)),
  }),
  word2vec: z.strictObject({
    ...common,
    vectorSize: integer(1, 1024).default(64),
    minWordCount: integer(1).default(5),
    window: integer(1, 100).default(5),
    iterations: integer(1, 1000).default(5),
    maxIntraSessionGapSecs: orNone(integer(0)),
    minActionsPerUser: integer(0).default(0),
    maxActionsPerUser: integer(1).default(100_000),
  }),
  'cluster-by-dimension': z.strictObject({
    ...common,
    delta: z.number().min(0).lt(1).default(0.1),
    minActionsPerUser: integer(0).default(3),
    minClusterSize: integer(1).default(10),
    halfLifeHours: z.number().min(0.01).max(1e6).default(72),
  }),
  neighbours: z.strictObject({
    ...common,
    method: z.enum(NEIGHBOUR_METHODS).default('jaccard'),
    limit: integer(1, 1000).default(15),
    maxDistance: orNone(z.number().min(0).max(1e6)),
    minCooccurrence: integer(1).default(1),
    maxUsersPerItem: orNone(integer(2)),
    features: z.enum(['all', 'attributes', 'behaviour']).default('all'),
    bucketLength: orNone(z.number().min(1e-6).max(1e6)),
    tables: integer(1, 1000).default(32),
    recall: z.number().min(0).max(1).default(0.96),
  }),
};

export type ModelName = keyof typeof offlineSettings;
export type ModelSettings<Name extends ModelName = ModelName> = z.output<(typeof offlineSettings)[Name]>;
export const MODEL_NAMES = Object.keys(offlineSettings) as ModelName[];
