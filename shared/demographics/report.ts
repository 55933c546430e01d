// The schema of the report on age and gender inference, which is part of a generation's manifest.
import { z } from 'zod';

export const TARGETS = ['age', 'gender'] as const;
export type Target = (typeof TARGETS)[number];

const threshold = z.number().nullable().describe('Null when no probability gives the precision');

const classReport = z.object({
  name: z.string(),
  labelled: z.int(),
  f1: z.number(),
  auc: z.number(),
  threshold,
  countryThresholds: z.record(z.string(), threshold).describe('Other countries use threshold'),
  topWeights: z.array(z.object({ feature: z.string(), weight: z.number() })),
});

const trainedSchema = z.object({
  status: z.literal('trained'),
  labelled: z.int().describe('The users who were trained on. Figures are from five folds of them'),
  features: z.int(),
  chosen: z.object({
    c: z.number(),
    l1Ratio: z.number(),
    minUsers: z.int().optional().describe('Rarer items and keywords were left out'),
  }),
  f1: z.number().describe('The mean over the classes'),
  auc: z.number().describe('The mean over the classes, each against the rest'),
  accuracy: z.number(),
  classes: z.array(classReport),
  confusion: z.array(z.array(z.int())).describe('By true class, then predicted class'),
  bandErrors: z.array(z.number()).optional().describe('For age: the shares that are 0, 1, 2… bands off'),
  precision: z.number().describe('What the thresholds were chosen for'),
  coverage: z
    .array(z.object({ precision: z.number(), coverage: z.number() }))
    .describe('The share of unlabelled users who would be inferred at each precision'),
  calibration: z
    .array(z.object({ probability: z.number(), users: z.int(), precision: z.number().nullable() }))
    .optional()
    .describe(
      'The held-out users with at least this probability of a class, and the share who have that class',
    ),
  inferred: z.int(),
  uncertain: z.int(),
});

const targetSchema = z.discriminatedUnion('status', [
  trainedSchema,
  z.object({ status: z.literal('skipped'), reason: z.string() }),
]);

export const demographicsSchema = z.object({ age: targetSchema, gender: targetSchema });

export type TrainedReport = z.infer<typeof trainedSchema>;
export type TargetReport = z.infer<typeof targetSchema>;
export type DemographicsReport = z.infer<typeof demographicsSchema>;
