// The queue port on BullMQ, whichever backend is under it.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Queue as BullQueue } from 'bullmq';
import { CronExpressionParser } from 'cron-parser';
import { KindredError, messageOf } from '../errors.js';
import type { Queue, Task } from '../ports/queue.js';
import { Lazy } from '../waiting.js';

const SCHEDULER = 'nightly';
/** A second job can start while a long one runs. They share the worker threads. */
const CONCURRENT_JOBS = 2;
const FORGET = { removeOnComplete: true, removeOnFail: true };
/** A backend that is down must not keep the process from stopping. */
const CLOSING_MS = 3000;

type Closable = { close(): Promise<void>; on(event: 'error', listener: (error: Error) => void): unknown };
type Tasks = Closable &
  Pick<BullQueue, 'getWaitingCount' | 'getActiveCount' | 'getJobScheduler' | 'removeJobScheduler'> & {
    waitUntilReady(): Promise<unknown>;
  } & Record<'add' | 'upsertJobScheduler', (name: string, data: object, options: object) => Promise<unknown>>;

export interface BullBackend {
  description: string;
  openQueue(name: string): Tasks;
  openWorker(
    name: string,
    process: (job: { data: unknown }) => Promise<void>,
    options: { concurrency: number },
  ): Closable;
  /** Runs calls to the backend, and explains their failures. */
  run<T>(calls: () => Promise<T>): Promise<T>;
  close(): unknown;
}

export function bullQueue(backend: BullBackend, onError: (error: Error) => void): Queue {
  const [tasks, scheduled] = ['extend', 'rebuild'].map(
    (name) => new Lazy(() => openReady(backend, name, onError)),
  );
  const using = <T>(queue: Lazy<Tasks>, calls: (opened: Tasks) => Promise<T>): Promise<T> =>
    backend.run(async () => calls(await queue.get()));
  const workers: Closable[] = [];
  const running = new Set<Promise<void>>();
  const startWorker = (name: string, concurrency: number, handle: (data: unknown) => Promise<void>): void => {
    const process = async ({ data }: { data: unknown }): Promise<void> => {
      const handling = handle(data);
      running.add(handling);
      await handling.catch(onError);
      running.delete(handling);
    };
    const worker = backend.openWorker(name, process, { concurrency });
    worker.on('error', onError);
    workers.push(worker);
  };
  const depth = (): Promise<number> =>
    using(tasks, async (queue) => (await queue.getWaitingCount()) + (await queue.getActiveCount()));

  return {
    async add(task) {
      await using(tasks, (queue) =>
        queue.add('extend', task, { jobId: `${task.client}/${task.id}`, ...FORGET }),
      );
    },
    work: (handle) => startWorker('extend', CONCURRENT_JOBS, (task) => handle(task as Task)),
    async schedule(pattern, tz, handle) {
      if (pattern === null)
        return void (await using(scheduled, (queue) => queue.removeJobScheduler(SCHEDULER)));
      checkPattern(pattern);
      await using(scheduled, async (queue) => {
        // An unchanged schedule is left alone, so that a run missed while the server was down still happens.
        const current = await queue.getJobScheduler(SCHEDULER);
        if (current?.pattern === pattern && current.tz === tz) return;
        await queue.upsertJobScheduler(SCHEDULER, { pattern, tz }, { opts: FORGET });
      });
      startWorker('rebuild', 1, handle);
    },
    depth,
    check: async () => ({ description: `${backend.description}, with ${await depth()} jobs` }),
    async close() {
      const closed = Promise.allSettled(workers.map((worker) => worker.close())).then(() =>
        Promise.allSettled([tasks, scheduled].map((queue) => queue.close((opened) => opened.close()))),
      );
      await Promise.allSettled(running);
      await Promise.race([closed, sleep(CLOSING_MS, undefined, { ref: false })]);
      await backend.close();
    },
  };
}

/** A BullMQ queue whose first command fails never recovers, so it is given up and another is opened later. */
async function openReady(
  backend: BullBackend,
  name: string,
  onError: (error: Error) => void,
): Promise<Tasks> {
  const queue = backend.openQueue(name);
  queue.on('error', onError);
  try {
    await queue.waitUntilReady();
    return queue;
  } catch (error) {
    await queue.close().catch(() => undefined);
    throw error;
  }
}

function checkPattern(pattern: string): void {
  try {
    CronExpressionParser.parse(pattern);
  } catch (error) {
    throw new KindredError(
      'INVALID_SETTING',
      `server.rebuildSchedule: "${pattern}" is no cron pattern (${messageOf(error)}).`,
    );
  }
}
