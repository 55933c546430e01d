import { access, constants } from 'node:fs/promises';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import type { FastifyInstance } from 'fastify';
import { destination, pino, type Logger } from 'pino';
import { createApi } from '../serving/api/server.js';
import { listJobs } from '../serving/jobs/job-folder.js';
import { runJob } from '../serving/jobs/run-job.js';
import { openPgliteQueue } from '../shared/adapters/pglite-queue.js';
import { KindredError, messageOf } from '../shared/errors.js';
import { tryLock } from '../shared/lock.js';
import type { Queue } from '../shared/ports/queue.js';
import { runNightly } from './nightly.js';
import { ROLES, type Role } from './names.js';
import type { System } from './system.js';

export interface ServeOptions {
  /** All by default. */
  roles?: Role[];
  /** Logs are JSON lines on standard error. */
  logLevel?: 'silent' | 'error' | 'warn' | 'info';
}

export interface Server {
  /** Null without the `api` role. */
  url: string | null;
  /** Stops taking work, and waits for the jobs that are running. */
  close(): Promise<void>;
}

export async function serve(
  system: System,
  { roles = [...ROLES], logLevel = 'info' }: ServeOptions,
): Promise<Server> {
  const unknown = roles.find((role) => !ROLES.includes(role));
  if (unknown !== undefined) {
    throw new KindredError(
      'INVALID_ARGUMENT',
      `There is no role "${unknown}". The roles are: ${ROLES.join(', ')}.`,
    );
  }
  const log = pino({ level: logLevel }, destination({ fd: 2, sync: true }));
  const stops: (() => unknown)[] = [];
  const close = async (): Promise<void> => {
    while (stops.length > 0) await stops.pop()?.();
  };

  try {
    const release = await tryLock(system.store, 'queue');
    if (release === undefined) {
      throw new KindredError('BUSY', `Another server is running on ${system.settings.data}. Stop it first.`);
    }
    stops.push(release);
    const queue = await openPgliteQueue(join(system.root, 'queue'), (err) =>
      log.error({ err }, 'queue error'),
    );
    stops.push(() => queue.close());
    await requeueUnfinishedJobs(system, queue);

    if (roles.includes('worker')) startWorker(system, queue, log);
    if (roles.includes('scheduler')) {
      const stopping = new AbortController();
      stops.push(() => stopping.abort());
      const { server, timezone } = system.settings;
      await queue.schedule(server.rebuildSchedule, timezone, () => runNightly(system, log, stopping.signal));
    }
    if (!roles.includes('api')) return { url: null, close };

    const api = await createApi(
      {
        settings: system.settings,
        tenant: (client) => system.tenant(client),
        enqueue: (task) => queue.add(task),
        checks: {
          store: () => system.store.get('ready'),
          queue: () => queue.check(),
          'data folder': () => access(system.root, constants.W_OK),
        },
      },
      log,
    );
    stops.push(() => api.close());
    return { url: await listen(api, system.settings.server), close };
  } catch (error) {
    await close();
    throw error;
  }
}

async function requeueUnfinishedJobs(system: System, queue: Queue): Promise<void> {
  for (const client of await system.clients()) {
    const jobs = await listJobs((await system.tenant(client)).files);
    for (const job of jobs.reverse()) {
      if (job.status === 'Running') await queue.add({ client, id: job['job-id'] });
    }
  }
}

function startWorker(system: System, queue: Queue, log: Logger): void {
  queue.work(async ({ client, id }) => {
    const error = await runJob(await system.tenant(client), system.tables, id);
    if (error === undefined) log.info({ client, job: id }, 'job ended');
    else if (error.isUsersFault) log.info({ client, job: id, code: error.code }, 'job refused');
    else log.error({ client, job: id, err: error }, 'job failed');
  });
}

async function listen(api: FastifyInstance, { host, port }: { host: string; port: number }): Promise<string> {
  await api.ready();
  await api.listen({ host, port }).catch((error) => {
    throw new KindredError('ADDRESS_UNAVAILABLE', `${messageOf(error)}. Choose another --port or --host.`);
  });
  const address = api.server.address() as AddressInfo;
  return `http://${host.includes(':') ? `[${host}]` : host}:${address.port}`;
}
