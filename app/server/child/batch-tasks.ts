// The batch work that a server hands to a child process with `runInChild`: imports, exports, rebuilds, rollbacks,
// editions and checks of the stored data.
import { importFiles, type ImportOptions, type ImportResult } from '../../../batch/import/import.js';
import type { ExportRequest } from '../../../serving/api/context.js';
import type { Refresh } from '../../../serving/jobs/run-job.js';
import type { DoctorRequest, Finding } from '../../../serving/status/findings.js';
import type { RunOptions } from '../../../serving/status/rebuild-run.js';
import type { OnProgress } from '../../../shared/runtime/progress.js';
import { stoppable } from '../../../shared/runtime/stopping.js';
import { doctor } from '../../operations/doctor/doctor.js';
import { writeKind, type ExportResult } from '../../operations/exports/write.js';
import { trainEnabled, type Training } from '../../operations/models.js';
import { republish } from '../../operations/bidders.js';
import { rebuildAndRefresh, rollbackAndRefresh } from '../../operations/publishing.js';
import type { System } from '../../wiring/system.js';

export interface TaskContext {
  /** The child's own system, opened for the task's client. */
  system: System;
  onProgress: OnProgress;
}

export interface Publication {
  generation: string;
  warnings: string[];
  refreshed: Refresh[];
  trained: Training[];
}

export function importTask(
  { system }: TaskContext,
  files: Omit<ImportOptions, 'onProgress'>,
): Promise<ImportResult> {
  return importFiles(system.tenant, files);
}
importTask.moduleUrl = import.meta.url;

export function exportTask(
  { system }: TaskContext,
  { kind, path, options }: ExportRequest,
): Promise<ExportResult> {
  return writeKind(system, kind, path, options);
}
exportTask.moduleUrl = import.meta.url;

export async function republishTask({ system }: TaskContext): Promise<null> {
  await republish(system, await system.tenant());
  return null;
}
republishTask.moduleUrl = import.meta.url;

/** Unlike `kindred rebuild`, a server's rebuild also trains the enabled offline models. */
export async function rebuildTask(
  { system, onProgress }: TaskContext,
  { full, trainOn }: RunOptions,
): Promise<Publication> {
  const { id, warnings, refreshed } = await stoppable((signal) =>
    rebuildAndRefresh(system, { full, trainOn: trainOn?.map(({ path }) => path), onProgress, signal }),
  );
  onProgress('offline models', 1);
  return { generation: id, warnings, refreshed, trained: await trainEnabled(system) };
}
rebuildTask.moduleUrl = import.meta.url;

export async function rollbackTask({ system, onProgress }: TaskContext): Promise<Publication> {
  const { id, warnings, refreshed } = await rollbackAndRefresh(system, { onProgress });
  return { generation: id, warnings, refreshed, trained: [] };
}
rollbackTask.moduleUrl = import.meta.url;

export function doctorTask({ system }: TaskContext, request: DoctorRequest): Promise<Finding[]> {
  return doctor(system, { ...request, ownClientOnly: true });
}
doctorTask.moduleUrl = import.meta.url;
