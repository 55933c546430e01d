// The local copies of one client's warehouse files. A reader takes hard links to them, so any of them can be deleted
// at any time.
import { hash } from 'node:crypto';
import { copyFile, link, mkdir, readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf } from '../../../errors.js';
import { ifMissing } from '../../folder/files.js';

/** Long enough to last from one nightly rebuild to the next. */
const UNUSED_MS = 2 * 86_400_000;

export const nameOf = (key: string): string => hash('sha256', key).slice(0, 32);

export class FileCache {
  constructor(private readonly folder: string) {}

  /** Puts a cached file at `path`, and returns false if there is no whole one. */
  async take(key: string, path: string, isWhole: () => Promise<boolean>): Promise<boolean> {
    const cached = join(this.folder, nameOf(key));
    try {
      await link(cached, path).catch(() => copyFile(cached, path));
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return false;
      throw error;
    }
    if (await isWhole()) return true;
    for (const damaged of [cached, path]) await rm(damaged, { force: true });
    return false;
  }

  /** A file that cannot be kept, as on a disk without hard links, is only fetched again. */
  async keep(key: string, path: string): Promise<void> {
    await mkdir(this.folder, { recursive: true });
    await link(path, join(this.folder, nameOf(key))).catch(() => undefined);
  }

  async isEmpty(): Promise<boolean> {
    return (await this.names()).length === 0;
  }

  async removeAllBut(keys: string[]): Promise<void> {
    const kept = new Set(keys.map(nameOf));
    for (const name of await this.names())
      if (!kept.has(name)) await rm(join(this.folder, name), { force: true });
  }

  async removeUnused(): Promise<void> {
    for (const path of (await this.names()).map((name) => join(this.folder, name))) {
      // Each new link to a file sets its change time.
      const status = await stat(path).catch(ifMissing);
      if (status !== undefined && Date.now() - status.ctimeMs > UNUSED_MS) await rm(path, { force: true });
    }
  }

  private async names(): Promise<string[]> {
    return (await readdir(this.folder).catch(ifMissing)) ?? [];
  }
}
