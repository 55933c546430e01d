// The stream layer's part in deleting what is stored of erased users.
import { mentionsErased, type ErasedNames } from '../shared/erasure/mentions.js';
import { eventNamesErased } from '../shared/erasure/other-users.js';
import { isErased, isErasedDigest } from '../shared/erasure/tombstones.js';
import type { PurgeContext } from '../shared/erasure/user-data-store.js';
import { decodeMessage } from '../shared/events/encodings.js';
import type { Event } from '../shared/events/fields.js';
import { updateOverlay } from '../shared/live/update.js';
import type { EventLog, Offsets } from '../shared/ports/log.js';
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

/**
 * Drops erased users' messages. Another user's message that names one is dropped too once it is `archived`, as the
 * warehouse then has the event without that name.
 */
export async function purgeLog(
  { tenant, erased }: Omit<PurgeContext, 'ledger'>,
  log: EventLog,
  { names = erased, archived = {} }: { names?: ErasedNames; archived?: Offsets } = {},
): Promise<void> {
  if (log.drop === undefined) return;
  const [partition] = Object.keys((await log.bounds()).ends);
  await log.drop(tenant.settings.client, (value, offset = Infinity) => {
    const event = eventIn(value);
    if (event === undefined) return mentionsErased(names, value.toString());
    if (isErased(erased, event.did)) return true;
    return offset < (archived[partition] ?? 0) && eventNamesErased(erased, event);
  });
}

function eventIn(value: Buffer): Event | undefined {
  try {
    const parsed = decodeStored(decodeMessage(value));
    return parsed !== undefined && 'event' in parsed ? parsed.event : undefined;
  } catch {
    return undefined;
  }
}
