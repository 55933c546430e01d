// The inventory: a small entry for each stored file, which says that the file exists, so that its loss is noticed.
// The entry of `consent/marketing.bin` is `inventory/consent/marketing.bin.entry`. It is written after its file and
// removed before it, so a kill can leave a file without an entry, and never an entry without its file.
import { ifDamaged } from '../errors.js';
import { readJson, writeJson, type Files } from '../ports/files.js';

export const INVENTORY_FOLDER = 'inventory';
const SUFFIX = '.entry';

export interface Entry {
  /** Only for a file that cannot hold a checksum of its own. */
  checksum?: string;
}

const entryKey = (key: string): string => `${INVENTORY_FOLDER}/${key}${SUFFIX}`;

/** Undefined for a key that is not an entry's. */
export function fileOfEntry(key: string): string | undefined {
  const isEntry = key.startsWith(`${INVENTORY_FOLDER}/`) && key.endsWith(SUFFIX);
  return isEntry ? key.slice(INVENTORY_FOLDER.length + 1, -SUFFIX.length) : undefined;
}

export class Inventory {
  constructor(private readonly files: Files) {}

  /** A damaged entry still says that its file exists. */
  read(key: string): Promise<Entry | undefined> {
    return readJson<Entry>(this.files, entryKey(key)).catch((error) => ifDamaged(error) ?? {});
  }

  write(key: string, entry: Entry = {}): Promise<void> {
    return writeJson(this.files, entryKey(key), entry);
  }

  /** The names directly under a folder. */
  async list(folder: string): Promise<string[]> {
    const names = await this.files.list(`${INVENTORY_FOLDER}/${folder}`);
    return names.map((name) => (name.endsWith(SUFFIX) ? name.slice(0, -SUFFIX.length) : name));
  }

  /** Removes a file's entry, or those of all files in a folder. */
  async remove(key: string): Promise<void> {
    await Promise.all([this.files.remove(entryKey(key)), this.files.remove(`${INVENTORY_FOLDER}/${key}`)]);
  }
}
