// The entries of those whose live events took them into a job's audience with a holdout, on either side. Each waits in
// the store, in a record under the id that entered, until it is added to the job's entries.
import { renewPublished } from '../../shared/audiences/catalog.js';
import { updateTexts } from '../../shared/published/records.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { JobFolder } from '../jobs/job-folder.js';
import { EntriesBuilder, mergeEntries, readEntries, withEntriesLock, writeEntries } from './entries.js';

export interface Entrant {
  id: string;
  entries: { job: string; position: number; time: number }[];
}

/** So many records are held in memory at a time. */
const RECORDS_AT_A_TIME = 200_000;

export const parseEntrant = (text: string): Entrant => JSON.parse(text) as Entrant;

/** Moves the entries from the store to their jobs. Call it before reading a job's entries. */
export async function collectEntrants(tenant: Tenant): Promise<void> {
  let records = new Map<string, string>();
  for await (const block of tenant.store.entrants.scan()) {
    for (const [key, text] of block) records.set(key, text);
    if (records.size < RECORDS_AT_A_TIME) continue;
    await moveEntrants(tenant, records);
    records = new Map();
  }
  if (records.size > 0) await moveEntrants(tenant, records);
}

async function moveEntrants(tenant: Tenant, records: Map<string, string>): Promise<void> {
  const { files, store } = tenant;
  const byJob = new Map<string, EntriesBuilder[]>();
  for (const { id, entries } of Array.from(records.values(), parseEntrant)) {
    for (const { job, position, time } of entries) {
      const sizes = byJob.get(job) ?? [];
      byJob.set(job, sizes);
      (sizes[position] ??= new EntriesBuilder()).push(id, time);
    }
  }
  for (const [id, sizes] of byJob) {
    const job = new JobFolder(files, id);
    await withEntriesLock(tenant, job.entriesFolder, async () => {
      if ((await job.request()) === undefined) return;
      for (const [position, added] of Object.entries(sizes)) {
        const key = job.entriesKey(Number(position));
        await writeEntries(
          files,
          key,
          await mergeEntries(tenant, [await readEntries(files, key), added.finish()]),
        );
      }
    });
  }
  // Processors must read the jobs' entries again before these records go.
  await renewPublished(store);
  const remove = (key: string, text?: string): string | undefined =>
    text === records.get(key) ? undefined : text;
  await updateTexts(store.entrants, [...records.keys()], remove, records);
}
