// Repeats a call to a destination that was throttled or got no answer, with growing waits.
import { setTimeout as sleep } from 'node:timers/promises';
import type { DestinationSettings } from '../../config/destinations.js';
import { DeliveryError, type Fault } from '../../shared/ports/destination.js';

const MAX_BACKOFF_MS = 60_000;
/** A destination that asks for a longer wait ends the run, and the next one comes after that wait. */
const MAX_WAIT_MS = 300_000;
/** Throttling gets twice the retries, so that they outlast a quota of a minute. */
const RETRY_FACTORS: Partial<Record<Fault, number>> = { unreachable: 1, throttled: 2 };

export async function withRetries<T>(
  { retries, retrySeconds }: Pick<DestinationSettings, 'retries' | 'retrySeconds'>,
  call: () => Promise<T>,
): Promise<T> {
  for (let attempt = 0; ; attempt++) {
    try {
      return await call();
    } catch (error) {
      if (!(error instanceof DeliveryError)) throw error;
      const { fault, waitMs = 0 } = error;
      if (attempt >= retries * (RETRY_FACTORS[fault] ?? 0) || waitMs > MAX_WAIT_MS) throw error;
      const backoffMs = Math.min(MAX_BACKOFF_MS, 1000 * retrySeconds * 2 ** attempt);
      await sleep(Math.max(waitMs, backoffMs * (0.75 + Math.random() / 4)));
    }
  }
}
