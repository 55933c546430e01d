// What a request for a goal's job may hold: the goal, and those of a lookalike's options that need no seeds.
import type { z } from 'zod';
import { KindredError } from '../../shared/errors.js';
import { goalSchema, type Goal } from '../../shared/goals/goal.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import { jobOptionsSchema, type JobOptions } from '../jobs/job.js';

export const predictionSchema = jobOptionsSchema
  .omit({
    method: true,
    clusters: true,
    topN: true,
    replay: true,
    mask: true,
    keepMix: true,
    seedsFrom: true,
    negativeFrom: true,
  })
  .extend(goalSchema.shape);

/** For a copy of a goal's job. */
export const predictionChangesSchema = predictionSchema
  .extend({ outcome: goalSchema.shape.outcome.unwrap() })
  .partial();

export type PredictionOptions = z.input<typeof predictionSchema>;

/** Parts the goal from the options that any job has. */
export function parsePrediction(given: unknown): { goal: Goal; options: JobOptions } {
  const { event, days, outcome, items, keywords, activeDays, ...options } = parseOrExplain(
    predictionSchema,
    given,
    'INVALID_ARGUMENT',
  );
  if (activeDays !== undefined && outcome !== 'lapses')
    throw new KindredError('INVALID_ARGUMENT', 'activeDays is only for the outcome "lapses".');
  return { goal: { event, days, outcome, items, keywords, activeDays }, options };
}
