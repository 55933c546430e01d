// The schemas and types of a sync, of its runs, and of a request for one.
import { z } from 'zod';
import { FAULTS } from '../../shared/ports/destination.js';

export const syncRequestSchema = z.strictObject({
  audience: z.string().min(1).describe("A job's id or name, or a rule audience's id"),
  to: z.string().min(1).describe("A destination's name"),
  dryRun: z.boolean().optional().describe('Count the changes, and send nothing'),
  force: z.boolean().optional().describe('Go on although most members would be removed'),
  stop: z.boolean().optional().describe('Remove every member from the destination, and end the sync'),
});
export type SyncRequest = z.infer<typeof syncRequestSchema>;

const failureSchema = z.object({
  fault: z.enum([...FAULTS, 'other']),
  reason: z.string(),
  members: z.int(),
});
export type Failure = z.infer<typeof failureSchema>;

const RUN_STATUSES = ['done', 'waiting', 'blocked', 'failed'] as const;
const ofFullRun = (description: string): z.ZodNullable<z.ZodInt> =>
  z.int().nullable().describe(`${description}. Null if the run did not read the audience`);

export const runSchema = z.object({
  audience: z.string(),
  destination: z.string(),
  status: z.enum(RUN_STATUSES),
  dryRun: z.boolean(),
  startedAt: z.string(),
  finishedAt: z.string(),
  members: ofFullRun("The audience's members, without erased and held-out users"),
  withoutIdentifier: ofFullRun('Members with no email or phone, for a platform'),
  refused: ofFullRun('Members who refused marketing'),
  added: z.int(),
  removed: z.int(),
  pending: z.int().describe('Changes that were taken, in this run or before, and whose outcome is to come'),
  failed: z.int(),
  failures: z.array(failureSchema),
  warnings: z.array(z.string()),
  error: z
    .object({ code: z.string(), message: z.string() })
    .nullable()
    .describe('Why it is blocked or failed'),
});
export type SyncRun = z.infer<typeof runSchema>;

export const SYNC_STATES = ['due', 'running', ...RUN_STATUSES, 'unconfigured'] as const;

export const syncSchema = z.object({
  id: z.string(),
  audience: z.string().describe('What the destination calls it'),
  audienceId: z.string().describe("The job's or the rule's id"),
  name: z.string().describe('For people to read'),
  destination: z.string(),
  state: z.enum(SYNC_STATES),
  stopping: z.boolean(),
  delivered: z.int().describe('The members that the destination has, or may have'),
  nextRunAt: z.string().nullable().describe('When a worker retries, or asks for outcomes'),
  runs: z.array(runSchema).describe('The latest, newest first'),
});
export type Sync = z.infer<typeof syncSchema>;

export const destinationSchema = z.object({ name: z.string(), kind: z.string() });
export type ListedDestination = z.infer<typeof destinationSchema>;
