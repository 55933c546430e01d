// Shares the buckets of a job's steps among all workers. Inputs and outputs pass through the job's folder.
import { findStep, runFlow, runFlowPart } from '../../shared/buckets/flow.js';
import type { Part, Queue } from '../../shared/ports/queue.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { runStep, type BucketRunner } from '../lookalike/buckets/runner.js';
import { STEPS } from '../lookalike/buckets/steps.js';
import type { TableCache } from '../lookalike/table/table-cache.js';
import { ifUnknownJob, JobFolder } from './job-folder.js';

/** Returns a runner that sends each step to the workers. */
export function workerRunner(tenant: Tenant, queue: Queue, job: JobFolder): BucketRunner {
  return async ({ step, ...round }) => {
    if (round.inputs.length === 0) return [];
    try {
      return await runFlow(tenant, queue, {
        ...round,
        kind: 'job',
        id: job.id,
        folder: job.flowsKey,
        step: step.name,
      });
    } finally {
      // The workers of an earlier start of the job may write to its flow until this one has replaced it.
      await tenant.files.remove(job.flowsKey);
      // If the job was deleted, its missing files caused any error above, so report the cancellation.
      await job.throwIfCancelled();
    }
  };
}

/** Runs one part of a job's flow, and returns where its bucket came from. */
export function runPart(
  tenant: Tenant,
  tables: TableCache,
  part: Part,
): Promise<'memory' | 'files' | undefined> {
  const job = new JobFolder(tenant.files, part.id);
  const running = runFlowPart(tenant, part, async (work) => {
    const loading = tables.of(tenant, work.generation);
    // A failure to load is reported as the outcome of the bucket.
    const cache = (await loading.catch(() => undefined))?.source;
    return {
      folder: job.flowsKey,
      holds: (bucket) => cache?.holds(bucket) ?? false,
      run: async (input) => runStep(tenant.threads, await loading, findStep(STEPS, work.step), input),
    };
  });
  // This also removes what was written to the folder of a job that has been deleted meanwhile.
  return running.finally(() => job.throwIfCancelled()).catch(ifUnknownJob);
}
