// Checks every file of a warehouse on S3, and takes a damaged one out of it.
import type { Files } from '../../../ports/files.js';
import { mapConcurrently } from '../../../runtime/threads.js';
import { checksumOfBlocks } from '../../../storage/checksum.js';
import { DamagedFile, damageIn, type FileState } from '../../../storage/damage.js';
import { nextRecord } from '../batches.js';
import { CONCURRENT_CHECKS } from '../checksums.js';
import { afterLoss } from '../damage.js';
import { keysIn, partOf, readNewestSnapshot, SNAPSHOTS_FOLDER } from './snapshots.js';
import { UPLOADS_FOLDER, writeSnapshot } from './snapshots.js';

/** Reads the stored files themselves, and no cached copies. Call this under a lease. */
export async function verifyUploads(files: Files): Promise<FileState[]> {
  const batches = await readNewestSnapshot(files).catch((error) =>
    damageIn(error, files.locate(SNAPSHOTS_FOLDER)),
  );
  if (!Array.isArray(batches)) return [batches];
  const listed = batches.flatMap(({ sizes, checksums }) =>
    Object.keys(sizes).map((key) => ({ key: `${UPLOADS_FOLDER}/${key}`, checksum: checksums?.[key] })),
  );
  return mapConcurrently(listed, CONCURRENT_CHECKS, async ({ key, checksum }): Promise<FileState> => {
    const content = await files.stream(key);
    const found = content && (await checksumOfBlocks(content));
    if (found !== undefined && checksum === undefined) return 'unchecked';
    return found !== undefined && found === checksum ? 'checked' : new DamagedFile(files.locate(key));
  });
}

/** Commits a snapshot without the file at `location`. No other commit may run meanwhile. */
export async function discardUpload(files: Files, location: string): Promise<void> {
  const batches = await readNewestSnapshot(files);
  const lost = keysIn(batches).find((key) => files.locate(`${UPLOADS_FOLDER}/${key}`) === location);
  if (lost === undefined) return;
  const kept = batches.map((batch) => {
    if (!(lost in batch.sizes)) return batch;
    const sizes = Object.fromEntries(Object.entries(batch.sizes).filter(([key]) => key !== lost));
    return { ...afterLoss(batch, partOf(lost)), sizes };
  });
  const { number, upload, didBuckets } = batches[batches.length - 1];
  const empty = { ...nextRecord(batches, didBuckets), number: number + 1, upload, sizes: {} };
  await writeSnapshot(files, [...kept, empty], number);
}
