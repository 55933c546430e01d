// Verifies and repairs `log/`. Nothing else has the events that were not archived yet, so a repair counts those it lost.
import { join } from 'node:path';
import { PARTITION_PREFIX, type LocalLog } from '../../../shared/adapters/lmdb/log.js';
import { repairLogFile } from '../../../shared/adapters/lmdb/repair-log.js';
import { formatCount } from '../../../shared/runtime/progress.js';
import { Positions } from '../../../stream/positions.js';
import { LOG_FOLDER } from '../../wiring/embedded.js';
import { readArchivedOffsets } from '../../wiring/streaming.js';
import type { System } from '../../wiring/system.js';
import { damageOf } from './embedded-store.js';

const SEND_AGAIN = 'Send them again if you can.';

const logOf = async (system: System): Promise<LocalLog> => (await system.log()) as LocalLog;

export function hasEmbeddedLog({ settings }: System): boolean {
  return settings.kafka.brokers.length === 0;
}

export async function verifyLog(system: System): Promise<string | undefined> {
  return (await findFileDamage(system)) ?? (await logOf(system)).findLoss();
}

/** Returns a sentence for each loss. The store must be readable. */
export async function repairLog(system: System): Promise<string[]> {
  const archived = await readArchivedOffsets(system);
  const positions = new Positions(await system.store());
  if ((await findFileDamage(system)) === undefined) {
    const log = await logOf(system);
    if ((await log.findLoss()) === undefined) return [];
    const [current] = Object.keys((await log.bounds()).ends);
    const missing = Object.keys(archived).findLast(
      (name) => name.startsWith(PARTITION_PREFIX) && name !== current,
    );
    const processed = missing === undefined ? 0 : (await positions.of(missing)) - archived[missing];
    await log.forgetLoss();
    const least = processed > 0 ? `, at least ${formatCount(processed)}` : '';
    return [`Any events that the missing log had not archived are lost${least}. ${SEND_AGAIN}`];
  }

  await system.closeStoreAndLog();
  const { lost, isEndKnown } = await repairLogFile(
    join(system.root, LOG_FOLDER),
    archived,
    async (partition) => new Positions(await system.store()).of(partition),
  );
  if (isEndKnown)
    return lost > 0 ? [`${formatCount(lost)} events were lost before they were archived. ${SEND_AGAIN}`] : [];
  const known = lost > 0 ? `${formatCount(lost)} events were lost before they were archived, and the` : 'The';
  return [`${known} end of the log cannot be read, so the newest events may be lost. ${SEND_AGAIN}`];
}

function findFileDamage(system: System): Promise<string | undefined> {
  return damageOf(async () => (await logOf(system)).verify());
}
