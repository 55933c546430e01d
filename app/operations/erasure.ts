// The rebuild's part in erasure: it purges erased users from every store in `userDataStores`.
import type { NamedStep } from '../../batch/rebuild/step-log.js';
import { PurgeLedger } from '../../shared/erasure/ledger.js';
import { hasTombstones } from '../../shared/erasure/tombstones.js';
import type { PurgeResult } from '../../shared/erasure/user-data-store.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import type { System } from '../wiring/system.js';
import { userDataStores } from '../wiring/user-data.js';

export interface PurgePlan {
  step: NamedStep;
  /** Returns warnings. */
  afterPublishing(generation: string): Promise<string[]>;
}

/** Returns undefined for a client that has erased no one. */
export async function planPurge(system: System, tenant: Tenant): Promise<PurgePlan | undefined> {
  const erased = await tenant.erased();
  if (!hasTombstones(erased)) return undefined;
  const context = { tenant, erased, ledger: await PurgeLedger.open(tenant.files, erased) };
  const stores = userDataStores(system);

  async function work(): Promise<PurgeResult> {
    const total: PurgeResult = { rows: 0, warnings: [] };
    for (const store of stores) {
      const result = 'purge' in store ? await store.purge(context) : undefined;
      if (result === undefined) continue;
      total.rows += result.rows;
      total.warnings.push(...result.warnings);
    }
    return total;
  }

  async function afterPublishing(generation: string): Promise<string[]> {
    const warnings: string[] = [];
    for (const store of stores) {
      if (!('purgeAfterPublishing' in store)) continue;
      const result = await store.purgeAfterPublishing(context, generation);
      if (result !== undefined) warnings.push(...result.warnings);
    }
    await context.ledger.save();
    return warnings;
  }

  return { step: { name: 'erasure', work }, afterPublishing };
}
