import type { Health } from './health.js';

export interface Task {
  client: string;
  id: string;
}

/** Hands work to workers at least once. The truth about a job is in its folder, not here. */
export interface Queue {
  /** Adding a task that is already waiting or running changes nothing. */
  add(task: Task): Promise<void>;
  work(handle: (task: Task) => Promise<void>): void;
  /** Runs `handle` on a cron schedule, in place of any earlier one. A null pattern ends it. */
  schedule(pattern: string | null, timezone: string, handle: () => Promise<void>): Promise<void>;
  /** How many tasks wait or run. */
  depth(): Promise<number>;
  check(): Promise<Health>;
  /** Waits for running handlers. */
  close(): Promise<void>;
}
