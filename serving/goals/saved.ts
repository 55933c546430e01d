// Scores one user's live profile for each saved goal: a finished goal's job that has a name or is refreshed.
import { z } from 'zod';
import { ifDamaged } from '../../shared/errors.js';
import { GenerationCache } from '../../shared/generation/cache.js';
import { OUTCOMES } from '../../shared/goals/goal.js';
import { bindScorer, type GoalScorer, type ScoreUser } from '../../shared/goals/scorer.js';
import { goalSentence } from '../../shared/goals/sentence.js';
import type { LoadedBase } from '../../shared/live/base.js';
import type { Files } from '../../shared/ports/files.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { JobFolder } from '../jobs/job-folder.js';
import { goalsRevision } from './revision.js';

export const goalScoresSchema = z
  .array(
    z.object({
      'job-id': z.string(),
      name: z.string().nullable(),
      question: z.string(),
      outcome: z.enum(OUTCOMES),
      score: z
        .number()
        .nullable()
        .describe('A probability or an amount. Null if the goal does not apply to the user'),
    }),
  )
  .describe('One for each saved goal, newest first. Absent when there is none');

export interface SavedGoal {
  id: string;
  name: string | null;
  scorer: GoalScorer;
  /** The scorer, bound to the generation that it was last used with. */
  bound?: { generation: string; score: ScoreUser };
}

const cache = new GenerationCache<SavedGoal[]>();

/** It costs one small read from the store while the goals are unchanged. */
export async function savedGoals({ files, store }: Tenant): Promise<SavedGoal[]> {
  return cache.get(files.locate('jobs'), await goalsRevision(store), () => readSavedGoals(files));
}

async function readSavedGoals(files: Files): Promise<SavedGoal[]> {
  const goals: SavedGoal[] = [];
  for (const job of await JobFolder.all(files)) {
    const goal = await readSavedGoal(job);
    if (goal !== undefined) goals.push(goal);
  }
  return goals;
}

/** Damage to a saved goal is an error. Any other job has no part in lookups, and its damage must not stop them. */
async function readSavedGoal(job: JobFolder): Promise<SavedGoal | undefined> {
  const hasScorer = await job.readScorer().then(Boolean, (error) => ifDamaged(error) ?? true);
  const request = hasScorer ? await job.request() : undefined;
  if (request === undefined || (request.name === null && !request.refresh)) return undefined;
  const scorer = await job.readScorer();
  return scorer && { id: job.id, name: request.name, scorer };
}

/** For the user whom `profile` has read last. */
export function goalScores(
  goals: SavedGoal[],
  { base, profile }: LoadedBase,
): z.infer<typeof goalScoresSchema> {
  const generation = base.manifest.id;
  return goals.map((saved) => {
    const { id, name, scorer } = saved;
    if (saved.bound?.generation !== generation) saved.bound = { generation, score: bindScorer(scorer, base) };
    const score = saved.bound.score(profile.profiles.activity, 0) ?? null;
    return { 'job-id': id, name, question: goalSentence(scorer.goal), outcome: scorer.goal.outcome, score };
  });
}
