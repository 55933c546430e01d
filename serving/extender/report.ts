import { z } from 'zod';
import { METHODS } from '../../config/schema.js';

const listCounts = z.object({
  read: z.int().describe('Rows: the sum of the next four'),
  matched: z.int().describe('Distinct ids that are in the generation'),
  unknown: z.int().describe('Distinct ids that are not'),
  repeated: z.int(),
  rejected: z.int().describe('Rows that could not be read'),
  matchRate: z.number().describe('matched / (matched + unknown)'),
});

const cluster = z.object({
  seeds: z.int(),
  share: z.number(),
  keywords: z.array(z.string()).describe('The strongest first'),
});

export const reportSchema = z.object({
  generation: z.string(),
  method: z.enum(METHODS),
  population: z.int().describe('All users'),
  eligible: z.int().describe('Users who could be chosen'),
  seeds: listCounts.extend({ weighted: z.boolean() }),
  negative: listCounts.optional(),
  exclude: listCounts.optional(),
  audiences: z.array(z.object({ name: z.string(), size: z.int() })),
  clusters: z.array(cluster),
  warnings: z.array(z.string()),
  seconds: z.number(),
});

export type Report = z.infer<typeof reportSchema>;
export type ListCounts = z.infer<typeof listCounts>;
export type ClusterSummary = z.infer<typeof cluster>;
