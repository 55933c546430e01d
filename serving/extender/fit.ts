import { range } from '../../shared/arrays.js';
import { sparseLayout } from '../../shared/features/space.js';
import { mapConcurrently, type Threads } from '../../shared/threads.js';
import type { Report } from './report/schema.js';
import type { ResolvedChoices } from './request.js';
import { extenderTasks } from './run-task.js';
import { FOLDS } from './scoring/examples.js';
import type { Settled } from './scoring/settle.js';
import type { MatchedList } from './seeds/seed-reader.js';
import type { LoadedTable } from './table-cache.js';

/** The report shows clusters even when scoring uses none. */
const REPORTED_CLUSTERS = 10;
const LEAST_BACKGROUND = 2 * FOLDS;

export type Fitted = Settled & Pick<Report, 'clusters' | 'features'>;

/** Fits the scorer, measures it by cross-validation and describes the seeds, side by side on the threads. */
export async function fitScorer(
  threads: Threads,
  { table, population }: LoadedTable,
  { seeds, negative, choices }: { seeds: MatchedList; negative?: MatchedList; choices: ResolvedChoices },
): Promise<Fitted> {
  const run = extenderTasks(threads);
  const keepsAllSeeds = choices.method === 'similarity' && choices.clusters === 0;
  const negatives = negative?.users ?? new Uint32Array(0);
  const examples = await run('gatherExamples', { table, population, seeds, negatives, keepsAllSeeds });

  const input = { examples, population, layout: sparseLayout(table.catalog), choices };
  const canMeasure = examples.seedCount >= FOLDS && examples.backgroundCount >= LEAST_BACKGROUND;
  const [[whole, ...folds], explanation] = await Promise.all([
    mapConcurrently([undefined, ...range(canMeasure ? FOLDS : 0)], threads.count, (fold) =>
      run('fitFold', { ...input, fold }),
    ),
    run('explain', { table, population, examples, mostClusters: choices.clusters || REPORTED_CLUSTERS }),
  ]);
  const heldOut = folds.flatMap((fold) => fold.heldOut ?? []);
  return {
    ...(await run('settleScorer', { examples, scorers: whole.scorers, folds: heldOut })),
    ...explanation,
  };
}
