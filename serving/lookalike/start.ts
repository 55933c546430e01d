// Starts a job, of a lookalike or a goal, on one generation and a snapshot of its live events.
import { codeOf } from '../../shared/errors.js';
import { activeGeneration } from '../../shared/generation/registry.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { threadRunner, type BucketRunner } from './buckets/runner.js';
import { Stages, type OnStage } from './stages.js';
import type { Snapshot } from './table/snapshot.js';
import type { LoadedTable, TableCache } from './table/table-cache.js';

export interface Running {
  onProgress?: OnStage;
  /** Who works on the buckets. By default, this process's threads. */
  runner?: BucketRunner;
}

export type Job = Snapshot & Pick<LoadedTable, 'models' | 'source'> & { stages: Stages; started: number };

/** Runs a job over the active generation, and starts again if that is replaced and pruned under it. */
export async function onActiveGeneration<Result>(
  tenant: Tenant,
  tables: TableCache,
  running: Running & { firstStage: string },
  complete: (job: Job) => Promise<Result>,
): Promise<Result> {
  for (;;) {
    const generation = await activeGeneration(tenant.store);
    const isReplaced = async (): Promise<boolean> => (await activeGeneration(tenant.store)) !== generation;
    try {
      const job = await beginJob(tenant, await tables.of(tenant, generation), running);
      // Publishing removes live events that the old generation lacks, so a job that saw it starts again.
      if (!(await isReplaced())) return await complete(job);
    } catch (error) {
      if (codeOf(error) !== 'DAMAGED_DATA' || !(await isReplaced())) throw error;
    }
  }
}

export async function beginJob(
  tenant: Tenant,
  loaded: LoadedTable,
  { runner, onProgress, firstStage }: Running & { firstStage: string },
): Promise<Job> {
  const started = performance.now();
  const stages = new Stages(
    loaded.table.generation,
    runner ?? threadRunner(tenant.threads, loaded),
    onProgress,
  );
  const snapshot = await loaded.snapshots.take(tenant, await stages.enter(firstStage, 0, 0));
  return { ...snapshot, models: loaded.models, source: loaded.source, stages, started };
}
