// The part of a backup that copies a client's files while others change them. It takes no lock, so it holds up no
// import, job or rebuild. Where files belong together, it copies them again if their index has moved on.
import { STAGING_ID_KEY } from '../../../shared/adapters/spark/staging.js';
import { TOMBSTONES_FOLDER } from '../../../shared/erasure/tombstone-files.js';
import { PURGE_LEDGER_KEY } from '../../../shared/erasure/ledger.js';
import { ifDamaged, KindredError } from '../../../shared/errors.js';
import { GENERATIONS_FOLDER, modelKey, MODELS_FOLDER } from '../../../shared/generation/folder.js';
import { GenerationFolder } from '../../../shared/generation/folder.js';
import { findActiveGeneration, readRegistry, type Registry } from '../../../shared/generation/registry.js';
import type { Files } from '../../../shared/ports/files.js';
import { DamagedFile } from '../../../shared/storage/damage.js';
import { parseStored } from '../../../shared/storage/format.js';
import { fileOfEntry, INVENTORY_FOLDER } from '../../../shared/storage/inventory.js';
import type { Tenant } from '../../../shared/tenant/tenant.js';
import type { BackupWriter } from './copy.js';

const MAX_ATTEMPTS = 10;

/** The files that say which others in their folder count. A writer replaces one before it deletes what it listed. */
const INDEXES = /^(identities\/index|offline\/[^/]+\/index|jobs\/[^/]+\/status|syncs\/[^/]+\/ledger)\.json$/;
/** A running job's exchanges, and what a restore makes again. */
const LEFT_OUT = /^(jobs\/[^/]+\/flows|audiences\/sketches)\//;

/** These describe one installation and not its data, so they are neither copied nor replaced. */
export const LOCAL_ENTRIES = [INVENTORY_FOLDER, 'warehouse-readers', STAGING_ID_KEY];
const WITH_OWN_STEP = [GENERATIONS_FOLDER, MODELS_FOLDER, 'warehouse', 'consent', 'erased'];

/** Rules, jobs, identities, offline models, syncs, and any other folder. */
export async function copyPlainFiles(files: Files, entries: string[], backup: BackupWriter): Promise<void> {
  for (const entry of entries.filter((name) => ![...LOCAL_ENTRIES, ...WITH_OWN_STEP].includes(name))) {
    const keys = await keysToCopy(files, entry);
    const indexes = keys.filter((key) => INDEXES.test(key));
    const indexed = new Set(indexes.map(folderOf));
    const isIndexed = (key: string): boolean =>
      [1, 2].some((depth) => indexed.has(key.split('/', depth).join('/')));
    // Any of these that is gone by now was deleted on purpose.
    await backup.copy(
      files,
      keys.filter((key) => !isIndexed(key)),
    );
    for (const index of indexes) await copyIndexed(files, index, backup);
  }
}

function copyIndexed(files: Files, indexKey: string, backup: BackupWriter): Promise<boolean> {
  const folder = folderOf(indexKey);
  return untilSteady(files, [folder], backup, async () => {
    const index = await files.read(indexKey);
    if (index === undefined) return true;
    const keys = (await keysToCopy(files, folder)).filter((key) => key !== indexKey);
    // While the index stayed the same, none of its files can have left the listing.
    const again = await files.read(indexKey);
    if (again === undefined || Buffer.compare(index, again) !== 0) return undefined;
    parseStored(Buffer.from(index).toString(), files.locate(indexKey));
    await backup.write(indexKey, [index]);
    return (await backup.copy(files, keys)).length === 0 || undefined;
  });
}

/** The active generation, the models, and the earlier generations' manifests. Returns the registry that names them. */
export function copyGenerations({ files, store }: Tenant, backup: BackupWriter): Promise<Registry> {
  return untilSteady(files, [GENERATIONS_FOLDER, MODELS_FOLDER], backup, async () => {
    // This refuses a store that has lost records.
    await findActiveGeneration(store);
    const registry = await readRegistry(store);
    const folders = registry.generations.map((id) => new GenerationFolder(files, id));
    const active = folders.pop();
    if (active === undefined) return registry;
    const manifest = await active.readManifest().catch(ifDamaged);
    const needed = manifest === undefined ? [`${active.key}/manifest.json`] : active.allKeys(manifest);
    const earlier = [...folders.map(({ key }) => `${key}/manifest.json`), ...registry.models.map(modelKey)];
    const missing = await backup.copy(files, [...new Set([...needed, ...earlier])]);
    // Only a later publication deletes any of these.
    if ((await readRegistry(store)).generations.at(-1) !== active.id) return undefined;
    const lost = missing.find((key) => needed.includes(key));
    if (lost !== undefined) throw new DamagedFile(files.locate(lost));
    return registry;
  });
}

/** These come last, so that they cover every answer and erasure that the other files show a trace of. */
export async function copyPrivacyFiles(files: Files, backup: BackupWriter): Promise<void> {
  await backup.copy(files, await keysToCopy(files, 'consent'));
  await untilSteady(files, ['erased'], backup, async () => {
    const names = (await files.list(TOMBSTONES_FOLDER)).join();
    // The ledger may call things clean that were copied before their purge.
    const keys = (await keysToCopy(files, 'erased')).filter((key) => key !== PURGE_LEDGER_KEY);
    const isSame = names === (await files.list(TOMBSTONES_FOLDER)).join();
    return (isSame && (await backup.copy(files, keys)).length === 0) || undefined;
  });
}

/** `attempt` returns undefined if the folders changed under it. Its copies are then thrown away. */
async function untilSteady<T>(
  files: Files,
  folders: string[],
  backup: BackupWriter,
  attempt: () => Promise<T | undefined>,
): Promise<T> {
  for (let attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
    const result = await attempt();
    if (result !== undefined) return result;
    for (const folder of folders) await backup.removeFolder(folder);
  }
  throw new KindredError(
    'BUSY',
    `${files.locate(folders[0])} changes faster than it can be copied. Try again.`,
  );
}

/** It includes the files that are lost, so that copying them fails. */
async function keysToCopy(files: Files, folder: string): Promise<string[]> {
  const entries = await files.keysUnder(`${INVENTORY_FOLDER}/${folder}`);
  const keys = new Set([
    ...(await files.keysUnder(folder)),
    ...entries.flatMap((key) => fileOfEntry(key) ?? []),
  ]);
  return [...keys].filter((key) => !LEFT_OUT.test(key));
}

const folderOf = (key: string): string => key.slice(0, key.lastIndexOf('/'));
