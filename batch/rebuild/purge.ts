// The batch layer's part in deleting what is stored of erased users.
import type { ErasedNames } from '../../shared/erasure/mentions.js';
import type { PurgeContext, PurgeResult } from '../../shared/erasure/user-data-store.js';
import { GenerationFolder } from '../../shared/generation/folder.js';
import { readRegistry } from '../../shared/generation/registry.js';
import { withLock } from '../../shared/runtime/lock.js';
import { REJECTS_FOLDER, withoutErasedRejects } from '../import/erased-rows.js';

const STILL_READ =
  "Erased users' rows are out of the warehouse, but a running command still reads the files that held them. " +
  'The next rebuild deletes those.';

export async function purgeWarehouse({ tenant }: PurgeContext): Promise<PurgeResult> {
  const { settings, store, warehouse } = tenant;
  const { rows, isGone } = await withLock(store, { name: 'import' }, () =>
    warehouse.purge(settings.didBuckets),
  );
  return { rows, warnings: isGone ? [] : [STILL_READ] };
}

export async function purgeRejects(
  { tenant: { files }, ledger }: PurgeContext,
  names: ErasedNames,
): Promise<void> {
  for (const name of await files.list(REJECTS_FOLDER)) {
    const key = `${REJECTS_FOLDER}/${name}`;
    await ledger.ensure(key, async () => {
      const rejects = await files.stream(key);
      if (rejects !== undefined) await files.write(key, withoutErasedRejects(names, rejects));
      return true;
    });
  }
}

/**
 * Leaves only the manifests of the generations before one that was built from the purged warehouse.
 * None of them is ever active again: a rollback takes a model, and the active generation's profiles.
 */
export async function purgeOlderGenerations(
  { tenant: { files, store }, ledger }: PurgeContext,
  fresh: string,
): Promise<void> {
  const { generations } = await readRegistry(store);
  ledger.markClean(new GenerationFolder(files, fresh).key);
  for (const id of generations.filter((other) => Number(other) < Number(fresh))) {
    const { key } = new GenerationFolder(files, id);
    await ledger.ensure(key, async () => {
      for (const name of await files.list(key))
        if (name !== 'manifest.json') await files.remove(`${key}/${name}`);
      return true;
    });
  }
}
