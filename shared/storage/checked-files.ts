// Wraps the files port so that a lost or changed file is an error, and is never taken for an absent or a whole one.
// JSON and packed files hold their own checksums, which their parsers check. Any other file stays plain, and has its
// checksum in the inventory.
import type { Content, Files } from '../ports/files.js';
import { checksumOfBlocks, FileChecksum } from './checksum.js';
import { DamagedFile } from './damage.js';
import { Inventory, INVENTORY_FOLDER } from './inventory.js';

const WITHOUT_ENTRIES = [
  // A manifest, the registry, or the warehouse's own records list these.
  /^(generations|models|warehouse\/(uploads|\d+))(\/|$)/,
  // These are only there while some work runs.
  /^(warehouse-readers|jobs\/\w+\/flows)(\/|$)/,
  // Without this, the log is archived again, which changes nothing.
  /^archived\.json$/,
  // The demo's files are the user's to delete, and each client has an inventory of its own.
  new RegExp(`^(demo|clients|${INVENTORY_FOLDER})(/|$)`),
];

export const hasEntry = (key: string): boolean => !WITHOUT_ENTRIES.some((pattern) => pattern.test(key));

export const holdsOwnChecksum = (key: string): boolean => /\.(json|bin)$/.test(key);

const checksumOf = (bytes: Uint8Array): string => new FileChecksum().add(bytes).text;

/** `files` are those of one client, or the installation's own. `list` also names the files that are lost. */
export function checkedFiles(files: Files): Files {
  const inventory = new Inventory(files);

  /** A writer may be at work, so a file counts as damaged only if its entry was the same before and after the read. */
  async function checked<T>(
    key: string,
    read: () => Promise<T | undefined>,
    checksumIn?: (found: T) => string,
  ): Promise<T | undefined> {
    for (let before: string | undefined; ;) {
      const found = await read();
      if (found !== undefined && holdsOwnChecksum(key)) return found;
      const entry = await inventory.read(key);
      if (entry === undefined) return found;
      const { checksum = '' } = entry;
      if (found !== undefined && (checksum === '' || checksum === checksumIn?.(found))) return found;
      if (checksum === before) throw new DamagedFile(files.locate(key));
      before = checksum;
    }
  }

  async function writePlain(key: string, content: Content): Promise<void> {
    const checksum = new FileChecksum();
    async function* blocks(): AsyncGenerator<Uint8Array> {
      for await (const block of typeof content === 'string' ? [content] : content) {
        const bytes = typeof block === 'string' ? Buffer.from(block) : block;
        checksum.add(bytes);
        yield bytes;
      }
      // The old checksum goes only now, as the old file stays if the content breaks off.
      if ((await inventory.read(key)) !== undefined) await inventory.remove(key);
    }
    await files.write(key, blocks());
    await inventory.write(key, { checksum: checksum.text });
  }

  return {
    ...files,
    async write(key, content) {
      if (hasEntry(key) && !holdsOwnChecksum(key)) return writePlain(key, content);
      await files.write(key, content);
      if (hasEntry(key) && (await inventory.read(key)) === undefined) await inventory.write(key);
    },
    async create(key, text) {
      const isCreated = await files.create(key, text);
      if (isCreated && hasEntry(key))
        await inventory.write(key, holdsOwnChecksum(key) ? {} : { checksum: checksumOf(Buffer.from(text)) });
      return isCreated;
    },
    read: (key) => (hasEntry(key) ? checked(key, () => files.read(key), checksumOf) : files.read(key)),
    async stream(key) {
      if (!hasEntry(key)) return files.stream(key);
      if (holdsOwnChecksum(key)) return checked(key, () => files.stream(key));
      // The file is read twice, so that no part of a damaged one is ever sent.
      const readThrough = async (): Promise<string | undefined> => {
        const blocks = await files.stream(key);
        return blocks && checksumOfBlocks(blocks);
      };
      await checked(key, readThrough, (checksum) => checksum);
      return files.stream(key);
    },
    async list(folder) {
      if (!hasEntry(folder)) return files.list(folder);
      const lists = await Promise.all([files.list(folder), inventory.list(folder)]);
      return [...new Set(lists.flat())].sort();
    },
    async remove(key) {
      if (hasEntry(key)) await inventory.remove(key);
      await files.remove(key);
    },
  };
}
