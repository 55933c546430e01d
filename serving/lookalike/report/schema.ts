// The fields of an audience's report, as the API documents them.
import { z } from 'zod';
import { METHODS } from '../../../config/schema.js';

export const listCounts = z.object({
  read: z.int().describe('Rows: the sum of the next four'),
  matched: z.int().describe('Distinct ids that are in the generation'),
  unknown: z.int().describe('Distinct ids that are not'),
  repeated: z.int(),
  rejected: z.int().describe('Rows that could not be read'),
  matchRate: z.number().describe('matched / (matched + unknown)'),
  matchedBy: z
    .object({ id: z.int(), email: z.int(), phone: z.int(), madid: z.int() })
    .optional()
    .describe('For a list of identifiers: the matched users, each under the first kind that found them'),
});

const cluster = z.object({
  seeds: z.int(),
  share: z.number(),
  keywords: z.array(z.string()).describe('The strongest first'),
  label: z.string().optional().describe('A short name that no other cluster of the report has'),
});

export const interval = z.array(z.number()).length(2).describe('95%: the low end and the high end');

const measure = z.object({
  lift: z.number().describe('recall over the share of users taken'),
  liftInterval: interval,
  recall: z.number().describe('The share of the later or held-out seeds that were found'),
  recallInterval: interval,
});

const liftPoint = measure.extend({
  percent: z.number(),
  mostActive: measure.describe('The same for the users with the most events, whatever the seeds'),
});

const trait = z.object({
  kind: z.enum(['keyword', 'item', 'shown', 'attribute', 'activity', 'event']),
  name: z.string(),
  title: z.string().optional().describe("An item's title, where the item table has one"),
  seeds: z.number().describe('The share who have it; for activity, the typical amount'),
  population: z.number(),
});

const valueShares = z.object({
  value: z.string().nullable().describe('Null is unknown'),
  audience: z.number(),
  seeds: z.number(),
  population: z.number(),
});

const definingSignal = z.object({
  kind: z.enum(['item', 'keyword', 'event', 'attribute']),
  name: z.string(),
  title: z.string().optional().describe("An item's title, where the item table has one"),
  seedShare: z.number().describe('The share of the seeds who have it'),
  rule: z.string().optional().describe('The id of the rule audience that the seeds came from'),
});

const definition = z.object({
  summary: z.string().describe('Completes the sentence "The seeds…"'),
  seedShare: z.number().describe('The share of the seeds who fit it'),
  otherUsers: z.int().describe('About how many users outside the list fit it too'),
});

const replay = z.object({
  from: z.string().describe('The time as of which the tested audience was built'),
  earlierSeeds: z.int().describe('The seeds at that time'),
  laterSeeds: z.int().describe('The users known at that time who became seeds later'),
});

// The evidence fields are optional because reports that format 1 stored lack them.
export const reportSchema = z.object({
  generation: z.string(),
  method: z.enum(METHODS),
  population: z.int().describe('All users'),
  liveUsers: z.int().describe('Users whose events since the rebuild were counted'),
  eligible: z.int().describe('Users who could be chosen'),
  seeds: listCounts.extend({ weighted: z.boolean() }),
  negative: listCounts.optional(),
  exclude: listCounts.optional(),
  audiences: z
    .array(z.object({ name: z.string(), size: z.int(), ...measure.partial().shape }))
    .describe('Each with its own lift, at its size and after filters and exclusions'),
  topN: z.int().optional().describe('For similarity: how many dot products were averaged'),
  blend: z.record(z.string(), z.number()).optional().describe("For auto: each scorer's share"),
  verdict: z.string().optional().describe("The first audience's result, in one sentence"),
  tested: z.string().optional().describe('What was tested, in one sentence'),
  evidence: z
    .enum(['forward', 'held-out'])
    .optional()
    .describe('A replay of history, or seeds hidden at random'),
  replay: replay.optional().describe('For forward evidence'),
  definedBy: z
    .array(definingSignal)
    .optional()
    .describe('What explains who is on the list. Empty if nothing does'),
  definition: definition.optional(),
  lift: z.array(liftPoint).describe('By the share of the non-seeds taken, after filters and exclusions'),
  curve: z.array(liftPoint).optional().describe('The same at every percent from 1 to 20'),
  clusters: z.array(cluster),
  features: z.array(trait).describe('What sets the seeds apart, the clearest first'),
  composition: z.record(z.string(), z.array(valueShares)).describe('Of the first audience, by attribute'),
  inferred: z
    .record(z.string(), z.int())
    .describe('By attribute, the users whose value is inferred. Filters and composition count them'),
  warnings: z.array(z.string()),
  seconds: z.number(),
});

export type Report = z.infer<typeof reportSchema>;
export type ListCounts = z.infer<typeof listCounts>;
export type Measure = z.infer<typeof measure>;
export type LiftPoint = z.infer<typeof liftPoint>;
export type DefiningSignal = z.infer<typeof definingSignal>;
export type Trait = z.infer<typeof trait>;
