// The queue port on BullMQ, whichever backend is under it.
import { setTimeout as sleep } from 'node:timers/promises';
import type { FlowJob, Job, Queue as BullQueue } from 'bullmq';
import { CronExpressionParser } from 'cron-parser';
import { KindredError, messageOf } from '../../errors.js';
import type { Flow, Part, Queue, Task } from '../../ports/queue.js';
import { Lazy } from '../../runtime/waiting.js';

const SCHEDULER = 'nightly';
/** A second job can start while a long one runs. They share the worker threads. */
const CONCURRENT_JOBS = 2;
/** Each runs in a process of its own. */
const CONCURRENT_SYNCS = 2;
const REMOVE_WHEN_DONE = { removeOnComplete: true, removeOnFail: true };
/** A backend that is down must not keep the process from stopping. */
const CLOSE_TIMEOUT_MS = 2000;
/** A flow's polling interval is a tenth of its age, within these bounds. */
const FLOW_POLL_MS = { min: 10, max: 200 };
const SCHEDULE_CHECK_MS = 5000;
/** An interrupted run waits this long, so that the process that is stopping does not take it back at once. */
const RESUME_MS = 2000;

export const QUEUE_NAMES = {
  tasks: 'extend',
  scheduled: 'rebuild',
  flows: 'flows',
  parts: 'parts',
  syncs: 'syncs',
};

type Closable = { close(): Promise<void>; on(event: 'error', listener: (error: Error) => void): unknown };
type Opening = Closable & { waitUntilReady(): Promise<unknown> };
type Producer = Opening & { add(flow: FlowJob): Promise<unknown> };
type Tasks = Opening &
  Pick<
    BullQueue,
    | 'getWorkersCount'
    | 'getWaitingCount'
    | 'getActiveCount'
    | 'getJobCountByTypes'
    | 'getJobScheduler'
    | 'removeJobScheduler'
  > & {
    getJob(id: string): Promise<Pick<Job, 'getDependenciesCount'> | undefined>;
  } & Record<'add' | 'upsertJobScheduler', (name: string, data: object, options: object) => Promise<unknown>>;

export interface BullBackend {
  description: string;
  /** Whether it can lose its data while this process runs, as a server can. */
  mayLoseData?: boolean;
  openQueue(name: string): Tasks;
  openProducer(): Producer;
  openWorker(
    name: string,
    process: (job: { data: unknown }) => Promise<void>,
    options: { concurrency: number },
  ): Closable;
  /** Runs calls to the backend, and explains their failures. */
  run<T>(calls: () => Promise<T>): Promise<T>;
  close(): unknown;
}

export interface BullQueuePort extends Queue {
  /** Adds one run of the schedule. */
  runScheduleNow(): Promise<void>;
}

export function bullQueue(backend: BullBackend, onError: (error: Error) => void): BullQueuePort {
  const [tasks, scheduled, flows] = [QUEUE_NAMES.tasks, QUEUE_NAMES.scheduled, QUEUE_NAMES.flows].map(
    (name) => new Lazy(() => whenReady(backend.openQueue(name), onError)),
  );
  const syncs = new Lazy(() => whenReady(backend.openQueue(QUEUE_NAMES.syncs), onError));
  const producer = new Lazy(() => whenReady(backend.openProducer(), onError));
  const using = <Opened, T>(queue: Lazy<Opened>, calls: (opened: Opened) => Promise<T>): Promise<T> =>
    backend.run(async () => calls(await queue.get()));
  const [forTasks, forFlows] = [new Workers(backend, onError), new Workers(backend, onError)];
  let scheduleCheck: NodeJS.Timeout | undefined;
  const depth = (): Promise<number> =>
    using(tasks, async (queue) => (await queue.getWaitingCount()) + (await queue.getActiveCount()));
  const addRun = async (delay: number): Promise<void> => {
    await using(scheduled, (queue) => queue.add(SCHEDULER, {}, { delay, ...REMOVE_WHEN_DONE }));
  };

  return {
    async add(task) {
      await using(tasks, (queue) =>
        queue.add('extend', task, { jobId: `${task.client}/${task.id}`, ...REMOVE_WHEN_DONE }),
      );
    },
    work: (handle) => forTasks.start(QUEUE_NAMES.tasks, CONCURRENT_JOBS, (task) => handle(task as Task)),
    async addSync(task) {
      await using(syncs, (queue) =>
        queue.add('sync', task, { jobId: `${task.client}/${task.id}`, ...REMOVE_WHEN_DONE }),
      );
    },
    workOnSyncs: (handle) =>
      forTasks.start(QUEUE_NAMES.syncs, CONCURRENT_SYNCS, (task) => handle(task as Task)),
    async runFlow(flow, parts, onProgress) {
      if (parts === 0) return;
      await using(producer, (opened) => opened.add(treeOf(flow, parts)));
      for (const started = performance.now(); ;) {
        const left = await using(flows, async (queue) => {
          const parent = await queue.getJob(flowId(flow));
          return (await parent?.getDependenciesCount({ unprocessed: true }))?.unprocessed;
        });
        if (!left) return;
        await onProgress(parts - left);
        const age = performance.now() - started;
        await sleep(Math.min(FLOW_POLL_MS.max, Math.max(FLOW_POLL_MS.min, age / 10)));
      }
    },
    workOnParts(concurrency, handle) {
      forFlows.start(QUEUE_NAMES.parts, concurrency, (part) => handle(part as Part));
      // A parent job does no work. Completing it removes the flow, even if nobody is waiting for it any more.
      forFlows.start(QUEUE_NAMES.flows, 1, () => Promise.resolve());
    },
    // A worker of parts also completes their flows. Some hosted servers refuse to list their clients.
    hasPartWorkers: () =>
      using(flows, (queue) =>
        queue.getWorkersCount().then(
          (count) => count > 0,
          () => true,
        ),
      ),
    async schedule(pattern, tz, handle) {
      clearInterval(scheduleCheck);
      if (pattern === null)
        return void (await using(scheduled, (queue) => queue.removeJobScheduler(SCHEDULER)));
      checkPattern(pattern);
      const install = (queue: Tasks): Promise<unknown> =>
        queue.upsertJobScheduler(SCHEDULER, { pattern, tz }, { opts: REMOVE_WHEN_DONE });
      await using(scheduled, async (queue) => {
        // An unchanged schedule is left alone, so that a run missed while the server was down still happens.
        const current = await queue.getJobScheduler(SCHEDULER);
        if (current?.pattern !== pattern || current.tz !== tz) await install(queue);
      });
      if (backend.mayLoseData) {
        // Each run queues the next one, so with no run left the schedule is lost.
        const restore = async (queue: Tasks): Promise<void> => {
          if ((await queue.getJobCountByTypes('delayed', 'waiting', 'active')) === 0) await install(queue);
        };
        scheduleCheck = setInterval(() => void using(scheduled, restore).catch(onError), SCHEDULE_CHECK_MS);
      }
      forTasks.start(QUEUE_NAMES.scheduled, 1, async () => {
        if ((await handle()) === 'interrupted') await addRun(RESUME_MS);
      });
    },
    runScheduleNow: () => addRun(0),
    depth,
    check: async () => ({ description: `${backend.description}, with ${await depth()} jobs` }),
    async close() {
      clearInterval(scheduleCheck);
      // A task that is under way may still need its parts done here.
      await forTasks.stop();
      await forFlows.stop();
      const queues = [tasks, scheduled, flows, syncs, producer];
      await withCloseTimeout(
        Promise.allSettled(queues.map((queue) => queue.close((opened: Closable) => opened.close()))),
      );
      await backend.close();
    },
  };
}

/** Workers that stop together. */
class Workers {
  private readonly workers: Closable[] = [];
  private readonly running = new Set<Promise<void>>();

  constructor(
    private readonly backend: BullBackend,
    private readonly onError: (error: Error) => void,
  ) {}

  start(name: string, concurrency: number, handle: (data: unknown) => Promise<void>): void {
    const process = async ({ data }: { data: unknown }): Promise<void> => {
      const handling = handle(data);
      this.running.add(handling);
      await handling.catch(this.onError);
      this.running.delete(handling);
    };
    const worker = this.backend.openWorker(name, process, { concurrency });
    worker.on('error', this.onError);
    this.workers.push(worker);
  }

  async stop(): Promise<void> {
    const closing = Promise.allSettled(this.workers.map((worker) => worker.close()));
    await Promise.allSettled(this.running);
    await withCloseTimeout(closing);
    // A job that was being fetched may have started meanwhile.
    await Promise.allSettled(this.running);
  }
}

async function withCloseTimeout(closing: Promise<unknown>): Promise<void> {
  await Promise.race([closing, sleep(CLOSE_TIMEOUT_MS, undefined, { ref: false })]);
}

function flowId({ client, id, name }: Flow): string {
  return `${client}/${id}/${name}`;
}

function treeOf(flow: Flow, parts: number): FlowJob {
  const children = Array.from({ length: parts }, (_, part) => ({
    name: 'part',
    queueName: QUEUE_NAMES.parts,
    data: { ...flow, part },
    // A part that BullMQ gives up on must not hold its flow for ever.
    opts: { ...REMOVE_WHEN_DONE, removeDependencyOnFailure: true },
  }));
  return {
    name: 'flow',
    queueName: QUEUE_NAMES.flows,
    opts: { jobId: flowId(flow), ...REMOVE_WHEN_DONE },
    children,
  };
}

/**
 * A BullMQ queue never recovers once its first command fails, so this closes it, and the next call opens a new
 * one.
 */
async function whenReady<T extends Opening>(queue: T, onError: (error: Error) => void): Promise<T> {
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
