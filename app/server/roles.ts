// The server's background roles: stream, archiver and worker. Each logs its failures and retries until it is stopped.
import type { Logger } from 'pino';
import { runRebuildPart } from '../../batch/rebuild/worker.js';
import { runPart } from '../../serving/jobs/bucket-flow.js';
import { ifUnknownJob, JobFolder } from '../../serving/jobs/job-folder.js';
import { removeExpiredJobs, runJob } from '../../serving/jobs/run-job.js';
import { EDITION_LOCK } from '../../serving/published/edition.js';
import { trimCache } from '../../shared/adapters/duckdb/remote/batches.js';
import { messageOf, toKindredError } from '../../shared/errors.js';
import type { Queue } from '../../shared/ports/queue.js';
import { removeLeftovers } from '../../shared/runtime/leftovers.js';
import { isLocked } from '../../shared/runtime/lock.js';
import { pause } from '../../shared/runtime/waiting.js';
import type { TrafficRecorder } from '../../shared/tenant/traffic.js';
import { fillNewAudiences } from '../operations/audiences.js';
import { archiveLog, processLog } from '../wiring/streaming.js';
import type { System } from '../wiring/system.js';
import type { Gate } from './gate.js';
import type { Metrics } from './metrics.js';
import { republishInChild } from './republish.js';

const RETRY_MS = 1000;
/** An error that repeats is logged at most this often. */
const REPEATED_ERROR_MS = 10_000;
const JOB_UPKEEP_MS = 30_000;
const MAX_TRIM_SECONDS = 60;

export interface RoleContext {
  system: System;
  log: Logger;
  metrics: Metrics;
  traffic: TrafficRecorder;
  gate: Gate;
  /** Aborts when the server stops. */
  signal: AbortSignal;
}

export function errorLogger(log: Logger, role: string, count: () => void): (error: unknown) => void {
  let last = { message: '', at: 0 };
  return (cause) => {
    count();
    const message = messageOf(cause);
    if (message === last.message && Date.now() - last.at < REPEATED_ERROR_MS) return;
    last = { message, at: Date.now() };
    // A driver's error can hold its connection options, so only the text and the stack are logged.
    const { code } = toKindredError(cause);
    log.error(
      { role, code, stack: code === 'INTERNAL' ? (cause as Error | null)?.stack : undefined },
      message,
    );
  };
}

export function errorsOf({ log, metrics }: RoleContext, role: string): (error: unknown) => void {
  return errorLogger(log, role, () => metrics.errors.inc({ role }));
}

/** Follows the event log, and updates each event's user's live profile and scores. */
export async function runStreamRole(context: RoleContext): Promise<void> {
  const { system, metrics, gate } = context;
  const observer = {
    onStored(sentAt: number[]): void {
      const now = Date.now();
      metrics.events.inc({ stage: 'scored' }, sentAt.length);
      for (const time of sentAt) metrics.eventToScore.observe(Math.max(0, now - time) / 1000);
    },
    onDeadLetters: (count: number) => metrics.rejected.inc({ stage: 'processor' }, count),
    onDeferred: (count: number) => metrics.events.inc({ stage: 'deferred' }, count),
    onError: errorsOf(context, 'stream'),
    traffic: context.traffic,
  };
  await repeatWhileOpen(gate, (signal) => processLog(system, observer, signal), RETRY_MS, observer.onError);
}

/** Copies the event log into the warehouse, at intervals. */
export function runArchiverRole(context: RoleContext): Promise<void> {
  const { system, log, metrics, gate } = context;
  const once = async (signal: AbortSignal): Promise<void> => {
    const { events, warnings } = await archiveLog(system, signal);
    metrics.events.inc({ stage: 'archived' }, events);
    for (const warning of warnings) log.warn({ role: 'archiver' }, warning);
    if (events > 0) log.info({ role: 'archiver', events }, 'archived');
  };
  return repeatWhileOpen(
    gate,
    once,
    system.settings.stream.archiveSeconds * 1000,
    errorsOf(context, 'archiver'),
  );
}

/** Takes lookalike jobs, and single buckets of jobs and rebuilds, from the queue. */
export function runWorkerRole(context: RoleContext, queue: Queue): Promise<void> {
  const { system, log, metrics, gate } = context;
  const onError = errorsOf(context, 'worker');
  const bucketQueue = system.settings.worker.memoryMegabytes === null ? undefined : queue;
  // Parts do not wait at the gate, as a restore waits for the jobs and rebuilds that need them.
  queue.workOnParts(system.tables.concurrentBuckets, async (part) => {
    const tenant = await system.tenant(part.client);
    if (part.kind === 'rebuild') {
      const built = await runRebuildPart(tenant, part);
      if (built !== undefined) log.info({ role: 'worker', client: part.client, ...built }, 'bucket built');
      return;
    }
    const source = await runPart(tenant, system.tables, part);
    if (source !== undefined) metrics.bucketSteps.inc({ source });
  });
  queue.work(async ({ client, id }) => {
    // The upkeep queues the job again, if it is still there after the restore.
    if (gate.isClosed) return;
    const error = await gate.pass(async () =>
      runJob(await system.tenant(client), system.tables, id, bucketQueue),
    );
    log.info({ role: 'worker', client, job: id, code: error?.code }, 'job ended');
    if (error?.isUsersFault === false) onError(error.cause ?? error);
  });

  // Job folders are the source of truth, so any unfinished job is queued again, in case the queue has lost it.
  // Likewise, a rule audience whose fill was interrupted is filled, and published records are caught up.
  const upkeep = async (signal: AbortSignal): Promise<void> => {
    for (const client of await system.clients()) {
      const tenant = await system.tenant(client);
      for (const job of (await JobFolder.all(tenant.files)).reverse()) {
        // One damaged job must not keep the others waiting.
        const status = await job.status().catch(ifUnknownJob).catch(onError);
        if (status?.status === 'Running') await queue.add({ client, id: job.id });
      }
      await removeExpiredJobs(tenant);
      await fillNewAudiences(system, tenant);
      // A rebuild refreshes the published audiences itself, once its saved audiences are ready.
      const isWriting = await Promise.all(
        ['rebuild', EDITION_LOCK].map((name) => isLocked(tenant.store, name)),
      );
      if (!isWriting.includes(true)) await republishInChild(system, tenant, signal);
    }
  };
  return repeatWhileOpen(gate, upkeep, JOB_UPKEEP_MS, onError);
}

/** With any role: deletes the cached files that have left a warehouse on S3, such as those with an erased user's rows. */
export function runCacheUpkeep(context: RoleContext): Promise<void> {
  const { system, gate } = context;
  const { warehouseCache, settings } = system;
  const onError = errorsOf(context, 'cache');
  const trim = async (): Promise<void> => {
    await removeLeftovers(system.scratchRoot);
    for (const client of await warehouseCache.clients()) {
      const files = (await system.fileStore()).folder(`clients/${client}`);
      await trimCache({ files, cache: warehouseCache.of(client) });
    }
  };
  const everyMs = 1000 * Math.min(settings.stream.archiveSeconds, MAX_TRIM_SECONDS);
  const run = (signal: AbortSignal): Promise<void> =>
    warehouseCache.whileTrimming(() => repeat(trim, everyMs, onError, signal));
  return repeatWhileOpen(gate, run, RETRY_MS, onError);
}

/** The signal tells `work` to end, for a restore or for good. After a restore it runs again at once. */
export function repeatWhileOpen(
  gate: Gate,
  work: (signal: AbortSignal) => Promise<void>,
  everyMs: number,
  onError: (error: unknown) => void,
): Promise<void> {
  return gate.whileOpen((signal) => repeat(() => work(signal), everyMs, onError, signal));
}

export async function repeat(
  work: () => Promise<void>,
  everyMs: number,
  onError: (error: unknown) => void,
  signal: AbortSignal,
): Promise<void> {
  while (!signal.aborted) {
    await work().catch(onError);
    await pause(everyMs, signal);
  }
}
