// The fields of a goal's report, as the API documents them.
import { z } from 'zod';
import { goalSchema } from '../../../shared/goals/goal.js';
import { interval, listCounts } from '../../lookalike/report/schema.js';

const measure = z.object({
  lift: z.number().describe('recall over the share of users taken'),
  liftInterval: interval,
  recall: z.number().describe("The share of the test's cases, or of their value, that was found"),
  recallInterval: interval,
});

const liftPoint = measure.extend({
  percent: z.number().describe('Of the users whom the goal applies to, after filters'),
  byRecency: measure.describe('The same for the most recently seen first, or for lapses the least'),
});

const calibrationBin = z.object({
  users: z.int(),
  predicted: z.number().describe('Their mean score'),
  actual: z.number().describe('The share of them who were cases, or their mean value'),
  actualInterval: interval,
});

const test = z.object({
  from: z.string().describe('The cut. The tested model saw nothing from then on'),
  to: z.string(),
  users: z.int().describe('Known at the cut, and whom the goal applied to'),
  cases: z.int().describe('Those for whom the outcome came true'),
  predicted: z.number().describe('The sum of their scores'),
  actual: z.number().describe('The cases, or their net value'),
  auc: z.number().describe('The chance that a case is ranked above another user'),
  aucByRecency: z.number(),
});

const factor = z.object({
  text: z.string().describe('A group of users, in words'),
  importance: z.number().describe("This factor's share in moving the scores"),
  share: z.number().optional().describe('The share of the users who are in the group'),
  lift: z.number().optional().describe("The group's rate or mean value in the past windows, over everyone's"),
});

const valueShares = z.object({
  value: z.string().nullable().describe('Null is unknown'),
  audience: z.number(),
  population: z.number(),
});

const audience = z.object({
  name: z.string(),
  size: z.int(),
  expected: z.number().describe('The sum of the scores: the cases, or the value, to expect'),
  ...measure.partial().shape,
});

export const goalReportSchema = z.object({
  generation: z.string(),
  goal: goalSchema,
  question: z.string().describe('The goal as a sentence'),
  from: z.string().describe("The start of the predicted days, which is where the generation's log ends"),
  population: z.int().describe('All users'),
  liveUsers: z.int().describe('Users whose events since the rebuild were counted'),
  eligible: z.int().describe('Users who could be chosen'),
  exclude: listCounts.optional(),
  audiences: z.array(audience).describe('Each with the lift of its size in the test, unless lists narrow it'),
  verdict: z.string().describe("The first audience's result"),
  tested: z.string().describe('What was tested, or why nothing was'),
  evidence: z.literal('forward').optional().describe('Absent when there was no test'),
  test: test.optional(),
  lift: z.array(liftPoint),
  curve: z.array(liftPoint).describe('The same at every percent from 1 to 50'),
  calibration: z.array(calibrationBin).describe("The test's users by score, the highest first"),
  factors: z.array(factor).describe('What moves the scores, the strongest first'),
  composition: z.record(z.string(), z.array(valueShares)).describe('Of the first audience, by attribute'),
  inferred: z.record(z.string(), z.int()).describe('By attribute, the users whose value is inferred'),
  warnings: z.array(z.string()),
  seconds: z.number(),
});

export type GoalReport = z.infer<typeof goalReportSchema>;
export type GoalLiftPoint = z.infer<typeof liftPoint>;
export type CalibrationBin = z.infer<typeof calibrationBin>;
export type Factor = z.infer<typeof factor>;
