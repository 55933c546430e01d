// Runs a stored job and saves its audiences. It also refreshes saved audiences and removes expired jobs.
import { MAX_STARTS, stoppedTooOften } from '../../shared/buckets/flow.js';
import { ifDamaged, KindredError, messageOf, toKindredError } from '../../shared/errors.js';
import { DAY_MS } from '../../shared/events/time.js';
import type { Queue } from '../../shared/ports/queue.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { predictActive, type Prediction } from '../goals/predict.js';
import { noteGoalsChanged } from '../goals/revision.js';
import { extendActive, type ExtendInput, type Extension } from '../lookalike/extend.js';
import { resolveChoices } from '../lookalike/request.js';
import type { TableCache } from '../lookalike/table/table-cache.js';
import type { Experiment } from '../members/entries.js';
import { splitAudiences } from '../members/job-holdout.js';
import { writeThreshold } from '../members/threshold.js';
import { readPublication } from '../published/catalog.js';
import { workerRunner } from './bucket-flow.js';
import { ifUnknownJob, JobFolder, removeJob } from './job-folder.js';
import type { JobRequest } from './job.js';

/**
 * Runs a queued job to its end, and returns the error that it failed with, if any. Safe to repeat.
 * With a queue, the job's buckets are shared among all the workers.
 */
export async function runJob(
  tenant: Tenant,
  tables: TableCache,
  id: string,
  queue?: Queue,
): Promise<KindredError | undefined> {
  const job = new JobFolder(tenant.files, id);
  const request = await job.request();
  if (request === undefined || (await job.status().catch(ifUnknownJob))?.status !== 'Running')
    return undefined;
  try {
    if ((await job.countStart()) > MAX_STARTS) throw stoppedTooOften();
    const onProgress = (stage: string, progress: number): Promise<void> =>
      job.setStatus({ status: 'Running', stage, progress });
    const runner = queue && workerRunner(tenant, queue, job);
    await buildAudiences(tenant, tables, job, request, { onProgress, runner });
    return undefined;
  } catch (cause) {
    const error = toKindredError(cause);
    // A backend's outage is temporary, so the job stays Running and is tried again.
    if (error.code === 'NOT_READY') return error;
    await job.setStatus({ status: 'Failed', error: error.message, code: error.code }).catch(ifUnknownJob);
    return error;
  }
}

export async function buildAudiences(
  tenant: Tenant,
  tables: TableCache,
  job: JobFolder,
  request: JobRequest,
  running: Pick<ExtendInput, 'onProgress' | 'runner'> = {},
): Promise<void> {
  const lists = await job.readLists(request);
  const choices = resolveChoices(request.choices, tenant.settings);
  const { goal } = request;
  const input = { lists, choices, ...running };
  const built = goal
    ? await predictActive(tenant, tables, { ...input, goal })
    : await extendActive(tenant, tables, input);
  await finishJob(tenant, job, built);
}

export type Built = Extension | Prediction;

export interface Delivered {
  /** Without the members who are held out. */
  audiences: Extension['audiences'];
  /** With a holdout, one for each audience. */
  experiments?: Experiment[];
}

/** Stores a job's audiences and report, and returns what may be delivered. */
export async function finishJob(tenant: Tenant, job: JobFolder, built: Built): Promise<Delivered> {
  const { files, store } = tenant;
  const { report, audiences: chosen } = built;
  await job.throwIfCancelled();
  const { holdout, name } = await job.existingRequest();
  const splits =
    holdout === undefined ? undefined : await splitAudiences(tenant, job, { holdout, name }, chosen);
  const audiences = splits?.map(({ delivered }) => delivered) ?? chosen;
  const experiments = splits && { experiments: splits.map(({ experiment }) => experiment) };
  for (const { heldOut } of splits ?? [])
    await files.write(job.heldOutKey(report.generation, heldOut.name), heldOut.csv());
  for (const audience of audiences)
    await files.write(job.audienceKey(report.generation, audience.name), audience.csv());
  await writeThreshold(files, job, built.threshold);
  if ('scorer' in built) {
    await job.writeScorer(built.scorer);
    await noteGoalsChanged(store);
  }
  const urls = audiences.map(({ name }) => `/lookalike/extended-audience/${job.id}/${name}`);
  await job.setStatus({
    status: 'Finished',
    url: urls[0],
    urls,
    finishedAt: new Date().toISOString(),
    report,
    ...experiments,
  });
  await job.removeOldAudiences();
  return { audiences, ...experiments };
}

/** Rebuilds a finished job's audiences. If that fails, the job keeps its previous audiences and notes the error. */
export async function refreshJob(tenant: Tenant, tables: TableCache, job: JobFolder): Promise<void> {
  const before = await job.result();
  try {
    await buildAudiences(tenant, tables, job, await job.existingRequest());
  } catch (error) {
    await job.setStatus({ ...before, refreshError: messageOf(error) }).catch(ifUnknownJob);
    throw error;
  }
}

export interface Refresh {
  jobId: string;
  name: string | null;
  /** Null when it was refreshed. */
  error: string | null;
}

/** Builds every saved audience anew from the active generation. One that fails keeps its last audience. */
export async function refreshSavedAudiences(tenant: Tenant, tables: TableCache): Promise<Refresh[]> {
  const refreshes: Refresh[] = [];
  // Oldest first, because a job may take its seeds or its limits from an older one.
  for (const job of (await JobFolder.all(tenant.files)).reverse()) {
    const refresh = await refreshIfSaved(tenant, tables, job).catch(
      (error) => ifDamaged(error) ?? { jobId: job.id, name: null, error: messageOf(error) },
    );
    if (refresh !== undefined) refreshes.unshift(refresh);
  }
  return refreshes;
}

async function refreshIfSaved(
  tenant: Tenant,
  tables: TableCache,
  job: JobFolder,
): Promise<Refresh | undefined> {
  const request = await job.request();
  const status = request?.refresh ? await job.status().catch(ifUnknownJob) : undefined;
  if (request === undefined || status?.status !== 'Finished') return undefined;
  const error = await refreshJob(tenant, tables, job).then(() => null, messageOf);
  return { jobId: job.id, name: request.name, error };
}

/** Removes old jobs, and uploads that broke off. Saved and published audiences, and those with a holdout, stay. */
export async function removeExpiredJobs(tenant: Tenant, now = Date.now()): Promise<void> {
  const { files, settings } = tenant;
  const published = new Set((await readPublication(files)).audiences.map(({ source }) => source));
  for (const job of await JobFolder.all(files)) {
    const summary = await job.summary().catch((error) => ifDamaged(error) ?? null);
    // A damaged job may be one that is kept.
    if (summary === null) continue;
    const keptDays = summary === undefined ? 1 : settings.server.keepJobsDays;
    const isSaved = summary?.status === 'Finished' && (summary.refresh || summary.holdout !== undefined);
    const isWanted = summary?.status === 'Running' || isSaved || published.has(job.id);
    if (isWanted || now - job.startedAt <= keptDays * DAY_MS) continue;
    const status = summary?.refresh ? await job.status().catch(ifUnknownJob) : undefined;
    const awaitsRepair = status?.status === 'Failed' && status.code === 'DAMAGED_DATA';
    if (!awaitsRepair) await removeJob(tenant, job);
  }
}
