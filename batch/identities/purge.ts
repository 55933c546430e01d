// Takes erased users out of the identity table.
import type { ErasedNames } from '../../shared/erasure/mentions.js';
import { segmentOfIds } from '../../shared/erasure/tombstones.js';
import type { PurgeContext } from '../../shared/erasure/user-data-store.js';
import {
  publishIndex,
  readIndex,
  readPartition,
  withIndex,
  writePartition,
} from '../../shared/identities/table.js';
import type { PartitionEntry } from '../../shared/identities/table.js';
import { withLock } from '../../shared/runtime/lock.js';
import { mapConcurrently } from '../../shared/runtime/threads.js';
import { hashesOfErased, withoutErased } from './erased-records.js';

/** Adds the emails, phones and advertising ids that erased users have in the identity table to their tombstones. */
export function erasedNames({
  tenant: { files, threads, settings },
  erased,
}: PurgeContext): Promise<ErasedNames> {
  const names = { ...erased, phoneCountry: settings.identities.phoneCountry };
  return withIndex(files, async (index) => {
    if (index === undefined || index.purgedOf === erased.version) return names;
    const found = await mapConcurrently(index.shards, threads.count, async (entry) =>
      threads.run(hashesOfErased, { partition: await readPartition(files, entry), erased }),
    );
    return { ...names, segments: [...erased.segments, await threads.run(segmentOfIds, found.flat())] };
  });
}

export function purgeIdentities({ tenant: { files, store, threads }, erased }: PurgeContext): Promise<void> {
  return withLock(store, { name: 'import' }, async () => {
    const index = await readIndex(files);
    if (index === undefined) return;
    const purge = async (entry: PartitionEntry): Promise<PartitionEntry> => {
      if (index.purgedOf === erased.version) return entry;
      const kept = await threads.run(withoutErased, {
        partition: await readPartition(files, entry),
        erased,
      });
      return kept === undefined ? entry : writePartition(files, kept);
    };
    // Publish even with nothing to purge, because a killed purge may have left the old partitions behind.
    await publishIndex(files, {
      shards: await mapConcurrently(index.shards, threads.count, purge),
      purgedOf: erased.version,
    });
  });
}
