// What follows from a damaged warehouse file. The warehouse cannot be rebuilt from other data, so damage is reported
// and never repaired silently.
import { KindredError, messageOf } from '../../errors.js';
import { isDay, LINKS_FILE, type BatchRecord } from './batches.js';
import { newStamps } from './stamps.js';

/** A quoted path in DuckDB's message: up to the batch's folder, then a day's folder or a whole table. */
const STORED_FILE =
  /["']([^"\n]*?[/\\]warehouse[/\\]\d{6,}[/\\](?:events[/\\]day=[\d-]+|\w+\.parquet))([^"'\n]*)["']/;
const DAMAGE = /magic bytes|too small|footer length|read enough bytes|invalid data/i;

/** A batch's record once a file of one of its parts is given up. A new stamp has the next rebuild read that day. */
export function afterLoss<T extends BatchRecord>(record: T, part: string): T {
  if (isDay(part)) return { ...record, stamps: { ...record.stamps, ...newStamps([part]) } };
  return part === LINKS_FILE ? { ...record, links: 0 } : record;
}

/**
 * Turns DuckDB's error about a damaged file into DAMAGED_DATA, and returns any other error unchanged. It is for batches
 * of format 1, which have no checksums.
 */
export function explainDamagedFile(error: unknown): unknown {
  const message = messageOf(error);
  const file = error instanceof KindredError || !DAMAGE.test(message) ? null : STORED_FILE.exec(message);
  if (file === null) return error;
  const [, part, rest] = file;
  return new KindredError(
    'DAMAGED_DATA',
    `${part}${rest} is cut short or damaged. Restore it from a backup, or delete ${part} and import again what that held.`,
    { cause: error },
  );
}
