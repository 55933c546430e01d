import { fork } from 'node:child_process';
import type { Logger } from 'pino';
import type { Settings } from '../config/schema.js';
import type { Refresh } from '../serving/jobs/run-job.js';
import type { ErrorCode } from '../shared/errors.js';
import { builtFile } from '../shared/threads.js';
import type { Training } from './models.js';
import type { System } from './system.js';

export type NightlyOutcome =
  | { generation: string; warnings: string[]; refreshed: Refresh[]; trained: Training[] }
  | { code: ErrorCode; message: string };

/** Rebuilds each client in turn. One client's failure does not keep the others from their rebuild. */
export async function runNightly(system: System, log: Logger, signal: AbortSignal): Promise<void> {
  // The default client may have events in the log and no folder yet.
  for (const client of new Set([
    system.settings.client,
    system.settings.kafka.client,
    ...(await system.clients()),
  ])) {
    if (signal.aborted) return;
    const outcome = await rebuildInProcess({ ...system.settings, data: system.root, client }, signal);
    if ('generation' in outcome)
      log[outcome.trained.some((one) => 'error' in one) ? 'error' : 'info'](
        { client, ...outcome },
        'scheduled rebuild published',
      );
    else
      log[outcome.code === 'NO_EVENTS' ? 'info' : 'error'](
        { client, ...outcome },
        'scheduled rebuild did not publish',
      );
  }
}

function rebuildInProcess(settings: Settings, signal: AbortSignal): Promise<NightlyOutcome> {
  return new Promise((resolve) => {
    const child = fork(builtFile('app/nightly-process.js'), { signal, execArgv: [] });
    let outcome: NightlyOutcome | undefined;
    child.on('message', (message: NightlyOutcome) => (outcome = message));
    child.on('error', (error) => (outcome ??= { code: 'CANCELLED', message: error.message }));
    child.on('close', (status, killedBy) =>
      resolve(
        outcome ?? { code: 'INTERNAL', message: `The rebuild's process ended with ${killedBy ?? status}.` },
      ),
    );
    child.send(settings);
  });
}
