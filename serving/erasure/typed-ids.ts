// Warns of rules and jobs in which someone has typed an erased id. A purge does not change what a rule means.
import { readCatalog } from '../../shared/audiences/catalog.js';
import { textWithout } from '../../shared/erasure/other-users.js';
import type { PurgeContext, PurgeResult } from '../../shared/erasure/user-data-store.js';
import { JobFolder } from '../jobs/job-folder.js';

export async function warnOfTypedIds({ tenant: { files }, erased }: PurgeContext): Promise<PurgeResult> {
  const namesErased = (typed: unknown): boolean => {
    const text = JSON.stringify(typed ?? null);
    return textWithout(erased, text) !== text;
  };
  const warnings: string[] = [];
  for (const { id, rule } of (await readCatalog(files)).audiences) {
    if (namesErased(rule))
      warnings.push(`The rule "${id}" has an erased user's id in it. Edit or delete it.`);
  }
  for (const job of await JobFolder.all(files)) {
    if (namesErased(await job.request()))
      warnings.push(
        `Job ${job.id} has an erased user's id in its name, its goal or a file's name. Delete it.`,
      );
  }
  return { rows: 0, warnings };
}
