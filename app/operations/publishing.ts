// `kindred rebuild` and `kindred rollback`. Each publishes a generation, and then refreshes the saved audiences.
import { fillAudiences } from '../../batch/audiences/fill.js';
import type { Workers } from '../../batch/rebuild/buckets.js';
import { rebuild, type ExtraSteps, type RebuildOptions } from '../../batch/rebuild/rebuild.js';
import { removeOldEvents } from '../../batch/rebuild/retention.js';
import { rollback } from '../../batch/rebuild/rollback.js';
import type { NamedStep, StepListeners } from '../../batch/rebuild/step-log.js';
import { refreshSavedAudiences, type Refresh } from '../../serving/jobs/run-job.js';
import { recordEntries } from '../../serving/members/rule-holdout.js';
import { messageOf } from '../../shared/errors.js';
import type { Manifest } from '../../shared/generation/manifest.js';
import { localFiles } from '../../shared/input/local-files.js';
import type { InputFile } from '../../shared/input/open.js';
import { withScratch } from '../../shared/runtime/scratch.js';
import { cancellable, type Tenant } from '../../shared/tenant/tenant.js';
import { openQueue } from '../wiring/backends.js';
import { refuseIfRestoring } from '../wiring/restoring.js';
import { archiveLog } from '../wiring/streaming.js';
import type { System } from '../wiring/system.js';
import { planPurge, type PurgePlan } from './erasure.js';
import { republish } from './bidders.js';

/** The new generation's manifest, and what became of each saved audience. */
export type Published = Manifest & { refreshed: Refresh[] };

export async function rebuildAndRefresh(system: System, options?: RebuildOptions): Promise<Published> {
  const tenant = cancellable(await system.tenant(), options?.signal);
  await refuseIfRestoring(system);
  options?.onProgress?.('archiving the log', 0);
  const archived = await archiveLog(system);
  await tenant.warehouse.removeRepeats(tenant.settings.didBuckets);
  const purge = await planPurge(system, tenant);
  const manifest = await withRecords(system, options?.trainOn, (records) =>
    withWorkers(system, (workers) =>
      rebuild(tenant, options, { ...extraSteps(system, tenant, purge), workers, records }),
    ),
  );
  const ofPurge = (await purge?.afterPublishing(manifest.id)) ?? [];
  return refreshAfter(system, tenant, {
    ...manifest,
    warnings: [...archived.warnings, ...manifest.warnings, ...ofPurge],
  });
}

async function refreshAfter(system: System, tenant: Tenant, manifest: Manifest): Promise<Published> {
  const refreshed = await refreshSavedAudiences(tenant, system.tables);
  const warnings = [...manifest.warnings];
  await republish(system, tenant).catch((error) =>
    warnings.push(
      `The published audiences were not refreshed, and lookups keep the last ones: ${messageOf(error)}`,
    ),
  );
  return { ...manifest, warnings, refreshed };
}

/** Fetches the files and reads their first records, so that a wrong file fails before the rebuild's long steps. */
function withRecords<T>(
  { scratchRoot, settings }: System,
  paths: RebuildOptions['trainOn'],
  work: (records?: InputFile[]) => Promise<T>,
): Promise<T> {
  if (paths === undefined) return work();
  return withScratch(scratchRoot, async (scratch) => {
    const { files } = await localFiles([paths].flat(), { scratch, s3: settings.s3 });
    const { checkFirstRecords } = await import('../../batch/training/records.js');
    await checkFirstRecords(files);
    return work(files);
  });
}

/** Only a queue on Redis reaches other processes. */
async function withWorkers<T>(system: System, work: (workers?: Workers) => Promise<T>): Promise<T> {
  const { settings, root, placement } = system;
  if (settings.redis.url === null) return work();
  const haveWarehouse = settings.s3.url === null || (await placement.find()) !== 'folder';
  // The work goes on in this process if the queue fails.
  const queue = await openQueue(settings, root, await system.store(), () => undefined);
  try {
    return await work({ queue, haveWarehouse });
  } finally {
    await queue.close();
  }
}

function extraSteps(system: System, tenant: Tenant, purge?: PurgePlan): ExtraSteps {
  const { retentionDays } = tenant.settings;
  const first =
    retentionDays === null ? [] : [{ name: 'retention', work: () => removeOldEvents(tenant, retentionDays) }];
  // Publishing drops live events with their rule matches, so every audience must be refilled before it.
  const audiences: NamedStep = {
    name: 'audiences',
    async work(onProgress) {
      const rows = await fillAudiences(tenant, {
        which: 'all',
        archive: () => archiveLog(system),
        onProgress,
      });
      await recordEntries(tenant);
      return { rows };
    },
  };
  return { first: purge ? [...first, purge.step] : first, last: [audiences] };
}

export async function rollbackAndRefresh(system: System, listeners?: StepListeners): Promise<Published> {
  const tenant = await system.tenant();
  const manifest = await withWorkers(system, (workers) => rollback(tenant, listeners, workers));
  return refreshAfter(system, tenant, manifest);
}
