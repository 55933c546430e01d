// Verifies and repairs `log/`. Nothing else has the events that were not archived yet, so a repair counts those it lost.
import { join } from 'node:path';
import { PARTITION_PREFIX, type LocalLog } from '../../../shared/adapters/lmdb/log.js';
import { repairLogFile } from '../../../shared/adapters/lmdb/repair-log.js';
import { damageOf, ifDamaged } from '../../../shared/errors.js';
import type { Offsets } from '../../../shared/ports/log.js';
import { formatCount } from '../../../shared/runtime/progress.js';
import { Positions } from '../../../stream/positions.js';
import { LOG_FOLDER } from '../../wiring/embedded.js';
import { readArchivedOffsets } from '../../wiring/streaming.js';
import type { System } from '../../wiring/system.js';

const logOf = async (system: System): Promise<LocalLog> => (await system.log()) as LocalLog;

export function hasEmbeddedLog({ settings }: System): boolean {
  return settings.kafka.brokers.length === 0;
}

export function verifyLog(system: System): Promise<string | undefined> {
  return damageOf(async () => {
    await verifyFile(system);
    await (await logOf(system)).refuseIfLost();
  });
}

/** Returns a sentence for each loss. The store must be readable. */
export async function repairLog(system: System): Promise<string[]> {
  // The archiver's progress may be damaged too, and the files are repaired only after the log.
  const archived = (await readArchivedOffsets(system).catch(ifDamaged)) ?? {};
  const isFileDamaged = (await damageOf(() => verifyFile(system))) !== undefined;
  const losses = isFileDamaged ? await salvageLog(system, archived) : [];
  if ((await verifyLog(system)) !== undefined) losses.push(await acceptMissingLog(system, archived));
  return losses.map((loss) => `${loss} Send them again if you can.`);
}

async function salvageLog(system: System, archived: Offsets): Promise<string[]> {
  await system.closeStoreAndLog();
  const { lost, isEndKnown } = await repairLogFile(join(system.root, LOG_FOLDER), archived, (partition) =>
    positionOf(system, partition),
  );
  const losses = lost > 0 ? [`${formatCount(lost)} events were lost before they were archived.`] : [];
  if (!isEndKnown) losses.push('The end of the log cannot be read, so the newest events may be lost.');
  return losses;
}

async function acceptMissingLog(system: System, archived: Offsets): Promise<string> {
  const log = await logOf(system);
  const [current] = Object.keys((await log.bounds()).ends);
  const missing = Object.keys(archived).findLast(
    (name) => name.startsWith(PARTITION_PREFIX) && name !== current,
  );
  const processed = missing === undefined ? 0 : (await positionOf(system, missing)) - archived[missing];
  await log.forgetLoss();
  const least = processed > 0 ? `, at least ${formatCount(processed)}` : '';
  return `Any events that the missing log had not archived are lost${least}.`;
}

async function positionOf(system: System, partition: string): Promise<number> {
  return new Positions(await system.store()).of(partition);
}

async function verifyFile(system: System): Promise<void> {
  (await logOf(system)).verify();
}
