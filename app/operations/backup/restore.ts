// `kindred restore`: checks a backup, and puts its clients' data in place of theirs here. Servers pause meanwhile.
// From its first change to its last, those clients refuse all work, so a restore that is killed is simply run again.
import { lockName } from '../../../serving/delivery/catalog.js';
import { noteGoalsChanged } from '../../../serving/goals/revision.js';
import { readPublication } from '../../../serving/published/catalog.js';
import { EDITION_LOCK } from '../../../serving/published/edition.js';
import { forgetRebuildRun } from '../../../serving/status/rebuild-run.js';
import { forgetFills } from '../../../shared/audiences/catalog.js';
import { readSegments, tombstonesOf } from '../../../shared/erasure/tombstone-files.js';
import { hasTombstones } from '../../../shared/erasure/tombstones.js';
import { ifDamaged, KindredError, messageOf } from '../../../shared/errors.js';
import { forgetCaches } from '../../../shared/generation/cache.js';
import { REGISTRY_KEY } from '../../../shared/generation/registry.js';
import type { Link } from '../../../shared/people/links.js';
import type { Files } from '../../../shared/ports/files.js';
import { setRecord, type Store } from '../../../shared/ports/store.js';
import { updateAllTexts } from '../../../shared/published/records.js';
import { withLock, withLocks } from '../../../shared/runtime/lock.js';
import type { OnProgress } from '../../../shared/runtime/progress.js';
import { RESTORING, SETTINGS_KEY } from '../../../shared/settings/runtime.js';
import { INVENTORY_FOLDER } from '../../../shared/storage/inventory.js';
import { recordAudit } from '../../../shared/tenant/audit.js';
import { beginRestoring, endRestoring, readRestoring, RESTORE_LOCK } from '../../wiring/restoring.js';
import { PAUSE_WAIT_SECONDS, pauseServers, waitForServersToResume } from '../../wiring/restoring.js';
import type { System } from '../../wiring/system.js';
import { accountedFolders } from '../../wiring/user-data.js';
import { fillNewAudiences } from '../audiences.js';
import { republish } from '../bidders.js';
import { withoutCommits } from '../move/move.js';
import { tooLargeWarnings } from '../move/store.js';
import { BACKUP_LOCK, summaryOf, type Backup } from './backup.js';
import { LOCAL_ENTRIES } from './client-files.js';
import { BackupReader } from './copy.js';
import { addKeys, addToKept, addTruncations, checkTombstones, KEPT_FOLDERS } from './kept.js';
import { findUndoneLinks, undoAgain } from './links.js';
import { absolutePath, withLocation } from './location.js';
import { checkLog, rewindLog } from './log.js';
import { emptyStore, readRecords, restoreOverlay, STORE_FOLDER } from './store.js';
import { restoreWarehouse } from './warehouse.js';

const UNREAD_LINKS =
  'The old warehouse could not be read, so any links that were undone since the backup must be undone again.';

export interface RestoreOptions {
  /** Allows the restore to delete the data that the backup's clients have here. */
  replace?: boolean;
  /** Only checks the backup's files against its manifest. */
  check?: boolean;
  /** How long the running servers may take to pause, 90 by default. */
  waitSeconds?: number;
  onProgress?: OnProgress;
}

export function restore(system: System, path: string, options: RestoreOptions = {}): Promise<Backup> {
  const { check, waitSeconds = PAUSE_WAIT_SECONDS, onProgress } = options;
  return withLocation(system, path, async (files) => {
    const backup = await BackupReader.open(files, path);
    const verify = (): Promise<void> =>
      backup.verify((done) => onProgress?.('checking the backup', 0.3 * done));
    if (check) return verify().then(() => summaryOf(path, backup.manifest, []));

    const store = await system.store();
    const { clients, offsets } = backup.manifest;
    const warnings = await withLock(store, BACKUP_LOCK, () =>
      withLock(store, RESTORE_LOCK, async () => {
        await refuseLosses(system, backup, options);
        await verify();
        await addTruncations(backup, (await system.fileStore()).folder(''));
        await checkLog(system, offsets);
        onProgress?.('waiting for other work to pause', 0.3);
        return withoutWriters(system, clients, waitSeconds, async () => {
          // A server may have stored data while the backup was checked.
          await refuseLosses(system, backup, options);
          return replaceAll(system, backup, path, onProgress);
        });
      }),
    );
    onProgress?.('filling the audiences', 0.9);
    for (const client of clients) warnings.push(...(await deriveAudiences(system, client)));
    await waitForServersToResume(store);
    return summaryOf(path, backup.manifest, warnings);
  });
}

async function refuseLosses(
  system: System,
  backup: BackupReader,
  { replace }: RestoreOptions,
): Promise<void> {
  const { clients } = backup.manifest;
  const unfinished = await readRestoring(system).catch(ifDamaged);
  const lacking = unfinished?.clients.filter((client) => !clients.includes(client)) ?? [];
  if (lacking.length > 0) {
    throw new KindredError(
      'INVALID_ARGUMENT',
      `The restore of ${unfinished?.path} is unfinished, and this backup has nothing for: ${lacking.join(', ')}. Finish that one first.`,
    );
  }
  for (const client of clients) {
    await checkTombstones(backup.folder(`clients/${client}`), (await system.storageOf(client)).files);
    const isConfirmed = replace || unfinished?.clients.includes(client);
    if (!isConfirmed && (await hasData(system, client))) {
      throw new KindredError(
        'INVALID_ARGUMENT',
        `The client ${client} has data here, and what it has gained since the backup would be lost. ` +
          'Confirm that (--replace), or restore to an empty --data or s3.url.',
      );
    }
  }
}

function replacedFolders(system: System): string[] {
  return accountedFolders(system).filter((name) => ![...KEPT_FOLDERS, ...LOCAL_ENTRIES].includes(name));
}

async function hasData(system: System, client: string): Promise<boolean> {
  const { files, store } = await system.storageOf(client);
  // The warehouse may be in the data folder while the other files are on S3.
  if ((await system.files.list(`clients/${client}/warehouse`)).length > 0) return true;
  for (const folder of replacedFolders(system)) if ((await files.list(folder)).length > 0) return true;
  return (
    (await store.get(SETTINGS_KEY)) !== undefined || (await store.overlay.changedSince()).keys.length > 0
  );
}

/** An empty `warehouse` stays in the data folder, because it says that the warehouse is kept there. */
async function removeFiles(system: System, client: string, files: Files): Promise<void> {
  for (const folder of replacedFolders(system)) await files.remove(folder);
  if ((await system.placement.claim()) === 's3') return;
  const folder = `clients/${client}`;
  await system.files.remove(`${folder}/${INVENTORY_FOLDER}/warehouse`);
  for (const name of await system.files.list(`${folder}/warehouse`))
    await system.files.remove(`${folder}/warehouse/${name}`);
}

/**
 * Waits for the running commands, and pauses the servers. The locks are in the order in which commands take them. A
 * rebuild may need the servers' workers, so it ends before they pause.
 */
async function withoutWriters<T>(
  system: System,
  clients: string[],
  waitSeconds: number,
  work: () => Promise<T>,
): Promise<T> {
  const stores = await Promise.all(clients.map(async (client) => (await system.storageOf(client)).store));
  const locksOf = (names: string[]): { store: Store; name: string }[] =>
    stores.flatMap((store) => names.map((name) => ({ store, name })));
  const destinations = Object.keys(system.settings.destinations).map(lockName);
  return withLocks(locksOf(['rebuild']), async () => {
    await pauseServers(await system.store(), waitSeconds);
    return withLocks(locksOf([...destinations, EDITION_LOCK, 'audience fill']), work);
  });
}

/** Returns warnings. */
async function replaceAll(
  system: System,
  backup: BackupReader,
  path: string,
  onProgress?: OnProgress,
): Promise<string[]> {
  const { clients, offsets } = backup.manifest;
  const others = (await system.clients()).filter((client) => !clients.includes(client));
  const warnings: string[] = [];
  const warnOf = (client: string, own: string[]): void =>
    void warnings.push(...own.map((warning) => (clients.length > 1 ? `${client}: ${warning}` : warning)));

  const undoneLinks = await withoutCommits(system, clients, async () => {
    const found = await begin(system, absolutePath(path), clients);
    warnings.push(...(await addKeys(backup, system)));
    for (const [at, client] of clients.entries()) {
      onProgress?.(`restoring ${client}`, 0.3 + (0.6 * at) / clients.length);
      warnOf(client, await replaceClient(system, client, backup.folder(`clients/${client}`)));
    }
    warnings.push(...(await rewindLog(system, offsets, { hasOtherClients: others.length > 0 })));
    return found;
  });
  for (const [client, links] of undoneLinks) {
    if (links === null) warnOf(client, [UNREAD_LINKS]);
    else await undoAgain(system, client, links);
  }
  if (others.length > 0) warnings.push(`Not in the backup, and left as they are: ${others.join(', ')}.`);

  forgetCaches();
  for (const client of clients) {
    const { settings } = await readRecords(backup.folder(`clients/${client}`));
    await setRecord((await system.storageOf(client)).store, SETTINGS_KEY, settings);
  }
  await endRestoring(system);
  return warnings;
}

/** Makes the clients refuse all work, and returns their undone links. */
async function begin(system: System, path: string, clients: string[]): Promise<Map<string, Link[] | null>> {
  await system.placement.claimForRestore();
  const unfinished = await readRestoring(system).catch(ifDamaged);
  const undoneLinks = new Map(Object.entries(unfinished?.undoneLinks ?? {}));
  for (const client of clients) {
    // An interrupted restore may have replaced this warehouse, and then only its record has the links.
    if (!undoneLinks.has(client)) undoneLinks.set(client, await findUndoneLinks(system, client));
  }
  await beginRestoring(system, { path, clients, undoneLinks: Object.fromEntries(undoneLinks) });
  for (const client of clients)
    await setRecord((await system.storageOf(client)).store, SETTINGS_KEY, RESTORING);
  return undoneLinks;
}

async function replaceClient(system: System, client: string, backup: BackupReader): Promise<string[]> {
  const storage = await system.storageOf(client);
  const { files, store, batches } = storage;
  const warnings = await addToKept(backup, storage);
  await recordAudit(files, 'restore', `the backup of ${backup.manifest.startedAt}`);

  await emptyStore(store);
  await removeFiles(system, client, files);

  const apart = [...KEPT_FOLDERS, STORE_FOLDER, 'warehouse'];
  await backup.copyTo(
    files,
    backup.keys().filter((key) => !apart.includes(key.split('/')[0])),
  );
  await restoreWarehouse(backup, batches);
  const erased = tombstonesOf(await readSegments(files));
  warnings.push(...tooLargeWarnings(await restoreOverlay(backup, store.overlay, erased)));
  await setRecord(store, REGISTRY_KEY, JSON.stringify((await readRecords(backup)).registry));
  await forgetRebuildRun(store);
  await forgetFills(storage);
  await noteGoalsChanged(store);
  if ((await readPublication(files)).audiences.length === 0)
    await updateAllTexts(store.published, () => undefined);
  if (hasTombstones(erased))
    warnings.push(
      'Erased users stay erased. Run "kindred rebuild" to delete what the backup still held of them.',
    );
  return warnings;
}

/** Returns warnings. If this is interrupted, a worker does the same. */
async function deriveAudiences(system: System, client: string): Promise<string[]> {
  try {
    const tenant = await system.tenant(client);
    await fillNewAudiences(system, tenant);
    await republish(system, tenant);
    return [];
  } catch (error) {
    return [
      `The rule audiences and published records of ${client} wait for a worker or a rebuild: ${messageOf(error)}`,
    ];
  }
}
