// What a request to measure a campaign may hold, and what its answer does.
import { z } from 'zod';
import { holdoutSchema } from '../../shared/audiences/holdout.js';

const DAYS_ADVICE = 'use a number of days above 0, such as 14';

export const campaignSchema = z.strictObject({
  event: z.string({ error: 'name the event that counts, such as purchase' }).trim().min(1).max(200),
  days: z
    .number({ error: DAYS_ADVICE })
    .positive(DAYS_ADVICE)
    .max(36_500)
    .optional()
    .describe('The campaign ends this many days after its start. Choose it before looking'),
});

export const groupsSchema = campaignSchema.extend({
  control: z.string({ error: 'name the group that the others are compared with' }).min(1),
  from: z.string({ error: 'say when the experiment began, such as 2025-03-01' }),
  holdout: holdoutSchema.optional().describe("The control's intended share. By default all groups are even"),
});

export type CampaignQuery = z.input<typeof campaignSchema>;
export type GroupsQuery = z.input<typeof groupsSchema>;

const interval = { low: z.number(), high: z.number() };
const outcome = {
  name: z.string(),
  users: z.int(),
  converted: z.int().describe('How many had the event since they entered'),
  rate: z.number(),
  valuePerUser: z.number().describe('Net of refunds'),
};
const seen = z.enum(['higher', 'lower']).nullable();

const groupSchema = z.object({
  ...outcome,
  effect: z
    .object({ rate: z.number(), ...interval })
    .optional()
    .describe(
      "The rate less the control's, with its 95% interval. This and the rest are absent for the control",
    ),
  valueEffect: z.object({ value: z.number(), ...interval }).optional(),
  incrementalConversions: z.object({ count: z.number(), ...interval }).optional(),
  incrementalValue: z.object({ value: z.number(), ...interval }).optional(),
  seen: z.object({ rate: seen, value: seen }).optional().describe('Which differences are beyond chance'),
});

export const measurementSchema = z.object({
  event: z.string(),
  control: z.string(),
  from: z.string(),
  to: z.string().describe('The end, or the newest event if that is earlier'),
  endsAt: z.string().nullable(),
  intervals: z.enum(['fixed', 'always-valid']),
  hasValue: z.boolean().describe('Whether the event has values'),
  hasEffect: z.boolean(),
  verdict: z.string(),
  groups: z.array(groupSchema).describe('The control first'),
  series: z
    .array(z.object({ to: z.string(), groups: z.array(z.object(outcome)) }))
    .describe('The totals so far, at the end of each day since the start'),
  warnings: z.array(z.string()),
});

export type Measurement = z.infer<typeof measurementSchema>;
export type MeasuredGroup = Measurement['groups'][number];
