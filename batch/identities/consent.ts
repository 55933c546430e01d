// Adds the marketing answers in imported events to the consent table, and takes erased users out of it.
import { isErased, type Tombstones } from '../../shared/erasure/tombstones.js';
import type { PurgeContext } from '../../shared/erasure/user-data-store.js';
import { readConsent, writeConsent, type ConsentTable } from '../../shared/identities/consent.js';
import { ArrayBuilder } from '../../shared/math/arrays.js';
import type { Sql } from '../../shared/ports/warehouse.js';
import { bytesAt, compareStrings, stringAt, StringsBuilder } from '../../shared/profiles/strings.js';
import { removeRefusers } from '../../shared/published/remove.js';
import { withLock } from '../../shared/runtime/lock.js';
import type { Tenant } from '../../shared/tenant/tenant.js';

class ConsentBuilder {
  private readonly dids = new StringsBuilder();
  private readonly times = new ArrayBuilder<Float64Array>(Float64Array);
  private readonly refusals = new ArrayBuilder<Uint8Array>(Uint8Array);

  push(did: string | Uint8Array, time: number, refusal: number): void {
    this.dids.push(did);
    this.times.push(time);
    this.refusals.push(refusal);
  }

  copy({ dids, times, refusals }: ConsentTable, at: number): void {
    this.push(bytesAt(dids, at), times[at], refusals[at]);
  }

  finish(): ConsentTable {
    return { dids: this.dids.finish(), times: this.times.finish(), refusals: this.refusals.finish() };
  }
}

/**
 * Keeps each user's newest answer, and of two at one time the refusal. `answers` has `did`, `time` and
 * `refuses_marketing`. Returns how many users' answers were new or changed.
 */
export async function importConsent(tenant: Tenant, sql: Sql, answers: string): Promise<number> {
  const builder = new ConsentBuilder();
  const blocks = sql.columns<[string[], Float64Array, Float64Array]>(`
    SELECT did, max(time)::DOUBLE, arg_max(refuses_marketing::DOUBLE, (time, refuses_marketing))
    FROM ${answers} WHERE refuses_marketing IS NOT NULL GROUP BY did ORDER BY did`);
  for await (const [dids, times, refusals] of blocks)
    dids.forEach((did, at) => builder.push(did, times[at], refusals[at]));
  const given = builder.finish();
  if (given.times.length === 0) return 0;
  return withConsentLock(tenant, async () => {
    const stored = await readConsent(tenant);
    const { table, changed } = await tenant.threads.run(mergeConsent, { stored, given });
    await writeConsent(tenant, table);
    await removeRefusers(tenant, given, table);
    return changed;
  });
}

/** The table has a lock of its own, because the archiver writes it too, and does not wait for imports. */
function withConsentLock<T>({ store }: Tenant, work: () => Promise<T>): Promise<T> {
  return withLock(store, { name: 'consent' }, work);
}

export function mergeConsent({ stored, given }: Record<'stored' | 'given', ConsentTable>): {
  table: ConsentTable;
  changed: number;
} {
  const merged = new ConsentBuilder();
  let changed = 0;
  let old = 0;
  for (let at = 0; at < given.times.length; at++) {
    const order = (): number =>
      old < stored.times.length ? compareStrings(stored.dids, old, given.dids, at) : 1;
    while (order() < 0) merged.copy(stored, old++);
    if (order() > 0) {
      merged.copy(given, at);
      changed++;
      continue;
    }
    const isNewer = (given.times[at] - stored.times[old] || given.refusals[at] - stored.refusals[old]) > 0;
    if (isNewer) merged.copy(given, at);
    else merged.copy(stored, old);
    if (isNewer && given.refusals[at] !== stored.refusals[old]) changed++;
    old++;
  }
  while (old < stored.times.length) merged.copy(stored, old++);
  return { table: merged.finish(), changed };
}
mergeConsent.moduleUrl = import.meta.url;

export function purgeConsent({ tenant, erased }: PurgeContext): Promise<void> {
  const purge = async (): Promise<void> => {
    const table = await readConsent(tenant);
    if (table.times.length === 0) return;
    const kept = await tenant.threads.run(withoutErasedAnswers, { table, erased });
    if (kept.times.length < table.times.length) await writeConsent(tenant, kept);
  };
  return withLock(tenant.store, { name: 'import' }, () => withConsentLock(tenant, purge));
}

export function withoutErasedAnswers(input: { table: ConsentTable; erased: Tombstones }): ConsentTable {
  const { table, erased } = input;
  const kept = new ConsentBuilder();
  for (let at = 0; at < table.times.length; at++)
    if (!isErased(erased, stringAt(table.dids, at))) kept.copy(table, at);
  return kept.finish();
}
withoutErasedAnswers.moduleUrl = import.meta.url;
