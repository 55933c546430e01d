// Copies a client's warehouse from the data folder to S3.
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import type { Files } from '../../../ports/files.js';
import { parquetFilesUnder, type BatchStore, type NumberedRecord } from '../batches.js';
import { uploadFiles } from './batches.js';
import { uploadName } from './garbage.js';
import { writeSnapshot, type ListedBatch } from './snapshots.js';

/** Replaces what an interrupted copy has left, and returns the number of files. No commit may run meanwhile. */
export function copyWarehouse(source: BatchStore, files: Files): Promise<number> {
  return source.whileReading(async (reader) => {
    await files.remove('warehouse');
    const name = randomBytes(6).toString('hex');
    const records = new Map((await source.records()).map((record) => [record.number, record]));
    const listed: ListedBatch[] = [];
    for (const { folder, days, tableFiles, number } of await reader.list()) {
      const paths = tableFiles.map((file) => join(folder, file));
      await reader.fetch([...paths, ...days]);
      for (const day of days) paths.push(...(await parquetFilesUnder(day)));
      const upload = uploadName(name, number);
      listed.push({
        ...(records.get(number) as NumberedRecord),
        upload,
        ...(await uploadFiles(files, upload, folder, paths)),
      });
    }
    if (listed.length > 0) await writeSnapshot(files, listed);
    return listed.reduce((count, { sizes }) => count + Object.keys(sizes).length, 0);
  });
}
