// A worker's part in a rebuild: one step on one bucket.
import { findStep, runFlowPart } from '../../shared/buckets/flow.js';
import { KindredError } from '../../shared/errors.js';
import { GenerationFolder } from '../../shared/generation/folder.js';
import { sharedArray } from '../../shared/math/arrays.js';
import type { Files } from '../../shared/ports/files.js';
import type { Part } from '../../shared/ports/queue.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { guessStep, labelledStep } from '../demographics/steps.js';
import { workKey, type BucketStep } from './buckets.js';
import { featuresStep } from './steps/features.js';
import { readEventsStep } from './steps/read-events.js';
import { scoresStep } from './steps/score-table.js';
import { profilesStep } from './steps/train-ready.js';

const STEPS: BucketStep<never, unknown>[] = [
  readEventsStep,
  profilesStep,
  labelledStep,
  guessStep,
  scoresStep,
  featuresStep,
];

export interface BuiltBucket {
  generation: string;
  step: string;
  bucket: number;
}

/** Returns what it made, or undefined if the part had nothing left to do, or failed. */
export async function runRebuildPart(tenant: Tenant, part: Part): Promise<BuiltBucket | undefined> {
  let built: BuiltBucket | undefined;
  await runFlowPart(tenant, part, ({ generation, step }) =>
    Promise.resolve({
      folder: workKey(new GenerationFolder(tenant.files, generation)),
      holds: () => false,
      async run(input, isWanted) {
        const folder = new GenerationFolder(writableWhile(isWanted, tenant.files), generation);
        const output = await findStep(STEPS, step).run({ tenant, folder, borrow: sharedArray }, input);
        built = { generation, step, bucket: (input as { bucket: number }).bucket };
        return output;
      },
    }),
  );
  return built;
}

/** Once the flow has ended, a later step or another rebuild may have written the same files. */
function writableWhile(isWanted: () => Promise<boolean>, files: Files): Files {
  return {
    ...files,
    async write(key, content) {
      if (!(await isWanted()))
        throw new KindredError('CANCELLED', 'The rebuild has gone on without this bucket.');
      await files.write(key, content);
    },
  };
}
