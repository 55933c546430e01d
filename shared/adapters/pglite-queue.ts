import { createPostgresBackend, Queue as BullQueue, Worker } from 'bullmq';
import { KindredError, messageOf } from '../errors.js';
import type { Queue, Task } from '../ports/queue.js';
import { openPglitePool } from './pglite-pool.js';

const SCHEDULER = 'nightly';
/** A second job can start while a long one runs. They share the worker threads. */
const CONCURRENT_JOBS = 2;
const FORGET = { removeOnComplete: true, removeOnFail: true };

/** BullMQ on an in-process Postgres. Tasks start out empty: the caller adds again those still to do. */
export async function openPgliteQueue(folder: string, onError: (error: Error) => void): Promise<Queue> {
  const connection = await openPglitePool(folder);
  const [tasks, scheduled] = ['extend', 'rebuild'].map((name) =>
    new BullQueue(name, { connection }, createPostgresBackend).on('error', onError),
  );
  // This process alone owns the queue, so whatever looks active died with the last one.
  await tasks.obliterate({ force: true });
  await tasks.resume();

  const workers: { close(): Promise<void> }[] = [];
  const startWorker = <Data>(
    name: string,
    concurrency: number,
    handle: (data: Data) => Promise<void>,
  ): void => {
    const worker = new Worker(
      name,
      (job) => handle(job.data as Data),
      { connection, concurrency },
      createPostgresBackend,
    );
    workers.push(worker.on('error', onError).on('failed', (_, error) => onError(error)));
  };

  return {
    async add(task) {
      await tasks.add('extend', task, { jobId: `${task.client}/${task.id}`, ...FORGET });
    },
    work: (handle) => startWorker<Task>('extend', CONCURRENT_JOBS, handle),
    async schedule(pattern, timezone, handle) {
      const current = await scheduled.getJobScheduler(SCHEDULER);
      if (pattern === null) {
        await scheduled.removeJobScheduler(SCHEDULER);
        return;
      }
      // An unchanged schedule is left alone, so that a run missed while the server was down still happens.
      if (current?.pattern !== pattern || current.tz !== timezone) {
        await scheduled
          .upsertJobScheduler(SCHEDULER, { pattern, tz: timezone }, { opts: FORGET })
          .catch((error) => {
            throw new KindredError(
              'INVALID_SETTING',
              `server.rebuildSchedule: "${pattern}" is no cron pattern (${messageOf(error)}).`,
            );
          });
      }
      startWorker('rebuild', 1, handle);
    },
    async check() {
      await tasks.getWaitingCount();
    },
    async close() {
      await Promise.all(workers.map((worker) => worker.close()));
      await Promise.all([tasks.close(), scheduled.close()]);
      await connection.end();
    },
  };
}
