// The schemas and types of a job's options, stored request and status. A job builds a lookalike or a goal.
import { z } from 'zod';
import { holdoutSchema } from '../../shared/audiences/holdout.js';
import { goalSchema, type Goal } from '../../shared/goals/goal.js';
import { goalReportSchema, type GoalReport } from '../goals/report/schema.js';
import { reportSchema, type Report } from '../lookalike/report/schema.js';
import { choicesSchema, LIST_ROLES, type Choices, type ListRole } from '../lookalike/request.js';
import { experimentSchema } from '../members/entries.js';

export const jobOptionsSchema = choicesSchema.extend({
  name: z.string().min(1).max(200).optional(),
  /** Makes it a saved audience, built anew after each rebuild. */
  refresh: z.boolean().optional(),
  /** The share of the members to keep back, such as `10%`. The job is then kept until it is deleted. */
  holdout: holdoutSchema.nullish(),
});

export type JobOptions = z.input<typeof jobOptionsSchema>;

export type JobKind = 'lookalike' | 'goal';

/** The options that say who is chosen, without those that say what becomes of them. */
export function choicesOf(options: JobOptions): Choices {
  return Object.fromEntries(Object.entries(options).filter(([key]) => key in choicesSchema.shape));
}

export interface StoredList {
  role: ListRole;
  /** The name it was uploaded under. It is shown in messages, and never used as a path. */
  name: string;
}

/** What was asked for. It never changes, and a job exists for as long as this record does. */
export interface JobRequest {
  formatVersion: number;
  createdAt: string;
  name: string | null;
  refresh: boolean;
  holdout?: string;
  /** A lookalike has none. */
  goal?: Goal;
  choices: Choices;
  lists: StoredList[];
}

export const statusSchema = z.discriminatedUnion('status', [
  z.object({ status: z.literal('Running'), stage: z.string(), progress: z.number().describe('From 0 to 1') }),
  z.object({
    status: z.literal('Finished'),
    url: z.string().describe('The first audience'),
    urls: z.array(z.string()).describe('One for each size'),
    finishedAt: z.string(),
    report: z.union([reportSchema, goalReportSchema]),
    experiments: z.array(experimentSchema).optional().describe('With a holdout, one for each size'),
    refreshError: z
      .string()
      .optional()
      .describe('Why the last refresh failed. The audience before it stays.'),
  }),
  z.object({ status: z.literal('Failed'), error: z.string(), code: z.string() }),
]);

export type JobStatus = z.infer<typeof statusSchema>;

export type JobReport = Report | GoalReport;

/** The status of a job whose kind is known. */
export type StatusOf<R extends JobReport = Report> =
  | Exclude<JobStatus, { status: 'Finished' }>
  | (Omit<Extract<JobStatus, { status: 'Finished' }>, 'report'> & { report: R });

export const summarySchema = z.object({
  'job-id': z.string(),
  status: z.enum(['Running', 'Finished', 'Failed']),
  name: z.string().nullable(),
  createdAt: z.string(),
  refresh: z.boolean(),
  holdout: z.string().optional(),
  goal: goalSchema.optional().describe('Absent for a lookalike'),
  url: z.string().optional(),
  size: z.int().optional(),
  generation: z.string().optional(),
  finishedAt: z.string().optional(),
});

export type JobSummary = z.infer<typeof summarySchema>;

export const detailsSchema = summarySchema.extend({
  choices: choicesSchema,
  lists: z.array(z.object({ role: z.enum(LIST_ROLES), name: z.string() })),
});

export type JobDetails = JobSummary & Pick<z.input<typeof detailsSchema>, 'choices' | 'lists'>;
