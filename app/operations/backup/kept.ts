// What a restore does not turn back: erasures, answers on marketing, keys, the audit log and the syncs. They describe
// the world as it is now, so the backup only adds to them. Each step is safe to repeat.
import { mergeConsent } from '../../../batch/identities/consent.js';
import { KEYS_FILE } from '../../../serving/access/keys.js';
import { SYNCS_FOLDER } from '../../../serving/delivery/catalog.js';
import { PURGE_LEDGER_KEY } from '../../../shared/erasure/ledger.js';
import {
  announceTombstones,
  readSegments,
  TOMBSTONES_FOLDER,
} from '../../../shared/erasure/tombstone-files.js';
import { segmentOf } from '../../../shared/erasure/tombstones.js';
import { ifDamaged } from '../../../shared/errors.js';
import { readConsent, writeConsent } from '../../../shared/identities/consent.js';
import type { Files } from '../../../shared/ports/files.js';
import type { ClientStorage, System } from '../../wiring/system.js';
import { TRUNCATIONS_FOLDER } from '../move/move.js';
import type { BackupReader } from './copy.js';

export const KEPT_FOLDERS = ['erased', 'consent', 'audit', SYNCS_FOLDER];

/** Throws if a tombstone file that the backup cannot replace is damaged, as its users would come back. */
export async function checkTombstones(backup: BackupReader, files: Files): Promise<void> {
  const unread = segmentOf({ parts: [] });
  const replaced = backup.folder(TOMBSTONES_FOLDER).keys();
  await readSegments(files, new Map(replaced.map((name) => [name, unread])));
}

/** Returns warnings. */
export async function addToKept(backup: BackupReader, storage: ClientStorage): Promise<string[]> {
  const { files, store } = storage;
  await files.remove(PURGE_LEDGER_KEY);
  await backup.copyTo(files, backup.keys('erased'));
  await announceTombstones(store);
  await backup.copyTo(files, backup.keys('audit'));
  return [...(await addConsent(backup, storage)), ...(await addSyncs(backup, files))];
}

/** Each user's newer answer counts. */
async function addConsent(backup: BackupReader, storage: ClientStorage): Promise<string[]> {
  const given = await readConsent({ ...storage, files: backup.asFiles() });
  const stored = await readConsent(storage).catch(ifDamaged);
  if (stored === undefined) {
    await writeConsent(storage, given);
    return [`${storage.files.locate('consent')} was damaged, so answers on marketing are as in the backup.`];
  }
  if (given.times.length > 0) await writeConsent(storage, mergeConsent({ stored, given }).table);
  return [];
}

/** The backup's ledgers are used only where there are none. The catalog comes last, as it makes them count. */
async function addSyncs(backup: BackupReader, files: Files): Promise<string[]> {
  const catalog = `${SYNCS_FOLDER}/catalog.json`;
  const keys = backup.keys(SYNCS_FOLDER);
  if (!keys.includes(catalog) || (await files.list(SYNCS_FOLDER)).includes('catalog.json')) return [];
  await backup.copyTo(
    files,
    keys.filter((key) => key !== catalog),
  );
  await backup.copyTo(files, [catalog]);
  return [
    "The syncs' ledgers are the backup's, and a worker will go on with those syncs. Members who were sent since " +
      'are unknown to them, and stay at the destinations.',
  ];
}

/** Returns warnings. */
export async function addKeys(backup: BackupReader, system: System): Promise<string[]> {
  if (backup.keys(KEYS_FILE).length === 0) return [];
  const hadKeys = await system.keys.addFrom(backup.asFiles());
  return hadKeys ? [] : ["The keys are the backup's. Revoke again any that were revoked since."];
}

/** A truncation that is noted here is at least as new as the backup's. */
export async function addTruncations(backup: BackupReader, root: Files): Promise<void> {
  const known = await root.keysUnder(TRUNCATIONS_FOLDER);
  await backup.copyTo(
    root,
    backup.keys(TRUNCATIONS_FOLDER).filter((key) => !known.includes(key)),
  );
}
