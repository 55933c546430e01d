// The ledgers' part in erasure. An erased user's row stays only while a destination may still have them.
import { isErased } from '../../shared/erasure/tombstones.js';
import type { PurgeContext, PurgeResult } from '../../shared/erasure/user-data-store.js';
import { ifDamaged } from '../../shared/errors.js';
import { tryLock, type Lock } from '../../shared/runtime/lock.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { lockName, readSyncs } from './catalog.js';
import { Ledger } from './ledger.js';

export async function purgeSyncs(context: PurgeContext): Promise<PurgeResult> {
  const { files, store } = context.tenant;
  const warnings: string[] = [];
  for (const { id, label, destination } of await readSyncs(files)) {
    // A run that is under way tidies its own ledger when it ends.
    const lock = await tryLock(store, lockName(destination));
    if (lock === undefined) continue;
    const waiting = await tidy(context, id, lock).catch(ifDamaged).finally(lock.release);
    if (waiting === undefined) {
      warnings.push(
        `The ledger of "${label}" at ${destination} is damaged, so erased users may still be there.`,
      );
    } else if (waiting > 0) {
      warnings.push(
        `Erased users whom ${destination} may still have in "${label}": ${formatCount(waiting)}. ` +
          'The ledger keeps them until a sync has removed them.',
      );
    }
  }
  return { rows: 0, warnings };
}

/** Drops what a killed run left behind, and counts the erased users who remain. */
async function tidy({ tenant, erased }: PurgeContext, id: string, lock: Lock): Promise<number> {
  const ledger = await Ledger.open(tenant.files, id, lock);
  await ledger.compact();
  let count = 0;
  for (const part of ledger.index.parts)
    count += (await ledger.read(part)).filter(({ did }) => isErased(erased, did)).length;
  return count;
}
