// One run of a sync: collect earlier outcomes, plan the difference, check it, send it, and tidy the ledger.
import type { SettingsOf } from '../../config/destinations.js';
import { codeOf, KindredError, toKindredError } from '../../shared/errors.js';
import { readConsent } from '../../shared/identities/consent.js';
import { sizeWarnings } from '../../shared/identities/least-size.js';
import { sum } from '../../shared/math/arrays.js';
import { DeliveryError, type Destination } from '../../shared/ports/destination.js';
import type { Lock } from '../../shared/runtime/lock.js';
import { formatCount, type OnProgress } from '../../shared/runtime/progress.js';
import { recordAudit } from '../../shared/tenant/audit.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { findAnyAudience } from '../members/any-audience.js';
import type { Scope, StoredSync } from './catalog.js';
import { Ledger } from './ledger.js';
import { Plan, type Comparison } from './plan.js';
import type { SyncRun } from './schema.js';
import { Sender } from './send.js';
import { formOf, hasMoved, targetOf } from './target.js';
import { collectMembers, type Rules } from './wanted.js';

/** The share of a run's progress that planning takes. */
const PLANNING = 0.3;
const STILL_REMOVED = 'Meanwhile only those who are erased or refuse marketing are removed.';

export interface RunInput {
  tenant: Tenant;
  settings: SettingsOf;
  sync: StoredSync;
  scope: Scope;
  force: boolean;
  onProgress?: OnProgress;
}

export interface RunResult {
  run: SyncRun;
  /** The ledger's rows, if it could be read. */
  delivered?: number;
  /** Whether the next run has changes to send, even if the audience stays as it is. */
  isBehind: boolean;
  /** How long the destination asked to be left alone. */
  waitMs: number;
}

interface Planned {
  plan: Plan;
  found?: Comparison;
  /** Why the audience's own changes are not sent. */
  obstacle?: KindredError;
}

/** How far a run got, for its report. */
interface Attempt {
  ledger?: Ledger;
  destination?: Destination;
  sender?: Sender;
  planned?: Planned;
}

interface Ending {
  ledger?: Ledger;
  found?: Comparison;
  error?: KindredError;
}

/** Counts what a run would send. It contacts no one, and writes nothing. */
export async function previewSync(input: RunInput, lock: Lock): Promise<SyncRun> {
  const run = newRun(input, true);
  const ledger = await Ledger.open(input.tenant.files, input.sync.id, lock);
  const { plan, found, obstacle } = await planRun(input, ledger, true);
  if (obstacle !== undefined && obstacle.code !== 'SYNC_BLOCKED') throw obstacle;
  return finished(
    input,
    { ...run, added: plan.adds, removed: plan.removals },
    { ledger, found, error: obstacle },
  );
}

/** Reports a failure in its result, and does not throw it. `lock` is the destination's. */
export async function runSync(
  input: RunInput,
  lock: Lock,
  open: () => Promise<Destination>,
): Promise<RunResult> {
  const run = newRun(input, false);
  const attempt: Attempt = {};
  let error = await deliver(input, attempt, lock, open).then(() => undefined, toKindredError);
  const { ledger, destination, sender, planned } = attempt;
  const unsent = planned && sender ? planned.plan.adds + planned.plan.removals - sender.answered : 0;
  if (error !== undefined && unsent > 0)
    sender?.note(error instanceof DeliveryError ? error.fault : 'other', error.message, unsent);
  await destination?.close().catch(() => undefined);
  await ledger?.compact().catch((cause) => (error ??= toKindredError(cause)));

  const { added = 0, removed = 0, failures = [], setback, hasDeferred = false } = sender ?? {};
  const counts = { added, removed, failures, failed: sum(failures.map(({ members }) => members)) };
  // Only a full run sends again the adds that turned out to have failed.
  const hasLateFailures = input.scope === 'removals' && failures.length > 0;
  const ending = { ledger, found: planned?.found, error: error ?? setback ?? planned?.obstacle };
  return {
    run: finished(input, { ...run, ...counts }, ending),
    delivered: ledger?.size,
    isBehind: hasDeferred || hasLateFailures || planned?.plan.hasDeferred === true,
    waitMs: (error instanceof DeliveryError ? error.waitMs : undefined) ?? 0,
  };
}

async function deliver(
  input: RunInput,
  attempt: Attempt,
  lock: Lock,
  open: () => Promise<Destination>,
): Promise<void> {
  const { tenant, settings, sync, onProgress } = input;
  const ledger = (attempt.ledger = await Ledger.open(tenant.files, sync.id, lock));
  const destination = (attempt.destination = await open());
  const sender = (attempt.sender = new Sender({ tenant, settings, destination, ledger, label: sync.label }));
  const isMoved = hasMoved(settings, ledger, input.force);
  // The receipts of the old address mean nothing at the new one.
  if (isMoved) for (const [key] of ledger.pending) await ledger.setReceipt(key, undefined);
  await sender.collectOutcomes();

  const { plan } = (attempt.planned = await planRun(input, ledger, false));
  await plan.restoreShared();
  await ledger.commit(plan.parts, { target: targetOf(settings), ...(isMoved && { list: null }) });
  await audit(input, plan);
  // A sync that never reached its destination is stopped without it.
  if (sync.stopping && ledger.size === 0) return;
  await sender.send(plan, (done) => onProgress?.('sending', PLANNING + (1 - PLANNING) * done));
}

/** Whatever stands in the way of the audience's own changes, erasures and refusals still go out. */
async function planRun(input: RunInput, ledger: Ledger, dryRun: boolean): Promise<Planned> {
  const { tenant, settings, sync, scope, force, onProgress } = input;
  const rules: Rules = { tenant, consent: await readConsent(tenant), form: formOf(settings) };
  const resend = hasMoved(settings, ledger, force);
  const newPlan = (): Plan =>
    new Plan(ledger, rules, {
      batchSize: 'batchSize' in settings ? settings.batchSize : Infinity,
      dryRun,
      resend,
      onProgress: (done) => onProgress?.('comparing', PLANNING * done),
    });

  let found: Comparison | undefined;
  let obstacle = sync.blocked === null ? undefined : blocked(sync.blocked);
  if (scope === 'full') {
    try {
      const plan = newPlan();
      found = await plan.compare(await collectMembers(await membersOf(input)));
      obstacle = force || sync.stopping ? undefined : tooManyRemovals(settings, found);
      if (obstacle === undefined || dryRun) return { plan, found, obstacle };
    } catch (error) {
      obstacle = toKindredError(error);
      // A new address has none of the members, so only a full run can take it over.
      if (resend) throw obstacle;
    }
  }
  const plan = newPlan();
  await plan.withdraw();
  return { plan, found, obstacle };
}

async function membersOf({ tenant, sync }: RunInput): Promise<AsyncIterable<string[]> | string[][]> {
  if (sync.stopping) return [];
  const audience = await findAnyAudience(tenant, sync.audience.key).catch((error) => {
    if (codeOf(error) !== 'NOT_FOUND') throw error;
    throw blocked(
      `The audience no longer exists, and ${sync.destination} keeps its members. ` +
        `Stop the sync (--stop) to remove them. ${STILL_REMOVED}`,
    );
  });
  return audience.members();
}

function tooManyRemovals(
  { name, maxRemovedShare }: SettingsOf,
  { leavers, present }: Comparison,
): KindredError | undefined {
  if (leavers <= maxRemovedShare * present) return undefined;
  return blocked(
    `This would remove ${formatCount(leavers)} of the ${formatCount(present)} members at ${name}. ` +
      `If that is right, confirm it (--force). ${STILL_REMOVED}`,
  );
}

async function audit({ tenant, sync }: RunInput, { adds, removals }: Plan): Promise<void> {
  if (adds + removals === 0) return;
  const subject = `${sync.label} to ${sync.destination}: ${formatCount(adds)} to add, ${formatCount(removals)} to remove`;
  await recordAudit(tenant.files, 'sync', subject, sync.request === null ? 'automatic' : sync.request.actor);
}

function blocked(message: string): KindredError {
  return new KindredError('SYNC_BLOCKED', message);
}

function newRun({ sync }: RunInput, dryRun: boolean): SyncRun {
  const now = new Date().toISOString();
  return {
    audience: sync.label,
    destination: sync.destination,
    status: 'done',
    dryRun,
    startedAt: now,
    finishedAt: now,
    members: null,
    withoutIdentifier: null,
    refused: null,
    added: 0,
    removed: 0,
    pending: 0,
    failed: 0,
    failures: [],
    warnings: [],
    error: null,
  };
}

function finished({ settings, sync }: RunInput, run: SyncRun, { ledger, found, error }: Ending): SyncRun {
  const result = { ...run, finishedAt: new Date().toISOString() };
  result.pending = sum(ledger?.pending.map(([, { members }]) => members) ?? []);
  if (result.pending > 0) result.status = 'waiting';
  if (error !== undefined) {
    result.status = error.code === 'SYNC_BLOCKED' ? 'blocked' : 'failed';
    result.error = { code: error.code, message: error.message };
  }
  if (found === undefined) return result;
  const { members, withoutIdentifier, refused } = found;
  const form = formOf(settings);
  const warnings = form && !sync.stopping ? sizeWarnings(form, members - withoutIdentifier - refused) : [];
  return { ...result, members, withoutIdentifier, refused, warnings };
}
