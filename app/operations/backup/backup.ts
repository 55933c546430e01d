// `kindred backup`: copies all clients' data to a folder or to S3, while everything else goes on.
//
// The order of the steps makes the copy consistent. An event moves from the overlay to a generation, and both take
// theirs from what the warehouse has or soon gets. So the overlay is copied first, then the generation, and then the
// warehouse.
import { KEYS_FILE } from '../../../serving/access/keys.js';
import { collectEntrants } from '../../../serving/members/entrants.js';
import { KindredError } from '../../../shared/errors.js';
import { writeJson } from '../../../shared/ports/files.js';
import { withLock } from '../../../shared/runtime/lock.js';
import type { OnProgress } from '../../../shared/runtime/progress.js';
import { SETTINGS_KEY } from '../../../shared/settings/runtime.js';
import { checkedFiles } from '../../../shared/storage/checked-files.js';
import { FORMAT_VERSION } from '../../../shared/storage/format.js';
import { recordAudit } from '../../../shared/tenant/audit.js';
import type { Tenant } from '../../../shared/tenant/tenant.js';
import { refuseIfRestoring } from '../../wiring/restoring.js';
import { archiveLog, processBacklog } from '../../wiring/streaming.js';
import type { System } from '../../wiring/system.js';
import { accountedFolders } from '../../wiring/user-data.js';
import { TRUNCATIONS_FOLDER } from '../move/move.js';
import { copyGenerations, copyPlainFiles, copyPrivacyFiles } from './client-files.js';
import { BackupWriter } from './copy.js';
import { absolutePath, beginBackup, withLocation } from './location.js';
import { MANIFEST_KEY, sizeOf, UNFINISHED_KEY, type BackupManifest } from './manifest.js';
import { backUpOverlay, writeRecords } from './store.js';
import { backUpWarehouse } from './warehouse.js';

export const BACKUP_LOCK = {
  name: 'backup',
  refusal: 'Another backup or restore is running. Wait for it to end.',
};

export interface BackupOptions {
  /** A new or empty folder, or `s3://bucket/prefix`. */
  out: string;
  onProgress?: OnProgress;
}

export interface Backup {
  path: string;
  /** It has every event that was acknowledged before this time. */
  startedAt: string;
  clients: string[];
  files: number;
  bytes: number;
  warnings: string[];
}

/** `actor` is for the audit log. */
export async function backUp(
  system: System,
  { out, onProgress }: BackupOptions,
  actor?: string,
): Promise<Backup> {
  await system.tenant();
  return withLock(await system.store(), BACKUP_LOCK, () =>
    withLocation(system, out, async (files) => {
      await refuseIfRestoring(system);
      await refuseIfEmpty(system);
      await beginBackup(system, out, files);
      const { manifest, warnings } = await copyAll(system, new BackupWriter(files), { onProgress, actor });
      await writeJson(files, MANIFEST_KEY, manifest);
      await files.remove(UNFINISHED_KEY);
      return summaryOf(out, manifest, warnings);
    }),
  );
}

export function summaryOf(path: string, manifest: BackupManifest, warnings: string[]): Backup {
  const { startedAt, clients } = manifest;
  return { path: absolutePath(path), startedAt, clients, ...sizeOf(manifest), warnings };
}

/** A mistyped `--data` must not give a backup that looks like a good one. */
async function refuseIfEmpty(system: System): Promise<void> {
  const { ends } = await (await system.log()).bounds();
  if ((await system.clients()).length > 0 || Object.values(ends).some((end) => end > 0)) return;
  const place = system.settings.s3.url ?? system.root;
  throw new KindredError('NO_EVENTS', `${place} has no data to back up. Check --data and --config.`);
}

async function copyAll(
  system: System,
  backup: BackupWriter,
  { onProgress, actor }: { onProgress?: OnProgress; actor?: string },
): Promise<{ manifest: BackupManifest; warnings: string[] }> {
  const startedAt = new Date().toISOString();
  const { ends: offsets } = await (await system.log()).bounds();
  onProgress?.('catching up with the log', 0);
  await processBacklog(system);
  const { warnings } = await archiveLog(system);

  const clients = (await system.clients()).sort();
  for (const [at, client] of clients.entries()) {
    const tenant = await system.tenant(client);
    const report = (part: string, done: number): void =>
      onProgress?.(`copying the ${part} of ${client}`, (at + done) / clients.length);
    await recordAudit(tenant.files, 'export', 'a backup', actor);
    await copyClient(system, tenant, report, backup.folder(`clients/${client}`));
  }
  const root = checkedFiles((await system.fileStore()).folder(''));
  await backup.copy(root, [KEYS_FILE, ...(await root.keysUnder(TRUNCATIONS_FOLDER))]);

  const files = Object.fromEntries([...backup.entries].sort(([a], [b]) => (a < b ? -1 : 1)));
  return { manifest: { formatVersion: FORMAT_VERSION, startedAt, clients, offsets, files }, warnings };
}

async function copyClient(
  system: System,
  tenant: Tenant,
  report: OnProgress,
  backup: BackupWriter,
): Promise<void> {
  const { files, store, settings } = tenant;
  report('live events', 0);
  await backUpOverlay(store.overlay, backup);
  await collectEntrants(tenant);
  report('audiences', 0.1);
  await copyPlainFiles(files, accountedFolders(system), backup);
  report('generation', 0.2);
  const registry = await copyGenerations(tenant, backup);
  await writeRecords(backup, { registry, settings: await store.get(SETTINGS_KEY) });
  report('warehouse', 0.5);
  // The overlay's copy may have events that came after the backup began.
  await archiveLog(system);
  await backUpWarehouse((await system.storageOf(settings.client)).batches, backup);
  await copyPrivacyFiles(files, backup);
}
