import { rebuild, type RebuildOptions } from '../batch/rebuild/rebuild.js';
import { rollback } from '../batch/rebuild/rollback.js';
import type { StepListeners } from '../batch/rebuild/steps.js';
import { refreshSavedAudiences, type Refresh } from '../serving/jobs/run-job.js';
import type { Manifest } from '../shared/generation/manifest.js';
import { archiveLog } from './streaming.js';
import type { System } from './system.js';

/** The new generation's manifest, and what became of each saved audience. */
export type Published = Manifest & { refreshed: Refresh[] };

export async function rebuildAndRefresh(system: System, options?: RebuildOptions): Promise<Published> {
  const tenant = await system.tenant();
  options?.onProgress?.('archiving the log', 0);
  const archived = await archiveLog(system);
  const manifest = await rebuild(tenant, options);
  const warnings = [...archived.warnings, ...manifest.warnings];
  return { ...manifest, warnings, refreshed: await refreshSavedAudiences(tenant, system.tables) };
}

export async function rollbackAndRefresh(system: System, listeners?: StepListeners): Promise<Published> {
  const tenant = await system.tenant();
  const manifest = await rollback(tenant, listeners);
  return { ...manifest, refreshed: await refreshSavedAudiences(tenant, system.tables) };
}
