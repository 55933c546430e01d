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
  /** Rejects when the backend does not answer. */
  check(): Promise<void>;
  /** Waits for running handlers. */
  close(): Promise<void>;
}
