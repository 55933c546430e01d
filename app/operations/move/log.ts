// The part of a move that empties the folder's event log, when Kafka takes its place. Its events are scored into the
// store and archived, so Kafka needs only its dead letters.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { readDeadLetters } from '../../../shared/adapters/lmdb/dead-letter-file.js';
import { DEAD_LETTERS_FILE, openLocalLog } from '../../../shared/adapters/lmdb/log.js';
import { hasTombstones } from '../../../shared/erasure/tombstones.js';
import { KEYS_PER_CALL } from '../../../shared/live/update.js';
import { slices } from '../../../shared/math/arrays.js';
import type { EventLog } from '../../../shared/ports/log.js';
import { purgeLog } from '../../../stream/purge.js';
import { archiveLog, processBacklog } from '../../wiring/streaming.js';
import type { System } from '../../wiring/system.js';

/** Returns warnings. */
export async function drainLocalLog(system: System): Promise<string[]> {
  const folder = join(system.root, 'log');
  if (system.settings.kafka.brokers.length === 0 || !existsSync(folder)) return [];
  const local = await openLocalLog(folder, Infinity);
  try {
    const { ends } = await local.bounds();
    const [partition] = Object.keys(ends);
    const log: EventLog = {
      ...local,
      // The folder's own store has not seen these events, so the folder keeps them.
      trim: () => Promise.resolve(),
    };
    const onLocalLog = { ...system, log: () => Promise.resolve(log) };
    await processBacklog(onLocalLog);
    const { warnings } = await archiveLog(onLocalLog);

    // No erasure reaches a dead letter in Kafka, so those that still wait for a rebuild's purge go now.
    for (const client of await system.clients()) {
      const tenant = await system.tenant(client);
      const erased = await tenant.erased();
      if (hasTombstones(erased)) await purgeLog({ tenant, erased }, local);
    }
    const letters = await readDeadLetters(join(folder, DEAD_LETTERS_FILE), partition);
    for (const some of slices(letters, KEYS_PER_CALL)) await (await system.log()).keepDeadLetters(some);
    return warnings;
  } finally {
    await local.close();
  }
}
