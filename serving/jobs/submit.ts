// Stores a job and puts it on the queue. A worker then takes it and calls `runJob`, in run-job.ts.
import { KindredError } from '../../shared/errors.js';
import { activeGeneration } from '../../shared/generation/registry.js';
import type { Queue } from '../../shared/ports/queue.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { predictionChangesSchema } from '../goals/request.js';
import { shareSides } from '../members/job-holdout.js';
import { JobFolder } from './job-folder.js';
import { jobOptionsSchema, type JobKind } from './job.js';

/** Returns the job's id. `fill` adds the job's lists and returns its options. If anything fails, nothing is kept. */
export async function submitJob(
  { files, store, settings }: Tenant,
  queue: Queue,
  fill: (job: JobFolder) => Promise<unknown>,
  kind: JobKind = 'lookalike',
): Promise<string> {
  await refuseWhenFull(queue, settings.server.maxQueuedJobs);
  const job = new JobFolder(files);
  try {
    await job.create(await fill(job), kind);
    // This throws if there is no generation to run on, so the caller learns it now and not from a failed job.
    await activeGeneration(store);
    await queue.add({ client: settings.client, id: job.id });
  } catch (error) {
    await job.remove();
    throw error;
  }
  return job.id;
}

/** Submits a job with another job's lists and options, except for the options in `changes`. Returns its id. */
export async function submitCopy(
  tenant: Tenant,
  queue: Queue,
  id: string,
  changes: unknown,
): Promise<string> {
  const original = new JobFolder(tenant.files, id);
  const request = await original.existingRequest();
  const schema = request.goal ? predictionChangesSchema : jobOptionsSchema;
  const changed = parseOrExplain<object>(schema, changes, 'INVALID_ARGUMENT');
  const fill = async (job: JobFolder): Promise<unknown> => {
    await job.addLists(await original.readLists(request));
    await shareSides(tenant.files, original, job);
    return {
      ...request.goal,
      ...request.choices,
      name: request.name ?? undefined,
      refresh: request.refresh,
      holdout: request.holdout,
      ...changed,
    };
  };
  return submitJob(tenant, queue, fill, request.goal ? 'goal' : 'lookalike');
}

async function refuseWhenFull(queue: Queue, maxQueuedJobs: number): Promise<void> {
  if ((await queue.depth()) < maxQueuedJobs) return;
  throw new KindredError(
    'TOO_MANY_REQUESTS',
    `The queue is full: server.maxQueuedJobs is ${maxQueuedJobs}. Try again later, or add workers.`,
  );
}
