// The part of a restore that sets the processors and the archiver back to where the backup began. They then read again
// what the log still has, and skip the events that the backup holds.
import { ifDamaged, KindredError } from '../../../shared/errors.js';
import type { Offsets } from '../../../shared/ports/log.js';
import { formatCount } from '../../../shared/runtime/progress.js';
import { archivedOffsets, saveProgress } from '../../../stream/archiver.js';
import { Positions } from '../../../stream/positions.js';
import { progressFiles } from '../../wiring/streaming.js';
import type { System } from '../../wiring/system.js';

/** A shorter log of the same name is another one, whose events the backup's offsets would hide. */
export async function checkLog(system: System, offsets: Offsets): Promise<void> {
  const { ends } = await (await system.log()).bounds();
  const shorter = Object.keys(ends).find((partition) => ends[partition] < (offsets[partition] ?? 0));
  if (shorter === undefined) return;
  const remedy =
    system.settings.kafka.brokers.length > 0
      ? 'Give the topic a new name'
      : `Delete ${system.files.locate('log')}`;
  throw new KindredError(
    'INVALID_SETTING',
    `${shorter} ends at offset ${ends[shorter]}, and the backup reaches ${offsets[shorter]}, so it is not the log that the backup knew. ${remedy}, and restore again.`,
  );
}

/** Returns warnings. Clients that are not in the backup must miss nothing, so with them no reader is set forward. */
export async function rewindLog(
  system: System,
  offsets: Offsets,
  { hasOtherClients }: { hasOtherClients: boolean },
): Promise<string[]> {
  const { starts } = await (await system.log()).bounds();
  const files = await progressFiles(system, await system.placement.claim());
  const positions = new Positions(await system.store());
  const archived = (await archivedOffsets(files).catch(ifDamaged)) ?? {};
  let gone = 0;
  for (const [partition, start] of Object.entries(starts)) {
    const from = offsets[partition] ?? 0;
    const rewound = (now = 0): number => Math.max(start, hasOtherClients ? Math.min(now, from) : from);
    gone += Math.max(0, start - from);
    archived[partition] = rewound(archived[partition]);
    await positions.set(partition, rewound(await positions.of(partition)));
  }
  await saveProgress(files, archived);
  await (await system.log()).forgetLoss?.();
  return gone > 0
    ? [`Live events that came after the backup began, and that the log no longer has: ${formatCount(gone)}.`]
    : [];
}
