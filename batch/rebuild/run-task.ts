import type { RunTask, Threads } from '../../shared/threads.js';
import type * as tasks from './tasks.js';

export type RunRebuildTask = RunTask<typeof tasks>;

export function rebuildTasks(threads: Threads): RunRebuildTask {
  return threads.tasksOf<typeof tasks>('batch/rebuild/tasks.js');
}
