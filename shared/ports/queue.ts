// The queue port: the interface that hands jobs and their parts to workers.
import type { Health } from './health.js';

export interface Task {
  client: string;
  id: string;
}

/** Work of one task that is split into parts. */
export interface Flow extends Task {
  kind: 'job' | 'rebuild';
  /** A name that no other flow of the task has had. */
  name: string;
}

export interface Part extends Flow {
  /** Counts from 0. */
  part: number;
}

export type ScheduledRun = 'ended' | 'interrupted';

/** Delivers work at least once. A job's state is kept in its folder, not in the queue. */
export interface Queue {
  /** Adding a task that is already waiting or running changes nothing. */
  add(task: Task): Promise<void>;
  work(handle: (task: Task) => Promise<void>): void;
  /** The same for syncs, where the id is a destination's name. They wait apart, so that a long one holds up no job. */
  addSync(task: Task): Promise<void>;
  workOnSyncs(handle: (task: Task) => Promise<void>): void;
  /** Has the workers handle each part, and waits until they have. A throw from `onProgress` ends the wait. */
  runFlow(flow: Flow, parts: number, onProgress: (done: number) => Promise<void>): Promise<void>;
  /** A part whose worker dies goes to another. */
  workOnParts(concurrency: number, handle: (part: Part) => Promise<void>): void;
  /** False only if it is certain that no process works on parts. */
  hasPartWorkers(): Promise<boolean>;
  /**
   * Runs `handle` on a cron schedule, in place of any earlier one. A null pattern ends it. A run that is interrupted, or
   * whose process dies, goes to the next process that has the schedule.
   */
  schedule(pattern: string | null, timezone: string, handle: () => Promise<ScheduledRun>): Promise<void>;
  /** How many tasks wait or run. */
  depth(): Promise<number>;
  check(): Promise<Health>;
  /** Waits for running handlers. */
  close(): Promise<void>;
}
