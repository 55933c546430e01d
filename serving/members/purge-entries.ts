// Deletes erased users from the entries of every holdout.
import { ENTRIES_FOLDER } from '../../shared/audiences/catalog.js';
import type { PurgeContext } from '../../shared/erasure/user-data-store.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { JobFolder } from '../jobs/job-folder.js';
import { mergeEntries, readEntries, withEntriesLock, writeEntries } from './entries.js';
import { removeUnusedEntries } from './rule-holdout.js';

export async function purgeEntries({ tenant, ledger }: PurgeContext): Promise<void> {
  await removeUnusedEntries(tenant);
  const jobs = await JobFolder.all(tenant.files);
  for (const folder of [ENTRIES_FOLDER, ...jobs.map((job) => job.entriesFolder)])
    await ledger.ensure(folder, () => purgeFolder(tenant, folder));
}

/** A folder stays clean afterwards, because every writer merges, and that leaves out the erased. */
function purgeFolder(tenant: Tenant, folder: string): Promise<boolean> {
  const { files } = tenant;
  return withEntriesLock(tenant, folder, async () => {
    for (const key of (await files.list(folder)).map((name) => `${folder}/${name}`)) {
      const entries = await readEntries(files, key);
      const kept = await mergeEntries(tenant, [entries]);
      if (kept.times.length < entries.times.length) await writeEntries(files, key, kept);
    }
    return true;
  });
}
