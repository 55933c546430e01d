// The embedded queue: BullMQ on PGlite, an in-process Postgres.
import { createPostgresBackend, FlowProducer, Queue as BullQueue, Worker } from 'bullmq';
import type { Queue } from '../../ports/queue.js';
import { openPglitePool } from './pglite-pool.js';
import { bullQueue, QUEUE_NAMES } from './queue.js';

/** The queue opens with no tasks, so the caller must add the unfinished ones again. */
export async function openPgliteQueue(folder: string, onError: (error: Error) => void): Promise<Queue> {
  const connection = await openPglitePool(folder);
  // Only one process owns the queue, so any job that looks active belonged to a process that has ended.
  for (const name of [QUEUE_NAMES.tasks, QUEUE_NAMES.parts, QUEUE_NAMES.flows, QUEUE_NAMES.syncs]) {
    const leftOver = new BullQueue(name, { connection }, createPostgresBackend);
    await leftOver.obliterate({ force: true });
    await leftOver.resume();
    await leftOver.close();
  }
  return bullQueue(
    {
      description: 'BullMQ on PGlite',
      openQueue: (name) => new BullQueue(name, { connection }, createPostgresBackend),
      openProducer: () => new FlowProducer({ connection }, createPostgresBackend),
      openWorker: (name, process, options) =>
        new Worker(name, process, { ...options, connection }, createPostgresBackend),
      run: (calls) => calls(),
      close: () => connection.end(),
    },
    onError,
  );
}
