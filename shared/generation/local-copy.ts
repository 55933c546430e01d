// A process's own copy of packed files, on its disk, from which it reads a few elements at a time. The copy is one
// file with no name, so nothing is left of it however the process ends.
import { readSync } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { explainFullDisk, KindredError } from '../errors.js';
import type { NumberArray } from '../math/arrays.js';
import { withScratch } from '../runtime/scratch.js';
import { DamagedFile } from '../storage/damage.js';
import { layoutOf, PackedCheck, type ArrayPlace, type Layout } from './pack.js';

export class LocalCopy {
  size = 0;

  private constructor(
    private readonly file: FileHandle,
    private readonly scratchRoot: string,
  ) {}

  static async open(scratchRoot: string): Promise<LocalCopy> {
    const file = await withScratch(scratchRoot, (folder) => open(join(folder, 'copy'), 'a+'));
    return new LocalCopy(file, scratchRoot);
  }

  /** Adds one file at a time. */
  async add<T>(blocks: AsyncIterable<Uint8Array>, name: string): Promise<Layout<T>> {
    const position = this.size;
    const check = new PackedCheck(name);
    for await (const block of blocks) {
      check.add(block);
      await this.append(block);
    }
    return layoutOf<T>(check.finish(), position);
  }

  async append(bytes: Uint8Array): Promise<void> {
    this.size += bytes.length;
    await this.file.appendFile(bytes).catch((error) => {
      throw explainFullDisk(this.scratchRoot, error);
    });
  }

  /** Reads the elements from `from` up to `to`. It blocks, as most reads are answered by the system's page cache. */
  read<T extends NumberArray>({ Type, position }: ArrayPlace<T>, from: number, to: number): T {
    if (this.file.fd < 0) throw new KindredError('NOT_READY', 'The generation was replaced. Try again.');
    const bytes = Buffer.allocUnsafe((to - from) * Type.BYTES_PER_ELEMENT);
    const start = position + from * Type.BYTES_PER_ELEMENT;
    if (to > from && readSync(this.file.fd, bytes, 0, bytes.length, start) < bytes.length)
      throw new DamagedFile('The local copy of a generation', { remedy: 'Restart this process.' });
    return new Type(bytes.buffer, bytes.byteOffset, to - from);
  }

  close(): Promise<void> {
    return this.file.close();
  }
}
