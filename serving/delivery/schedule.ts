// Says when a sync is due, runs it, and records the run. What is due follows from stored revisions, so a refresh or
// an erasure in any process is seen, and a queue that loses its tasks loses no run.
import type { SettingsOf } from '../../config/destinations.js';
import { readCatalog } from '../../shared/audiences/catalog.js';
import { consentRevision } from '../../shared/identities/consent.js';
import type { Destination } from '../../shared/ports/destination.js';
import { isLocked, withLock, type Lock } from '../../shared/runtime/lock.js';
import type { OnProgress } from '../../shared/runtime/progress.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { JobFolder } from '../jobs/job-folder.js';
import { changeSync, destinationsOf, lockName, readSyncs, removeSync } from './catalog.js';
import type { Scope, StoredSync } from './catalog.js';
import { runSync, type RunResult } from './run.js';
import type { SyncRun } from './schema.js';

const KEPT_RUNS = 10;
const RETRY_MS = { first: 60_000, max: 3_600_000 };
/** Google advises this wait before asking for an outcome. */
const OUTCOME_WAIT_MS = 1_800_000;
/** Consent can change every minute, so checks for it are spaced by this many times the last run's length. */
const REST = { factor: 10, maxMs: 600_000 };

export interface Delivery {
  tenant: Tenant;
  /** app/ passes this in, as it chooses the adapters. */
  open: (settings: SettingsOf) => Promise<Destination>;
  onProgress?: OnProgress;
}

/** Undefined if nothing is due. */
export async function dueScope(
  tenant: Tenant,
  sync: StoredSync,
  now = Date.now(),
): Promise<Scope | undefined> {
  const { request, next, seen, failures, runs } = sync;
  const isRetryDue = next !== null && next.at <= now;
  if (isRetryDue && next.scope === 'full') return 'full';
  if (request !== null && !sync.isStarted) return 'full';
  const revision = await audienceRevision(tenant, sync);
  if (revision !== undefined && revision !== seen.audience) return 'full';
  if (isRetryDue) return next.scope;
  if (failures > 0 || seen.privacy === (await privacyRevision(tenant))) return undefined;
  const [started, finished] = [runs.at(0)?.startedAt, runs.at(0)?.finishedAt].map(
    (time) => Date.parse(time ?? '') || 0,
  );
  return now >= finished + Math.min(REST.maxMs, REST.factor * (finished - started)) ? 'removals' : undefined;
}

/** The destinations that have a sync to run, and none running. */
export async function dueDestinations(tenant: Tenant): Promise<string[]> {
  const configured = destinationsOf(tenant).map(({ name }) => name);
  const due = new Set<string>();
  for (const sync of configured.length === 0 ? [] : await readSyncs(tenant.files)) {
    const { destination } = sync;
    if (!configured.includes(destination) || (await isLocked(tenant.store, lockName(destination)))) continue;
    if (await dueScope(tenant, sync)) due.add(destination);
  }
  return [...due];
}

/** Runs one destination's syncs that are due. With `all`, it runs the others too, and none waits for its time. */
export function runDue(delivery: Delivery, settings: SettingsOf, all = false): Promise<SyncRun[]> {
  const { tenant } = delivery;
  return withLock(tenant.store, { name: lockName(settings.name) }, async (lock) => {
    const runs: SyncRun[] = [];
    for (const { id, destination } of await readSyncs(tenant.files)) {
      // An earlier run may have taken long, so each sync is read again.
      const sync =
        destination === settings.name && (await readSyncs(tenant.files)).find((own) => own.id === id);
      const scope = sync && (all ? 'full' : await dueScope(tenant, sync));
      if (sync && scope) runs.push(await runAndRecord(delivery, settings, { id, scope, lock }));
    }
    return runs;
  });
}

/** `lock` is the destination's. */
export async function runAndRecord(
  { tenant, open, onProgress }: Delivery,
  settings: SettingsOf,
  { id, scope, lock }: { id: string; scope: Scope; lock: Lock },
): Promise<SyncRun> {
  const { sync, nextBefore } = await recordStart(tenant, id, scope);
  const force = scope === 'full' && sync.request?.force === true;
  const result = await runSync({ tenant, settings, sync, scope, force, onProgress }, lock, () =>
    open(settings),
  );
  if (!(await lock.isKept())) return result.run;

  const after = await changeSync(tenant, id, (stored) => {
    if (scope === 'full' && stored.request?.token === sync.request?.token) stored.request = null;
    const isBehind = result.isBehind || (scope === 'removals' && nextBefore?.scope === 'full');
    recordEnd(stored, scope, { ...result, isBehind });
    stored.delivered = result.delivered ?? stored.delivered;
  });
  const hasEnded =
    after.stopping && after.request === null && result.delivered === 0 && result.run.status === 'done';
  if (hasEnded) await removeSync(tenant, id);
  return result.run;
}

/** Counts the run as failed until it ends, so that one that is killed is taken up again: at once, the first time. */
async function recordStart(
  tenant: Tenant,
  id: string,
  scope: Scope,
): Promise<{ sync: StoredSync; nextBefore: StoredSync['next'] }> {
  const stored = (await readSyncs(tenant.files)).find((sync) => sync.id === id);
  const audience =
    stored && scope === 'full' ? await audienceRevision(tenant, stored) : stored?.seen.audience;
  const seen = { audience, privacy: await privacyRevision(tenant) };
  const sync = await changeSync(tenant, id, (own) => {
    own.next = { at: Date.now() + (own.failures === 0 ? 0 : retryMs(own.failures)), scope: 'full' };
    own.failures++;
    own.isStarted = true;
    own.seen = seen;
  });
  return { sync, nextBefore: stored?.next ?? null };
}

function recordEnd(sync: StoredSync, scope: Scope, { run, isBehind, waitMs }: RunResult): void {
  const hasFailed = run.status === 'failed';
  sync.isStarted = false;
  if (!hasFailed) sync.failures = 0;
  if (scope === 'full' && !hasFailed)
    sync.blocked = run.status === 'blocked' ? (run.error?.message ?? null) : null;

  if (hasFailed) sync.next = { at: Date.now() + Math.max(waitMs, retryMs(sync.failures)), scope: 'full' };
  else if (run.pending > 0)
    sync.next = { at: Date.now() + OUTCOME_WAIT_MS, scope: isBehind ? 'full' : 'removals' };
  else sync.next = isBehind ? { at: Date.now(), scope: 'full' } : null;

  // A check that found no one to remove would only push the runs that matter out of the history.
  const isNews = run.added + run.removed + run.failed > 0 || run.status !== sync.runs.at(0)?.status;
  if (scope === 'full' || isNews) sync.runs = [run, ...sync.runs].slice(0, KEPT_RUNS);
}

function retryMs(failures: number): number {
  return Math.min(RETRY_MS.max, RETRY_MS.first * 2 ** (failures - 1));
}

/** Changes with each refresh. Undefined while a rule is being filled. */
async function audienceRevision({ files }: Tenant, { audience }: StoredSync): Promise<string | undefined> {
  if (audience.kind !== 'rule')
    return (await new JobFolder(files, audience.id).summary())?.finishedAt ?? 'deleted';
  const rule = (await readCatalog(files)).audiences.find(({ id }) => id === audience.id);
  if (rule === undefined) return 'deleted';
  return rule.filled === null ? undefined : `${rule.updatedAt} ${rule.filled.at}`;
}

async function privacyRevision(tenant: Tenant): Promise<string> {
  return `${(await tenant.erased()).version} ${await consentRevision(tenant)}`;
}
