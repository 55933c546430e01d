// Checks the warehouse's local Parquet files against the checksums that their commit recorded. DuckDB would read a
// changed value without a word.
import { stat } from 'node:fs/promises';
import { codeOf } from '../../errors.js';
import { checksumOfFile } from '../../storage/checksum.js';

export const CONCURRENT_CHECKS = 8;
/** A file that has passed, and has not been written since, is not read again for this long. */
const TRUSTED_MS = 10 * 60_000;

const passed = new Set<string>();
let passedSince = performance.now();

/** False also for a file that is missing, or that the disk cannot read. */
export async function hasChecksumNow(path: string, checksum: string): Promise<boolean> {
  return (await checksumOfFile(path).catch(ifUnreadable)) === checksum;
}

/** The same for frequent readers, such as a rule's preview, which would otherwise read the warehouse each time. */
export async function hadChecksumLately(path: string, checksum: string): Promise<boolean> {
  if (performance.now() - passedSince > TRUSTED_MS) {
    passed.clear();
    passedSince = performance.now();
  }
  const status = await stat(path, { bigint: true }).catch(ifUnreadable);
  if (status === undefined) return false;
  const state = [status.dev, status.ino, status.size, status.mtimeNs, checksum].join();
  if (!passed.has(state) && (await hasChecksumNow(path, checksum))) passed.add(state);
  return passed.has(state);
}

function ifUnreadable(error: unknown): undefined {
  if (codeOf(error) === 'ENOENT' || codeOf(error) === 'EIO') return undefined;
  throw error;
}
