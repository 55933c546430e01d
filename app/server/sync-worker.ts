// The worker role's part in delivery: it queues the destinations that have a sync due, and runs them in a child process.
import { destinationNamed } from '../../serving/delivery/catalog.js';
import { syncNow } from '../../serving/delivery/manage.js';
import { dueDestinations, runDue } from '../../serving/delivery/schedule.js';
import type { SyncRequest, SyncRun } from '../../serving/delivery/schema.js';
import type { Queue } from '../../shared/ports/queue.js';
import { deliveryOf, takeInLiveConsent } from '../operations/syncs.js';
import { runInChild } from './child/batch-child.js';
import type { TaskContext } from './child/batch-tasks.js';
import { errorsOf, repeatWhileOpen, type RoleContext } from './roles.js';

const CHECK_MS = 5000;

export async function runSyncWorker(context: RoleContext, queue: Queue): Promise<void> {
  const { system, log, gate } = context;
  const clients = new Set(Object.values(system.settings.destinations).map(({ client }) => client));
  if (clients.size === 0) return;
  const onError = errorsOf(context, 'worker');

  queue.workOnSyncs(async ({ client, id }) => {
    const { signal } = gate;
    try {
      const runs = await gate.pass(() => runInChild(syncTask, id, { system, client, label: 'sync', signal }));
      for (const run of runs)
        log[run.error === null ? 'info' : 'warn']({ role: 'worker', client, ...run }, 'sync ended');
    } catch (error) {
      // The next worker takes up a sync that a stop or a restore has cut short.
      if (!signal.aborted) onError(error);
    }
  });

  const queueDue = async (client: string): Promise<void> => {
    for (const id of await dueDestinations(await system.tenant(client))) await queue.addSync({ client, id });
  };
  const queueAll = async (): Promise<void> => {
    for (const client of clients) await queueDue(client).catch(onError);
  };
  await repeatWhileOpen(gate, queueAll, CHECK_MS, onError);
}

export async function syncTask({ system }: TaskContext, destination: string): Promise<SyncRun[]> {
  const withWarnings = await takeInLiveConsent(system);
  const delivery = await deliveryOf(system);
  return (await runDue(delivery, destinationNamed(delivery.tenant, destination))).map(withWarnings);
}
syncTask.moduleUrl = import.meta.url;

export async function previewTask({ system }: TaskContext, request: SyncRequest): Promise<SyncRun> {
  const refusal = 'A sync to this destination is running. Try the dry run again when it has ended.';
  const withWarnings = await takeInLiveConsent(system);
  return withWarnings(await syncNow(await deliveryOf(system), { ...request, dryRun: true }, refusal));
}
previewTask.moduleUrl = import.meta.url;
