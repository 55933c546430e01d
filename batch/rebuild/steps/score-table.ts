// The rebuild's `score table` step, which scores every user for each of the model's keywords.
import { sharedArray, sum } from '../../../shared/math/arrays.js';
import { preparePredictor, type PreparedPredictor } from '../../../shared/model/inference.js';
import type { Model, Normalisation, Predictor } from '../../../shared/model/model.js';
import { fitNormalisation, scoreRowWriter } from '../../../shared/model/score-row.js';
import type { Catalog } from '../../../shared/profiles/catalog.js';
import type { Profiles } from '../../../shared/profiles/profiles.js';
import { userCount } from '../../../shared/profiles/users.js';
import { splitRange, type Threads } from '../../../shared/runtime/threads.js';
import { borrowProfiles, type Buckets, type BucketStep } from '../buckets.js';
import type { StepResult } from './clean.js';

/** Returns the number of users. */
export const scoresStep: BucketStep<{ predictor: PreparedPredictor; normalisation: Normalisation }, number> =
  {
    name: 'scores',
    async run(context, { bucket, predictor, normalisation }) {
      const {
        tenant: { threads },
        folder,
      } = context;
      const [catalog, profiles] = [await folder.read('catalog'), await borrowProfiles(context, bucket)];
      const count = userCount(profiles.users);
      const scores = sharedArray(Float32Array, count * predictor.vocabulary.keywords.length);
      await Promise.all(
        splitRange(count, threads.count).map((part) =>
          threads.run(scoreUsers, { predictor, normalisation, catalog, profiles, scores, ...part }),
        ),
      );
      await folder.writeBucket(bucket, 'scores', scores);
      return count;
    },
  };

/** Scores the profiles that are already in the folder. */
export async function writeScoreTable(
  threads: Threads,
  buckets: Buckets,
  { predictor, normalisation }: Model,
  onProgress: (done: number) => void,
): Promise<StepResult> {
  const prepared = await threads.run(preparePredictor, predictor);
  const counts = await buckets.run(scoresStep, () => ({ predictor: prepared, normalisation }), {
    onProgress,
  });
  return { rows: sum(counts) };
}

/** Fits the normalisation of the score table on a sample of users. */
export function fitScoreNormalisation(input: {
  predictor: Predictor;
  catalog: Catalog;
  sample: Profiles;
}): Normalisation {
  return fitNormalisation(preparePredictor(input.predictor), input.catalog, input.sample);
}
fitScoreNormalisation.moduleUrl = import.meta.url;

export function scoreUsers(input: {
  predictor: PreparedPredictor;
  normalisation: Normalisation;
  catalog: Catalog;
  profiles: Profiles;
  from: number;
  to: number;
  scores: Float32Array;
}): void {
  const write = scoreRowWriter(input.predictor, input.normalisation, input.catalog);
  const width = input.predictor.vocabulary.keywords.length;
  for (let user = input.from; user < input.to; user++)
    write(input.profiles, user, input.scores, user * width);
}
scoreUsers.moduleUrl = import.meta.url;
