// The rebuild's `features` step, which computes every user's features for the lookalike classifier.
import { featuresOf } from '../../../shared/features/features.js';
import { withFirstRows } from '../../../shared/generation/first-rows.js';
import type { Tenant } from '../../../shared/tenant/tenant.js';
import { fitFeatureSpace } from '../../features/fit.js';
import { borrowProfiles, type Buckets, type BucketStep } from '../buckets.js';
import type { StepResult } from './clean.js';
import type { TrainReady } from './train-ready.js';

export const featuresStep: BucketStep<object, null> = {
  name: 'features',
  async run(context, { bucket }) {
    const { tenant, folder } = context;
    const [catalog, space] = [await folder.read('catalog'), await folder.read('feature-space')];
    const profiles = await borrowProfiles(context, bucket);
    const features = await tenant.threads.run(featuresOf, { profiles, catalog, space });
    await folder.writeBucket(bucket, 'features', withFirstRows(features));
    return null;
  },
};

/** Fits the feature space on the sample, and writes the features of the profiles that are in the folder. */
export async function writeFeatures(
  { settings, threads }: Tenant,
  buckets: Buckets,
  { catalog, sample, anchor, rows }: TrainReady & { anchor: number },
  onProgress: (done: number) => void,
): Promise<StepResult> {
  const { intervalSeconds, randomSeed } = settings;
  const space = await threads.run(fitFeatureSpace, { catalog, sample, anchor, intervalSeconds, randomSeed });
  await buckets.folder.write('feature-space', space);
  await buckets.run(featuresStep, () => ({}), { onProgress });
  return { rows };
}
