// The operations on syncs: run one now, preview it, ask a worker for it, list them, and forget one.
import { randomBytes, randomUUID } from 'node:crypto';
import type { SettingsOf } from '../../config/destinations.js';
import { codeOf, KindredError } from '../../shared/errors.js';
import { isLocked, withLock } from '../../shared/runtime/lock.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import { recordAudit } from '../../shared/tenant/audit.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { checkForm } from '../identities/upload-form.js';
import { findAnyAudience, type AnyAudience } from '../members/any-audience.js';
import {
  changeSyncs,
  destinationNamed,
  destinationsOf,
  lockName,
  readSyncs,
  removeSync,
  syncWithId,
} from './catalog.js';
import type { StoredSync } from './catalog.js';
import { previewSync } from './run.js';
import { dueScope, runAndRecord, type Delivery } from './schedule.js';
import { syncRequestSchema, type Sync, type SyncRequest, type SyncRun } from './schema.js';
import { formOf } from './target.js';

export function parseSyncRequest(given: unknown): SyncRequest {
  return parseOrExplain(syncRequestSchema, given, 'INVALID_ARGUMENT');
}

/** Runs a sync in this process, after any run to the same destination. With `refusal`, it does not wait for one. */
export async function syncNow(delivery: Delivery, request: SyncRequest, refusal?: string): Promise<SyncRun> {
  const { tenant, open, onProgress } = delivery;
  const settings = destinationNamed(tenant, request.to);
  const name = lockName(settings.name);
  if (await isLocked(tenant.store, name)) onProgress?.(`waiting for another sync to ${settings.name}`, 0);
  return withLock(tenant.store, { name, refusal }, async (lock) => {
    if (request.dryRun) {
      const sync = await syncFor(tenant, await readSyncs(tenant.files), settings, request);
      return previewSync(
        { tenant, settings, sync, scope: 'full', force: request.force === true, onProgress },
        lock,
      );
    }
    // A missing secret is refused before anything is stored.
    const destination = await open(settings);
    const { id } = await storeRequest(tenant, settings, request).catch(async (error) => {
      await destination.close();
      throw error;
    });
    return runAndRecord({ ...delivery, open: () => Promise.resolve(destination) }, settings, {
      id,
      scope: 'full',
      lock,
    });
  });
}

/** Makes the sync due, for a worker to run. */
export async function requestSync(tenant: Tenant, request: SyncRequest, actor: string): Promise<Sync> {
  return describe(tenant, await storeRequest(tenant, destinationNamed(tenant, request.to), request, actor));
}

export async function listSyncs(tenant: Tenant): Promise<Sync[]> {
  const syncs: Sync[] = [];
  for (const sync of await readSyncs(tenant.files)) syncs.push(await describe(tenant, sync));
  return syncs;
}

export async function describeSync(tenant: Tenant, id: string): Promise<Sync> {
  return describe(tenant, syncWithId(await readSyncs(tenant.files), id));
}

/** Deletes a sync and its ledger without telling the destination, which need not be in the settings any more. */
export async function forgetSync(
  tenant: Tenant,
  { audience, to }: Pick<SyncRequest, 'audience' | 'to'>,
  actor?: string,
): Promise<Sync> {
  const refusal = 'A sync to this destination is running. Try again when it has ended.';
  const { sync } = await findSync(tenant, await readSyncs(tenant.files), { audience, to });
  if (sync === undefined) throw notSynced(audience);
  return withLock(tenant.store, { name: lockName(to), refusal }, async () => {
    const subject = `${sync.label} at ${to}, which keeps ${formatCount(sync.delivered)} members`;
    await recordAudit(tenant.files, 'forget sync', subject, actor);
    await removeSync(tenant, sync.id);
    return describe(tenant, sync);
  });
}

function storeRequest(
  tenant: Tenant,
  settings: SettingsOf,
  request: SyncRequest,
  actor?: string,
): Promise<StoredSync> {
  return changeSyncs(tenant, async (syncs) => {
    const sync = await syncFor(tenant, syncs, settings, request);
    sync.request = { token: randomUUID(), force: request.force === true, actor };
    // Someone who asks does not wait for the time of the next retry.
    sync.next = { at: Date.now(), scope: 'full' };
    if (!syncs.includes(sync)) syncs.push(sync);
    return sync;
  });
}

/** Returns the pair's sync among `syncs`, brought up to date, or else a new one. */
async function syncFor(
  tenant: Tenant,
  syncs: StoredSync[],
  settings: SettingsOf,
  request: SyncRequest,
): Promise<StoredSync> {
  const { sync, audience } = await findSync(tenant, syncs, request);
  if (sync !== undefined)
    return Object.assign(
      sync,
      { stopping: request.stop === true },
      audience && { audience: sourceOf(audience) },
    );
  if (audience === undefined || request.stop) throw notSynced(request.audience);
  await checkForm(tenant.files, formOf(settings));

  const label = labelOf(audience, request.audience);
  const namesake = syncs.find((other) => other.destination === request.to && other.label === label);
  // An audience that was deleted and made again carries on with the list that the destination has.
  if (namesake !== undefined && (await audienceOrNone(tenant, namesake.audience.key)) === undefined)
    return Object.assign(namesake, { audience: sourceOf(audience), stopping: false });
  return {
    id: randomBytes(8).toString('hex'),
    destination: request.to,
    label: namesake === undefined ? label : audience.key,
    audience: sourceOf(audience),
    stopping: false,
    request: null,
    seen: {},
    next: null,
    isStarted: false,
    failures: 0,
    blocked: null,
    delivered: 0,
    runs: [],
  };
}

/** A sync is found by its audience, or by its own id. If the audience is gone, the name that it had still works. */
async function findSync(
  tenant: Tenant,
  syncs: StoredSync[],
  { audience: reference, to }: Pick<SyncRequest, 'audience' | 'to'>,
): Promise<{ sync?: StoredSync; audience?: AnyAudience }> {
  const own = syncs.filter(({ destination }) => destination === to);
  const byId = own.find(({ id }) => id === reference);
  if (byId !== undefined) return { sync: byId };
  try {
    const audience = await findAnyAudience(tenant, reference);
    return { audience, sync: own.find((sync) => sync.audience.key === audience.key) };
  } catch (error) {
    const sync = own.find(({ label, audience }) => [label, audience.id, audience.key].includes(reference));
    if (sync === undefined || codeOf(error) !== 'NOT_FOUND') throw error;
    return { sync };
  }
}

function audienceOrNone(tenant: Tenant, key: string): Promise<AnyAudience | undefined> {
  return findAnyAudience(tenant, key).catch((error) => {
    if (codeOf(error) === 'NOT_FOUND') return undefined;
    throw error;
  });
}

function sourceOf({ key, kind, id, name }: AnyAudience): StoredSync['audience'] {
  return { key, kind, id, name };
}

/** A job goes by its id or by its name, whichever the user gave. */
function labelOf({ kind, id, key, name }: AnyAudience, reference: string): string {
  if (kind === 'rule') return id;
  return reference === key ? name : reference;
}

function notSynced(reference: string): KindredError {
  return new KindredError(
    'NOT_FOUND',
    `"${reference.slice(0, 80)}" is not synced to that destination. "kindred syncs" lists the syncs.`,
  );
}

async function describe(tenant: Tenant, sync: StoredSync): Promise<Sync> {
  const { id, label, audience, destination, stopping, delivered, next, runs } = sync;
  const state = await stateOf(tenant, sync);
  const nextRunAt =
    next === null || ['running', 'due'].includes(state) ? null : new Date(next.at).toISOString();
  return {
    id,
    audience: label,
    audienceId: audience.id,
    name: audience.name,
    destination,
    state,
    stopping,
    delivered,
    nextRunAt,
    runs,
  };
}

async function stateOf(tenant: Tenant, sync: StoredSync): Promise<Sync['state']> {
  if (!destinationsOf(tenant).some(({ name }) => name === sync.destination)) return 'unconfigured';
  if (sync.isStarted && (await isLocked(tenant.store, lockName(sync.destination)))) return 'running';
  const last = sync.isStarted ? 'failed' : (sync.runs.at(0)?.status ?? 'due');
  // With no worker, a retry stays due for good, and that must not hide the failure.
  if (last === 'failed' && !sync.isStarted && sync.request === null) return last;
  return (await dueScope(tenant, sync)) === undefined ? last : 'due';
}
