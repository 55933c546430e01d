// The schema of all settings, with their defaults. The larger groups are in the files beside this one.
import { z } from 'zod';
import {
  aerospikeSettings,
  kafkaSettings,
  listOf,
  redisSettings,
  s3Settings,
  streamSettings,
} from './backends.js';
import { clientName, DEFAULT_CLIENT } from './client.js';
import { FIELD_NAMES, KINDS, type Field } from './columns.js';
import { demographicsSettings } from './demographics.js';
import { destinationsSettings } from './destinations.js';
import { identitiesSettings } from './identities.js';
import { NEGATIVE_EVENTS } from './negative-events.js';
import { offlineSettings } from './offline.js';
import { parseSizes } from './size.js';
import { trainingSettings } from './training.js';
import { warehouseSettings } from './warehouse.js';
import { workerSettings } from './worker.js';

export const METHODS = ['auto', 'similarity', 'classifier'] as const;
export type Method = (typeof METHODS)[number];

const integer = (min: number, max: number): z.ZodInt => z.int().min(min).max(max);

export const sizeText = z
  .union([z.string(), z.number()])
  .refine((size) => parseSizes(String(size)) !== undefined, {
    error: 'use a count (5000), a share (1%) or a band (1-5%); separate up to 10 with commas',
  });

function isTimeZone(timeZone: string): boolean {
  try {
    new Intl.DateTimeFormat('en', { timeZone });
    return !/^[+-]/.test(timeZone);
  } catch {
    return false;
  }
}

export const extendSettings = z.strictObject({
  size: sizeText.default('1%'),
  method: z.enum(METHODS).default('auto'),
  clusters: integer(0, 1024).default(10),
  topN: integer(1, 1000).default(10),
  includeMinors: z.boolean().default(false),
  replay: z.boolean().default(true),
  mask: z.boolean().default(true),
  minSeeds: integer(1, 1e9).default(10),
});

const serverSettings = z.strictObject({
  host: z.string().min(1).default('127.0.0.1'),
  port: integer(0, 65535).nullable().default(null),
  allowKeyless: z.boolean().default(false),
  hostNames: listOf(
    z
      .string()
      .toLowerCase()
      .regex(/^[\w.-]+$/, 'use a host name, with no port'),
  ),
  maxUploadMegabytes: integer(1, 4000).default(1024),
  maxQueuedJobs: integer(1, 1e7).default(1000),
  maxRequestsPerSecond: integer(1, 1e9).nullable().default(20_000),
  keepJobsDays: z.number().positive().default(30),
  rebuildSchedule: z.string().min(1).nullable().default('0 3 * * *'),
  backupPath: z
    .string()
    .regex(/^(s3:\/\/[\w.-]+\/[\w.-][\w./-]*|(?!\w{2,}:\/\/).+)$/, 'use a folder, or s3://bucket/prefix')
    .nullable()
    .default(null),
});

export const settingsSchema = z.strictObject({
  data: z.string().min(1).default('./kindred-data'),
  client: clientName.default(DEFAULT_CLIENT),
  columns: z
    .partialRecord(z.enum([...(Object.keys(FIELD_NAMES) as Field[]), ...KINDS]), z.string().min(1))
    .default({}),
  timezone: z.string().refine(isTimeZone, 'use a zone name such as Europe/Berlin').default('UTC'),
  dateOrder: z.enum(['dmy', 'mdy']).nullable().default(null),
  intervalSeconds: integer(1, 366 * 86_400).default(86_400),
  didBuckets: integer(1, 4096).default(8),
  slots: z.record(z.string(), z.string()).nullable().default(null),
  negativeEvents: listOf(
    z
      .string()
      .max(100)
      .regex(/[\p{L}\p{N}]/u, 'use an event name, such as refund'),
  ).default(NEGATIVE_EVENTS),
  pixels: listOf(z.string().min(1)),
  retentionDays: z.number().positive().nullable().default(null),
  keepGenerations: integer(2, 1000).default(5),
  randomSeed: integer(0, 2 ** 31 - 1).default(1),
  threads: integer(1, 1024).nullable().default(null),
  training: trainingSettings.prefault({}),
  demographics: demographicsSettings.prefault({}),
  extend: extendSettings.prefault({}),
  identities: identitiesSettings.prefault({}),
  'matrix-factorization': offlineSettings['matrix-factorization'].prefault({}),
  'similar-items': offlineSettings['similar-items'].prefault({}),
  word2vec: offlineSettings.word2vec.prefault({}),
  'cluster-by-dimension': offlineSettings['cluster-by-dimension'].prefault({}),
  neighbours: offlineSettings.neighbours.prefault({}),
  server: serverSettings.prefault({}),
  worker: workerSettings.prefault({}),
  stream: streamSettings.prefault({}),
  warehouse: warehouseSettings.prefault({}),
  kafka: kafkaSettings.prefault({}),
  redis: redisSettings.prefault({}),
  s3: s3Settings.prefault({}),
  aerospike: aerospikeSettings.prefault({}),
  destinations: destinationsSettings,
});

export type Settings = z.output<typeof settingsSchema>;
export type SettingsInput = z.input<typeof settingsSchema>;
