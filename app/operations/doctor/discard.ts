// `kindred doctor --discard`: gives up damaged files that cannot be restored, so that work can go on without them.
import { basename, resolve } from 'node:path';
import { JobFolder, removeJob } from '../../../serving/jobs/job-folder.js';
import type { Note } from '../../../serving/status/findings.js';
import { checkedFiles } from '../../../shared/storage/checked-files.js';
import { recordAudit } from '../../../shared/tenant/audit.js';
import type { System } from '../../wiring/system.js';
import { keysIn, sitesOf } from './verify-files.js';

/** A file in one of these is of no use without the others, so the folder is given up as a whole. */
const WHOLE_FOLDER = /^(identities|syncs(?=\/catalog\.json)|syncs\/[^/]+|jobs\/\w+)(?=\/)/;

/** Only a damaged file can be given up. */
export async function discardFiles(
  system: System,
  damaged: string[],
  given: string[],
  ownClientOnly?: boolean,
): Promise<Note[]> {
  const notes: Note[] = [];
  for (const name of given) {
    const place = name.startsWith('s3://') ? name.replace(/\/$/, '') : resolve(name);
    const files = damaged.filter(
      (file) => file.startsWith(place) && /^([/\\]|$)/.test(file.slice(place.length)),
    );
    if (files.length === 0)
      notes.push({ status: 'warning', detail: `Nothing at ${name} is damaged, so it is kept.` });
    for (const file of files) {
      const removed = await discardFile(system, file, ownClientOnly);
      if (removed !== undefined) notes.push({ status: 'warning', detail: `${removed} was given up.`, file });
    }
  }
  return notes;
}

/** Returns what it has removed. */
async function discardFile(
  system: System,
  file: string,
  ownClientOnly?: boolean,
): Promise<string | undefined> {
  // A client's folder is inside the installation's, and comes after it.
  for (const site of (await sitesOf(system, ownClientOnly)).reverse()) {
    // The warehouse may still be in the data folder while the client's other files are on S3.
    const local = site.client === undefined ? [] : keysIn(system.files, [file]);
    const folder = `clients/${site.client}/`;
    const key =
      keysIn(site.files, [file]).at(0) ?? local.find((one) => one.startsWith(folder))?.slice(folder.length);
    if (key === undefined) continue;
    // Without its snapshot, every file of a warehouse on S3 would be deleted as garbage.
    if (/^(warehouse\/snapshots\/|placement\.json$)/.test(key)) return undefined;

    const tenant = await system.tenant(site.client);
    const whole = WHOLE_FOLDER.exec(key)?.[1];
    if (key.startsWith('warehouse/')) await tenant.warehouse.discard(file);
    else if (whole?.startsWith('jobs/'))
      await removeJob(tenant, new JobFolder(tenant.files, basename(whole)));
    else await checkedFiles(site.files).remove(whole ?? key);
    await recordAudit(tenant.files, 'discard', whole ?? key);
    return whole === undefined ? file : site.files.locate(whole);
  }
  return undefined;
}
