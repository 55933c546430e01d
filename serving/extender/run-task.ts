import type { RunTask, Threads } from '../../shared/threads.js';
import type * as tasks from './tasks.js';

export type RunExtenderTask = RunTask<typeof tasks>;

export function extenderTasks(threads: Threads): RunExtenderTask {
  return threads.tasksOf<typeof tasks>('serving/extender/tasks.js');
}
