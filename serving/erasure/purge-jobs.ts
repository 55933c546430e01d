// Deletes erased users from stored lookalike jobs.
import type { ErasedNames } from '../../shared/erasure/mentions.js';
import type { PurgeContext } from '../../shared/erasure/user-data-store.js';
import { ifUnknownJob, JobFolder } from '../jobs/job-folder.js';
import { audienceWithout, statusWithout } from '../jobs/results.js';
import type { IdForm } from '../lookalike/lists/id-form.js';
import { logsIdForm } from './logs-id-form.js';
import { purgeList } from './purge-list.js';

/** Purges every job's uploaded lists, audiences and messages. */
export async function purgeJobs(context: PurgeContext, names: ErasedNames): Promise<void> {
  const { tenant, ledger } = context;
  const form = await logsIdForm(tenant);
  for (const job of await JobFolder.all(tenant.files)) {
    await ledger.ensure(`jobs/${job.id}`, () => purgeJob(context, job, form, names));
  }
}

/** Returns false for a job that has not ended, because it may still write more. */
async function purgeJob(
  { tenant, erased }: PurgeContext,
  job: JobFolder,
  form: IdForm,
  names: ErasedNames,
): Promise<boolean> {
  const { files, threads, settings } = tenant;
  const status = await job.status().catch(ifUnknownJob);
  const hasEnded = status !== undefined && status.status !== 'Running';
  const { lists, audiences } = await job.storedKeys();

  for (const key of lists) {
    const bytes = await files.read(key);
    if (bytes === undefined) continue;
    const file = { name: key, bytes };
    const purged = await threads.run(purgeList, { file, columns: settings.columns, form, names });
    // An unfinished job keeps its unreadable list, so that it fails on the list and does not run without it.
    if (purged === 'unreadable' && hasEnded) await files.remove(key);
    else if (purged instanceof Uint8Array) await files.write(key, [purged]);
  }
  for (const key of audiences) {
    const csv = await files.stream(key);
    if (csv !== undefined) await files.write(key, audienceWithout(erased, csv));
  }
  if (!hasEnded) return false;
  await files.remove(job.flowsKey);
  await job.setStatus(statusWithout(names, status)).catch(ifUnknownJob);
  return true;
}
