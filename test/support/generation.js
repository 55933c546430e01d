import { hash } from 'node:crypto';
import { folderFiles } from '../../shared/adapters/folder/files.js';
import { GenerationFolder } from '../../shared/generation/folder.js';

/** Rebuilds a workspace that has one bucket, and gives the generation's insides. */
export async function rebuildAndOpen(workspace) {
  const manifest = await workspace.kindred.rebuild();
  const folder = new GenerationFolder(folderFiles(workspace.path('data/clients/default')), manifest.id);
  return { manifest, folder, catalog: await folder.read('catalog'), profiles: await folder.readProfiles(0) };
}

/** The SHA-256 of each of a generation's .bin files that a reader uses, by name. */
export async function digestsOf({ files }, id) {
  const { key } = new GenerationFolder(files, id);
  const names = [];
  for (const name of await files.list(key)) {
    if (name.endsWith('.bin')) names.push(name);
    if (name.startsWith('did_bucket='))
      names.push(...(await files.list(`${key}/${name}`)).map((part) => `${name}/${part}`));
  }
  const digests = {};
  for (const name of names) digests[name] = hash('sha256', Buffer.from(await files.read(`${key}/${name}`)));
  return digests;
}
