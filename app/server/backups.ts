// The backups that a server makes on request. They are all under `server.backupPath`, each named by its time, so no
// path comes from a request.
import { posix, sep } from 'node:path';
import type { ListedBackup, NewBackup } from '../../serving/backups/schema.js';
import { ifDamaged, KindredError } from '../../shared/errors.js';
import type { Files } from '../../shared/ports/files.js';
import type { TaskContext } from './child/batch-tasks.js';
import type { System } from '../wiring/system.js';
import { backUp } from '../operations/backup/backup.js';
import { absolutePath, withLocation } from '../operations/backup/location.js';
import { readManifest, sizeOf } from '../operations/backup/manifest.js';

const NAME = /^(\d{4}-\d\d-\d\dT\d\d)(\d\d)(\d\d\.\d{3}Z)$/;
const MAX_LISTED = 30;

export function backupPathOf({ settings }: System): string {
  if (settings.server.backupPath !== null)
    return absolutePath(settings.server.backupPath).replaceAll(sep, '/');
  throw new KindredError(
    'INVALID_SETTING',
    'server.backupPath: set it to a folder or an S3 prefix, and this server keeps its backups there.',
  );
}

export async function backupTask({ system }: TaskContext, { actor }: { actor: string }): Promise<NewBackup> {
  const name = new Date().toISOString().replaceAll(':', '');
  const out = `${backupPathOf(system)}/${name}`;
  const { path, startedAt, files, bytes, warnings } = await backUp(system, { out }, actor);
  return { path, startedAt, status: 'finished', files, bytes, warnings };
}
backupTask.moduleUrl = import.meta.url;

/** The newest first. */
export async function listBackups(system: System): Promise<ListedBackup[]> {
  const root = backupPathOf(system);
  const all = await withLocation(system, posix.dirname(root), (parent) => parent.list(posix.basename(root)));
  const backups: ListedBackup[] = [];
  for (const name of all.filter((one) => NAME.test(one)).slice(-MAX_LISTED)) {
    const path = `${root}/${name}`;
    const state = await withLocation(system, path, stateOf).catch(ifDamaged);
    backups.unshift({ path, startedAt: name.replace(NAME, '$1:$2:$3'), status: 'damaged', ...state });
  }
  return backups;
}

async function stateOf(files: Files): Promise<Partial<ListedBackup>> {
  const manifest = await readManifest(files);
  if (manifest === undefined) return { status: 'unfinished' };
  return { status: 'finished', startedAt: manifest.startedAt, ...sizeOf(manifest) };
}
