// `kindred serve`: starts the chosen roles and the HTTP server, and stops them in order.
import { access, constants } from 'node:fs/promises';
import type { AddressInfo } from 'node:net';
import type { FastifyInstance } from 'fastify';
import type { Probes } from '../../serving/api/routes/probes.js';
import { createApi } from '../../serving/api/server.js';
import { KindredError, messageOf } from '../../shared/errors.js';
import { lastPublishedGeneration } from '../../shared/generation/registry.js';
import type { Queue } from '../../shared/ports/queue.js';
import { announceServer, type Presence } from '../../shared/runtime/presence.js';
import { TrafficRecorder } from '../../shared/tenant/traffic.js';
import { ROLES, type Role } from '../names.js';
import { sendSimulatedTraffic } from '../operations/showcase.js';
import { openQueue } from '../wiring/backends.js';
import { ifDown, lastRestoreId, refuseIfRestoring } from '../wiring/restoring.js';
import type { System } from '../wiring/system.js';
import { apiContext, rememberClients } from './api-context.js';
import { Gate } from './gate.js';
import { createMetrics, type Metrics } from './metrics.js';
import { refuseOpenServer } from './open-server.js';
import { Rebuilder } from './rebuilder.js';
import { watchForRestores } from './restore-watch.js';
import { errorLogger, runArchiverRole, runCacheUpkeep, runStreamRole, runWorkerRole } from './roles.js';
import type { RoleContext } from './roles.js';
import { openServerLog } from './server-log.js';
import { runSyncWorker } from './sync-worker.js';

const API_PORT = 8080;
const QUEUE_ROLES: Role[] = ['api', 'worker', 'scheduler'];

export interface ServeOptions {
  /** All by default. */
  roles?: Role[];
  /** Logs are JSON lines on standard error. */
  logLevel?: 'silent' | 'error' | 'warn' | 'info';
  /** Goes on sending the demo's simulated events. It needs the `api` role, and the demo's data. */
  simulatedTraffic?: boolean;
}

export interface Server {
  /** Null for a process with no `api` role and no port. */
  url: string | null;
  /** Stops taking work, and waits for the jobs and batches that are under way. */
  close(): Promise<void>;
}

export async function serve(
  system: System,
  { roles = [...ROLES], logLevel = 'info', simulatedTraffic }: ServeOptions,
): Promise<Server> {
  const unknown = roles.find((role) => !ROLES.includes(role));
  if (unknown !== undefined) {
    throw new KindredError(
      'INVALID_ARGUMENT',
      `There is no role "${unknown}". The roles are: ${ROLES.join(', ')}.`,
    );
  }
  const { settings } = system;
  const log = openServerLog(logLevel);
  const onQueueError = errorLogger(log, 'queue', () => metrics?.errors.inc({ role: 'queue' }));
  const stopping = new AbortController();
  const gate = new Gate(stopping.signal);
  const rebuilder = new Rebuilder(system, log, gate);
  const traffic = new TrafficRecorder(async (client) => (await system.tenant(client)).store);
  const running: Promise<void>[] = [];
  let metrics: Metrics | undefined, queue: Queue | undefined, api: FastifyInstance | undefined;
  let presence: Presence | undefined;
  const stop = async (): Promise<void> => {
    stopping.abort();
    await api?.close();
    await Promise.all(running);
    await queue?.close();
    await Promise.all([rebuilder.settled(), traffic.flush()]);
    await presence?.withdraw();
    log.info('stopped');
  };
  let stopped: Promise<void> | undefined;
  const close = (): Promise<void> => (stopped ??= stop());

  try {
    const store = await system.store();
    (await system.stores()).prepare?.();
    presence = await announceServer(store);
    const knownId = await lastRestoreId(system).catch(ifDown);
    await refuseIfRestoring(system);
    if (roles.includes('api')) await refuseOpenServer(system);
    if (roles.some((role) => QUEUE_ROLES.includes(role)))
      queue = await openQueue(settings, system.root, store, onQueueError);
    metrics = createMetrics(system, queue);

    const context = { system, log, metrics, traffic, gate, signal: stopping.signal };
    const routes = queue && roles.includes('api') ? apiContext(context, queue, rebuilder) : undefined;
    const beforePause = async (): Promise<void> => routes && rememberClients(system, routes);
    running.push(watchForRestores(context, { presence, knownId, beforePause }));
    if (queue && roles.includes('scheduler')) {
      await queue.schedule(settings.server.rebuildSchedule, settings.timezone, () => rebuilder.runNightly());
    }
    if (queue && roles.includes('worker'))
      running.push(runWorkerRole(context, queue), runSyncWorker(context, queue));
    if (roles.includes('stream')) running.push(runStreamRole(context));
    if (roles.includes('archiver')) running.push(runArchiverRole(context));
    if (settings.s3.url !== null) running.push(runCacheUpkeep(context));

    const port = settings.server.port ?? (roles.includes('api') ? API_PORT : null);
    if (port === null) return { url: null, close };
    if (routes && simulatedTraffic) {
      const onError = errorLogger(log, 'simulator', () => undefined);
      running.push(sendSimulatedTraffic(system, routes.ingest, stopping.signal).catch(onError));
    }
    api = await createApi(probesOf(context, queue), { ...system, server: settings.server }, routes, log);
    return { url: await listen(api, settings.server.host, port), close };
  } catch (error) {
    await close();
    throw error;
  }
}

function probesOf({ system, metrics, gate }: RoleContext, queue?: Queue): Probes {
  return {
    checks: {
      'data folder': () => access(system.root, constants.W_OK),
      store: async () => (await system.stores()).check(),
      ...(system.settings.s3.url !== null && { bucket: async () => (await system.fileStore()).check() }),
      log: async () => (await system.log()).check(),
      ...(queue && { queue: () => queue.check() }),
    },
    // A server stays ready during a restore, so that a load balancer goes on sending it events.
    activeGeneration: async () =>
      gate.isClosed ? null : ((await lastPublishedGeneration((await system.tenant()).store)) ?? null),
    metrics: () => metrics.text(),
  };
}

async function listen(api: FastifyInstance, host: string, port: number): Promise<string> {
  await api.ready();
  await api.listen({ host, port }).catch((error) => {
    throw new KindredError('ADDRESS_UNAVAILABLE', `${messageOf(error)}. Choose another --port or --host.`);
  });
  const address = api.server.address() as AddressInfo;
  return `http://${host.includes(':') ? `[${host}]` : host}:${address.port}`;
}
