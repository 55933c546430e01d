// The files of one backup. The writer notes each file's size and checksum, and the reader checks them.
import { createHash } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { codeOf, KindredError } from '../../../shared/errors.js';
import { PackedCheck } from '../../../shared/generation/pack.js';
import type { Content, Files } from '../../../shared/ports/files.js';
import { formatCount } from '../../../shared/runtime/progress.js';
import { mapConcurrently } from '../../../shared/runtime/threads.js';
import { parseStored } from '../../../shared/storage/format.js';
import { readManifest, UNFINISHED_KEY, USE_ANOTHER, type BackupManifest } from './manifest.js';

export const CONCURRENT_COPIES = 8;

type Entry = BackupManifest['files'][string];

/** Passes the content on. If `onEnd` throws, a write of that content fails. */
async function* measured(content: Content, onEnd: (entry: Entry) => void): AsyncGenerator<Uint8Array> {
  const digest = createHash('sha256');
  let bytes = 0;
  for await (const part of typeof content === 'string' ? [content] : content) {
    const block = typeof part === 'string' ? Buffer.from(part) : part;
    digest.update(block);
    bytes += block.length;
    yield block;
  }
  onEnd({ bytes, sha256: digest.digest('hex') });
}

/** Throws if a stored file fails the checksum that it holds, so that no damage is copied as if it were whole. */
async function* undamaged(name: string, blocks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  if (name.endsWith('.json')) {
    const bytes = await buffer(blocks);
    parseStored(bytes.toString(), name);
    yield bytes;
    return;
  }
  const check = name.endsWith('.bin') ? new PackedCheck(name) : undefined;
  for await (const block of blocks) {
    check?.add(block);
    yield block;
  }
  check?.finish();
}

export class BackupWriter {
  constructor(
    private readonly files: Files,
    readonly entries = new Map<string, Entry>(),
    private readonly prefix = '',
  ) {}

  folder(name: string): BackupWriter {
    return new BackupWriter(this.files, this.entries, `${this.prefix}${name}/`);
  }

  write(key: string, content: Content): Promise<void> {
    const note = (entry: Entry): void => void this.entries.set(this.prefix + key, entry);
    return this.files.write(this.prefix + key, measured(content, note));
  }

  /** Copies files under their own keys, and returns the keys of those that are gone. */
  async copy(source: Files, keys: string[]): Promise<string[]> {
    const found = await mapConcurrently(keys, CONCURRENT_COPIES, async (key) => {
      const content = await source.stream(key);
      if (content !== undefined) await this.write(key, undamaged(source.locate(key), content));
      return content !== undefined;
    });
    return keys.filter((_, at) => !found[at]);
  }

  async removeFolder(name: string): Promise<void> {
    await this.files.remove(this.prefix + name);
    for (const key of this.entries.keys())
      if (key.startsWith(`${this.prefix}${name}/`)) this.entries.delete(key);
  }
}

export class BackupReader {
  private constructor(
    private readonly files: Files,
    readonly manifest: BackupManifest,
    private readonly prefix = '',
  ) {}

  static async open(files: Files, path: string): Promise<BackupReader> {
    const manifest = await readManifest(files).catch(ifNoFolder);
    if (manifest !== undefined) return new BackupReader(files, manifest);
    if ((await files.read(UNFINISHED_KEY).catch(ifNoFolder)) === undefined)
      throw new KindredError(
        'FILE_NOT_FOUND',
        `${path} has no backup. Give what "kindred backup" had as --out.`,
      );
    throw new KindredError(
      'INVALID_ARGUMENT',
      `The backup in ${path} is unfinished: it is still being written, or was interrupted. Use another.`,
    );
  }

  folder(name: string): BackupReader {
    return new BackupReader(this.files, this.manifest, `${this.prefix}${name}/`);
  }

  /** Those of the file or the folder `name`, or all. */
  keys(name?: string): string[] {
    return Object.keys(this.manifest.files)
      .filter((key) => key.startsWith(this.prefix))
      .map((key) => key.slice(this.prefix.length))
      .filter((key) => name === undefined || `${key}/`.startsWith(`${name}/`));
  }

  /** It throws before its end if the file is not as the manifest says, so that a write from it fails. */
  async *blocks(key: string): AsyncGenerator<Uint8Array> {
    const listed = this.manifest.files[this.prefix + key];
    const damaged = (fault: string): KindredError =>
      new KindredError('DAMAGED_DATA', `${this.files.locate(this.prefix + key)} ${fault}. ${USE_ANOTHER}`);
    const content = await this.files.stream(this.prefix + key);
    if (content === undefined) throw damaged('is missing');
    yield* measured(content, ({ bytes, sha256 }) => {
      if (bytes !== listed.bytes)
        throw damaged(`has ${formatCount(bytes)} bytes, and had ${formatCount(listed.bytes)}`);
      if (sha256 !== listed.sha256) throw damaged('fails its checksum');
    });
  }

  /** Undefined for a file that the backup never had. */
  async read(key: string): Promise<Buffer | undefined> {
    return Object.hasOwn(this.manifest.files, this.prefix + key) ? buffer(this.blocks(key)) : undefined;
  }

  async copyTo(target: Files, keys: string[]): Promise<void> {
    await mapConcurrently(keys, CONCURRENT_COPIES, (key) => target.write(key, this.blocks(key)));
  }

  /** For the functions that parse one stored file. */
  asFiles(): Files {
    const locate = (key: string): string => this.files.locate(this.prefix + key);
    return { ...this.files, read: (key) => this.read(key), locate };
  }

  /** Reads every file, and throws for the first that is damaged or missing. */
  async verify(onProgress: (done: number) => void): Promise<void> {
    const keys = this.keys();
    await mapConcurrently(keys, CONCURRENT_COPIES, async (key, at) => {
      onProgress(at / keys.length);
      for await (const block of this.blocks(key)) void block;
    });
  }
}

function ifNoFolder(error: unknown): undefined {
  if (codeOf(error) === 'ENOTDIR') return undefined;
  throw error;
}
