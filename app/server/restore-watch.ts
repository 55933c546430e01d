// A server's part in a restore: it pauses when one is announced, says so, and goes on afterwards with empty caches.
import { codeOf } from '../../shared/errors.js';
import { forgetCaches } from '../../shared/generation/cache.js';
import type { Presence } from '../../shared/runtime/presence.js';
import { isRestoring, lastRestoreId } from '../wiring/restoring.js';
import { errorsOf, repeat, type RoleContext } from './roles.js';

const POLL_MS = 250;

export interface RestoreWatch {
  presence: Presence;
  /** The last restore before the server started. */
  knownId: string | undefined;
  /** Reads what taking events needs, while it can still be read. */
  beforePause(): Promise<void>;
}

export function watchForRestores(context: RoleContext, watch: RestoreWatch): Promise<void> {
  const { system, log, gate, signal } = context;
  const onError = errorsOf(context, 'restore');
  let { knownId } = watch;
  const look = async (): Promise<void> => {
    const id = (await lastRestoreId(system)) ?? knownId;
    // A server that was cut off from the store learns of a restore afterwards, and must still drop its caches.
    if (id !== knownId) {
      knownId = id;
      gate.close();
      log.warn('pausing for a restore');
      await watch.beforePause();
    }
    if (!gate.isClosed) return;
    if (await isRestoring(system)) {
      if (gate.isIdle) await watch.presence.setPausedFor(id);
      return;
    }
    forgetCaches();
    gate.open();
    await watch.presence.setPausedFor(undefined);
    log.info('going on after the restore');
  };
  // The other roles and /readyz report a backend that is down.
  const unlessDown = (error: unknown): void => void (codeOf(error) === 'NOT_READY' || onError(error));
  return repeat(look, POLL_MS, unlessDown, signal);
}
