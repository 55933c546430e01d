// The library's operations on destinations: `kindred.sync` and `kindred.syncs`, and their check for `doctor`.
import { destinationsOf, listDestinations, readSyncs } from '../../serving/delivery/catalog.js';
import { forgetSync, listSyncs, parseSyncRequest, syncNow } from '../../serving/delivery/manage.js';
import { runDue, type Delivery } from '../../serving/delivery/schedule.js';
import type { ListedDestination, Sync, SyncRequest, SyncRun } from '../../serving/delivery/schema.js';
import { messageOf } from '../../shared/errors.js';
import type { Health } from '../../shared/ports/health.js';
import type { OnProgress } from '../../shared/runtime/progress.js';
import type { ThreadTask, Threads } from '../../shared/runtime/threads.js';
import { openDestination } from '../wiring/destinations.js';
import { archiveLog } from '../wiring/streaming.js';
import type { System } from '../wiring/system.js';

export interface SyncOptions extends SyncRequest {
  onProgress?: OnProgress;
}

export interface Syncs {
  list(): Promise<Sync[]>;
  destinations(): Promise<ListedDestination[]>;
  /** Runs every sync in this process, one after another. */
  run(options?: { onProgress?: OnProgress }): Promise<SyncRun[]>;
  /** Ends a sync and leaves its members at the destination, where no later erasure reaches them. */
  forget(pair: { audience: string; to: string }): Promise<Sync>;
}

export async function syncAudience(system: System, { onProgress, ...given }: SyncOptions): Promise<SyncRun> {
  const request = parseSyncRequest(given);
  const withWarnings = await takeInLiveConsent(system);
  return withWarnings(await syncNow(await deliveryOf(system, onProgress), request));
}

export function syncsOf(system: System): Syncs {
  return {
    list: async () => listSyncs(await system.tenant()),
    destinations: async () => listDestinations(await system.tenant()),
    async run({ onProgress } = {}) {
      const withWarnings = await takeInLiveConsent(system);
      const delivery = await deliveryOf(system, onProgress);
      const runs: SyncRun[] = [];
      for (const settings of destinationsOf(delivery.tenant))
        runs.push(...(await runDue(delivery, settings, true)));
      return runs.map(withWarnings);
    },
    forget: async (pair) => forgetSync(await system.tenant(), parseSyncRequest(pair)),
  };
}

/** A sync works on small parts, one at a time. A pool of threads would add only to its memory. */
const THIS_THREAD: Threads = {
  count: 0,
  run: <Input, Output>(task: ThreadTask<Input, Output>, input: Input) => Promise.resolve(task(input)),
  renew: () => undefined,
  close: () => Promise.resolve(),
};

export async function deliveryOf(system: System, onProgress?: OnProgress): Promise<Delivery> {
  const tenant = { ...(await system.tenant()), threads: THIS_THREAD };
  return { tenant, open: (settings) => openDestination(system.settings, settings), onProgress };
}

/**
 * A refusal in a live event counts once it is archived, and the archiver may be behind, or not running. Returns a
 * function that adds a warning to a run if this failed.
 */
export async function takeInLiveConsent(system: System): Promise<(run: SyncRun) => SyncRun> {
  const warnings = await archiveLog(system).then(
    () => [],
    (error) => [`Refusals in live events that are not archived yet were not seen: ${messageOf(error)}`],
  );
  return (run) => ({ ...run, warnings: [...warnings, ...run.warnings] });
}

/** One check for each destination that the settings or a sync name. None contacts its destination. */
export async function destinationChecks(system: System): Promise<Record<string, () => Promise<Health>>> {
  const checks: Record<string, () => Promise<Health>> = {};
  // Other checks report a store or files that are down.
  const syncs = await system
    .tenant()
    .then(({ files }) => readSyncs(files))
    .catch(() => []);
  for (const { destination } of syncs) {
    const advice = 'Put it back, or forget its syncs. Until then no erasure reaches it.';
    checks[`destination ${destination}`] = () =>
      Promise.resolve({ description: 'has syncs, and is not in the settings', warnings: [advice] });
  }
  for (const settings of destinationsOf(system)) {
    checks[`destination ${settings.name}`] = async () => {
      const destination = await openDestination(system.settings, settings);
      const { description, warnings = [] } = destination.check();
      await destination.close();
      const stuck = syncs.flatMap(({ destination: name, label, runs: [last] }) =>
        name === settings.name && last?.error ? [`"${label}" is not in sync: ${last.error.message}`] : [],
      );
      return { description: `${description}, not contacted`, warnings: [...warnings, ...stuck] };
    };
  }
  return checks;
}
