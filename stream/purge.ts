// The stream layer's part in deleting what is stored of erased users.
import { mentionsErased } from '../shared/erasure/mentions.js';
import { isErased, isErasedDigest } from '../shared/erasure/tombstones.js';
import type { PurgeContext } from '../shared/erasure/user-data-store.js';
import { decodeMessage } from '../shared/events/encodings.js';
import { updateOverlay } from '../shared/live/update.js';
import type { EventLog } from '../shared/ports/log.js';
import { decodeStored } from './stored-event.js';

/**
 * Erasure removes live records at once, but a processor that was in the middle of a batch may have written
 * one since.
 */
export async function purgeOverlay({ tenant, erased }: PurgeContext): Promise<void> {
  const { overlay } = tenant.store;
  const { keys } = await overlay.changedSince();
  await updateOverlay(
    overlay,
    keys.filter((key) => isErasedDigest(erased, key)),
    () => undefined,
  );
}

export async function purgeLog(
  { tenant, erased }: Omit<PurgeContext, 'ledger'>,
  log: EventLog,
): Promise<void> {
  await log.drop?.(tenant.settings.client, (value) => {
    const did = didIn(value);
    return did === undefined ? mentionsErased(erased, value.toString()) : isErased(erased, did);
  });
}

function didIn(value: Buffer): string | undefined {
  try {
    const parsed = decodeStored(decodeMessage(value));
    return parsed !== undefined && 'event' in parsed ? parsed.event.did : undefined;
  } catch {
    return undefined;
  }
}
