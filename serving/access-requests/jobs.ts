// What the jobs' uploaded lists and audiences hold on one person.
import { posix } from 'node:path';
import type { HeldData, Subject } from '../../shared/erasure/subject.js';
import { KindredError } from '../../shared/errors.js';
import { logsIdForm } from '../erasure/logs-id-form.js';
import { namingCells, type ListSearch } from '../erasure/purge-list.js';
import { JobFolder } from '../jobs/job-folder.js';
import { readIdList } from '../lookalike/lists/id-list.js';
import { audienceRows } from '../members/audience-rows.js';

export async function describeJobs({ tenant, ids, names }: Subject): Promise<HeldData> {
  const { files, threads, settings } = tenant;
  const form = await logsIdForm(tenant);
  const [lists, results]: object[][] = [[], []];
  for (const job of await JobFolder.all(files)) {
    const request = await job.request();
    const about = { job: job.id, name: request?.name ?? null };
    const keys = await job.storedKeys();
    for (const key of keys.lists) {
      const bytes = await files.read(key);
      if (bytes === undefined) continue;
      const role = request?.lists.at(Number(posix.basename(key)))?.role ?? null;
      const search = { file: { name: key, bytes }, columns: settings.columns, form, names };
      for (const row of await threads.run(rowsNaming, search)) lists.push({ ...about, role, ...row });
    }
    for (const key of keys.audiences) {
      const audience = {
        generation: posix.basename(posix.dirname(key)),
        audience: posix.basename(key, '.csv'),
      };
      for await (const rows of audienceRows((await files.stream(key)) ?? [])) {
        for (const { did, line } of rows.filter((row) => ids.includes(row.did)))
          results.push({ ...about, ...audience, did, score: Number(line.slice(line.lastIndexOf(',') + 1)) });
      }
    }
  }
  return { lists, results };
}

/** A thread task. Of a row under another id, only the cells that name the person are theirs. */
export async function rowsNaming(search: ListSearch): Promise<object[]> {
  const rows: object[] = [];
  try {
    await readIdList(search.file, search.columns, {
      entry(id, value, line, contact, date) {
        const cells = namingCells(search, id, contact);
        if (cells.length === 0) return;
        rows.push({ line, namedAs: [...new Set(cells)], ...(cells.includes(id) && { value, date }) });
      },
      fault: () => undefined,
    });
  } catch (error) {
    if (!(error instanceof KindredError)) throw error;
  }
  return rows;
}
rowsNaming.moduleUrl = import.meta.url;
