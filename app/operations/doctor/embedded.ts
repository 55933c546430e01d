// The part of `doctor --verify` and `--repair` for the embedded store and log.
import { join } from 'node:path';
import type { Note } from '../../../serving/status/findings.js';
import { DATA_FILE } from '../../../shared/adapters/lmdb/pages/data-file.js';
import { messageOf } from '../../../shared/errors.js';
import { tally, type Damage, type FileState, type Verified } from '../../../shared/storage/damage.js';
import { recordAudit } from '../../../shared/tenant/audit.js';
import { LOG_FOLDER, STORE_FOLDER } from '../../wiring/embedded.js';
import type { System } from '../../wiring/system.js';
import { hasEmbeddedLog, repairLog, verifyLog } from './embedded-log.js';
import { deriveStore, hasEmbeddedStore, salvageStore, verifyStore } from './embedded-store.js';

const fileOf = ({ root }: System, folder: string): string => join(root, folder, DATA_FILE);

export function hasEmbeddedData(system: System): boolean {
  return hasEmbeddedStore(system) || hasEmbeddedLog(system);
}

export async function verifyEmbedded(system: System): Promise<Verified> {
  const stateOf = (folder: string, message?: string): FileState =>
    message === undefined ? 'checked' : { file: fileOf(system, folder), message };
  const states: FileState[] = [];
  if (hasEmbeddedStore(system)) states.push(stateOf(STORE_FOLDER, await verifyStore(system)));
  if (hasEmbeddedLog(system)) states.push(stateOf(LOG_FOLDER, await verifyLog(system)));
  return tally(states);
}

/** All clients share both files, so a request for one client repairs neither. Each loss is a warning. */
export async function repairEmbedded(
  system: System,
  damage: Damage[],
  { repair, ownClientOnly }: { repair?: boolean; ownClientOnly?: boolean },
): Promise<Note[]> {
  if (!repair || ownClientOnly) return [];
  const isDamaged = (folder: string): boolean => damage.some(({ file }) => file === fileOf(system, folder));
  // The log's repair reads the store, and the store's records are then derived from the log.
  const salvaged = isDamaged(STORE_FOLDER) ? await salvageStore(system) : undefined;
  const notes = isDamaged(LOG_FOLDER) ? await noteLosses(system, await repairLog(system)) : [];
  if (isDamaged(STORE_FOLDER))
    notes.push(...(await noteLosses(system, await deriveStore(system, salvaged).catch(ifUnfinished))));
  return notes;
}

/** They go into the audit log at once, as a repair that is killed prints nothing, and the next one finds no loss. */
async function noteLosses(system: System, losses: string[]): Promise<Note[]> {
  const { files } = await system.storageOf(system.settings.client);
  for (const loss of losses) await recordAudit(files, 'repair', loss);
  return losses.map((detail) => ({ status: 'warning', detail }));
}

/** The store stays marked as damaged, and the log's losses must still be told. */
function ifUnfinished(error: unknown): string[] {
  return [`The store's records were not all derived again. ${messageOf(error)}`];
}
