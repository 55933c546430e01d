// Checks one stored file against its checksums, whatever its kind.
import { PackedCheck } from '../generation/pack.js';
import type { Files } from '../ports/files.js';
import { checkedFiles } from './checked-files.js';
import { damageIn, type FileState } from './damage.js';
import { hasChecksum, parseStored } from './format.js';
import { fileOfEntry, Inventory } from './inventory.js';

/** `files` are not wrapped by `checkedFiles`. Returns undefined if there is no such file, and no entry for it. */
export function verifyFile(files: Files, key: string): Promise<FileState | undefined> {
  return hasChecksums(files, key).then(
    (isChecked) => (isChecked === undefined ? undefined : isChecked ? 'checked' : 'unchecked'),
    (error) => damageIn(error, files.locate(key)),
  );
}

/** Throws if the file is damaged. */
async function hasChecksums(files: Files, key: string): Promise<boolean | undefined> {
  const checked = checkedFiles(files);
  if (key.endsWith('.json') || fileOfEntry(key) !== undefined) {
    const bytes = await checked.read(key);
    if (bytes === undefined) return undefined;
    const text = Buffer.from(bytes).toString();
    parseStored(text, files.locate(key));
    return hasChecksum(text);
  }
  const blocks = await checked.stream(key);
  if (blocks === undefined) return undefined;
  if (key.endsWith('.bin')) {
    const check = new PackedCheck(files.locate(key));
    for await (const block of blocks as AsyncIterable<Uint8Array>) check.add(block);
    return check.finish().checksums !== undefined;
  }
  // A plain file was checked as it was opened.
  blocks.destroy();
  return (await new Inventory(files).read(key))?.checksum !== undefined;
}
