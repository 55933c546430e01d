// Builds the `ApiContext`, through which the routes reach the stream and batch layers that they may not import.
import type { ApiContext } from '../../serving/api/context.js';
import { readPixels } from '../../serving/pixel/registered.js';
import type { Queue } from '../../shared/ports/queue.js';
import { eventsInBody } from '../../stream/ingest.js';
import { fillNewAudiences } from '../operations/audiences.js';
import { backupTask, listBackups } from './backups.js';
import { describeData } from '../operations/demo.js';
import { accessRequest } from '../operations/privacy/access-request.js';
import { withLastSeen } from '../wiring/last-seen.js';
import { archiveLog, createIngest, streamLag, unprocessedLinks } from '../wiring/streaming.js';
import type { System } from '../wiring/system.js';
import { runInChild } from './child/batch-child.js';
import { doctorTask, exportTask, importTask } from './child/batch-tasks.js';
import type { Rebuilder } from './rebuilder.js';
import { republishInChild } from './republish.js';
import type { RoleContext } from './roles.js';
import { previewTask } from './sync-worker.js';

export function apiContext(
  { system, metrics, traffic, gate, signal }: RoleContext,
  queue: Queue,
  rebuilder: Rebuilder,
): ApiContext {
  const { settings, keys, bases, rules, reach, models, tables, scratchRoot, tenant } = system;
  const ingest = createIngest(system);
  return {
    ...{ settings, keys, bases, rules, reach, models, tables, scratchRoot, tenant },
    fillNewAudiences: (own) => fillNewAudiences(system, own),
    republish: (own) => republishInChild(system, own, signal),
    eventsInBody,
    queue,
    unlessRestoring: (work) => gate.pass(work),
    pixelsOf: withLastSeen(system, (own) => readPixels(own, rules)),
    async ingest(client, events) {
      const receipt = await ingest(client, events);
      metrics.events.inc({ stage: 'ingested' }, receipt.accepted);
      metrics.rejected.inc({ stage: 'ingest' }, receipt.rejected.length);
      for (const { reason } of receipt.rejected)
        traffic.addRejected(client ?? settings.client, 'ingest', reason);
      return receipt;
    },
    archive: () => archiveLog(system),
    unprocessedLinks: (client) => unprocessedLinks(system, client),
    importFiles: (client, files) =>
      runInChild(importTask, files, { system, client, label: 'import', signal }),
    exportFile: (client, request, cancelled) =>
      runInChild(exportTask, request, {
        system,
        client,
        label: 'export',
        signal: AbortSignal.any([signal, cancelled]),
      }),
    accessRequest: (client, request) =>
      runInChild(accessRequest, request, { system, client, label: 'access request', signal }),
    previewSync: (client, request) =>
      runInChild(previewTask, request, { system, client, label: 'dry run', signal }),
    startRebuild: (client, kind, options) => rebuilder.request(client, kind, options),
    doctor: (client, request) => runInChild(doctorTask, request, { system, client, label: 'check', signal }),
    backups: {
      list: () => listBackups(system),
      make: (actor) =>
        runInChild(backupTask, { actor }, { system, client: settings.client, label: 'backup', signal }),
    },
    async installation(client) {
      const lag = await streamLag(system).catch(() => null);
      return {
        ...(await describeData(system, client)),
        lag: lag && { processor: lag.processor, archiver: lag.archiver },
      };
    },
  };
}

/** Has the routes that take events read each client's settings, tombstones and pixels, which they then keep. */
export async function rememberClients(system: System, routes: ApiContext): Promise<void> {
  for (const client of new Set([system.settings.client, ...(await system.clients())]))
    await Promise.allSettled([routes.ingest(client, []), routes.pixelsOf(client)]);
}
