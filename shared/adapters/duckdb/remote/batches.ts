// Keeps the warehouse's batches in the files port, as on S3. A reader fetches the parts that it needs into its own
// scratch folder, through the process's cache.
import { createReadStream, createWriteStream } from 'node:fs';
import { mkdir, stat } from 'node:fs/promises';
import { basename, dirname, join, relative, sep } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { KindredError } from '../../../errors.js';
import type { Files } from '../../../ports/files.js';
import type { Store } from '../../../ports/store.js';
import { withScratch } from '../../../runtime/scratch.js';
import { mapConcurrently } from '../../../runtime/threads.js';
import { checksumOfFile } from '../../../storage/checksum.js';
import { DamagedFile } from '../../../storage/damage.js';
import { nextNumbered } from '../../../storage/numbering.js';
import {
  bucketFolderName,
  isDay,
  parquetFilesUnder,
  type Batch,
  type BatchReader,
  type BatchStore,
} from '../batches.js';
import { hadChecksumLately } from '../checksums.js';
import { nameOf, type FileCache } from './cache.js';
import { discardUpload, verifyUploads } from './damage.js';
import { removeGarbage, uploadName } from './garbage.js';
import { liveReaders, withLease, type Lease } from './leases.js';
import { keysIn, partOf, readNewestSnapshot, readSnapshot, snapshotNumbers } from './snapshots.js';
import { UPLOADS_FOLDER, writeSnapshot, type ListedBatch } from './snapshots.js';

const CONCURRENT_TRANSFERS = 8;

export interface Remote {
  /** The client's files and store. */
  files: Files;
  store: Store;
  cache: FileCache;
  scratchRoot: string;
}

interface StoredFile {
  key: string;
  size: number;
  checksum?: string;
  /** Where the reader has it, once it is fetched. */
  path: string;
}

type Listing = Required<Pick<ListedBatch, 'sizes' | 'checksums'>>;

export function remoteBatches(remote: Remote): BatchStore {
  const { files, store, scratchRoot } = remote;
  async function leased<T>(work: (lease: Lease) => Promise<T>): Promise<T> {
    // The reader gets this snapshot or a later one, because it lists them again under its lease.
    return withLease(store, (await snapshotNumbers(files)).at(-1) ?? 0, work);
  }
  const removeOutdated = (): Promise<boolean> => removeGarbage(files, () => liveReaders(store));
  return {
    whileReading: (work) =>
      leased((lease) =>
        withScratch(scratchRoot, (scratch) => work(new RemoteReader(remote, lease, scratch))),
      ),
    isEmpty: async () => (await snapshotNumbers(files)).length === 0,
    records: () => readNewestSnapshot(files),
    planRemoval: () => Promise.resolve(removeOutdated),
    verify: () => leased(() => verifyUploads(files)),
    async discard(file) {
      await discardUpload(files, file);
      await removeOutdated();
    },
  };
}

/** Deletes the cached files that have left the warehouse, as an erased user's do, and those that are not used. */
export async function trimCache({ files, cache }: Pick<Remote, 'files' | 'cache'>): Promise<void> {
  if (await cache.isEmpty()) return;
  await cache.removeAllBut(keysIn(await readNewestSnapshot(files)));
  await cache.removeUnused();
}

/** Uploads some files of a batch's folder, and returns their sizes and checksums by key. */
export async function uploadFiles(
  files: Files,
  upload: string,
  folder: string,
  paths: string[],
): Promise<Listing> {
  const uploaded = await mapConcurrently(paths, CONCURRENT_TRANSFERS, async (path) => {
    const key = keyOf(upload, folder, path);
    await files.write(`${UPLOADS_FOLDER}/${key}`, createReadStream(path));
    return { key, path, size: (await stat(path)).size, checksum: await checksumOfFile(path) };
  });
  return addTo({ sizes: {}, checksums: {} }, uploaded);
}

function addTo(listing: Listing, files: StoredFile[]): Listing {
  for (const { key, size, checksum } of files) {
    listing.sizes[key] = size;
    if (checksum !== undefined) listing.checksums[key] = checksum;
  }
  return listing;
}

async function isWhole({ path, size, checksum }: StoredFile): Promise<boolean> {
  return checksum === undefined ? (await stat(path)).size === size : hadChecksumLately(path, checksum);
}

function keyOf(upload: string, folder: string, path: string): string {
  return `${upload}/${relative(folder, path).replaceAll(sep, '/')}`;
}

async function inodeOf(path: string): Promise<bigint> {
  return (await stat(path, { bigint: true })).ino;
}

class RemoteReader implements BatchReader {
  readonly name: string;
  private readonly listed = new WeakMap<Batch, ListedBatch>();
  /** The files of each listed day and table, by its path. */
  private readonly parts = new Map<string, StoredFile[]>();
  private readonly fetchedPaths = new Set<string>();
  /** By inode, which tells that a new batch's file is a hard link to a stored one. */
  private readonly fetched = new Map<bigint, StoredFile>();
  private uploads = 0;

  constructor(
    private readonly remote: Remote,
    private readonly lease: Lease,
    readonly scratch: string,
  ) {
    this.name = lease.name;
  }

  async list(through?: number): Promise<Batch[]> {
    if (through !== undefined)
      return ((await readSnapshot(this.remote.files, through)) ?? []).map((listed) =>
        this.localBatch(listed),
      );
    const snapshot = await readNewestSnapshot(this.remote.files);
    await this.remote.cache.removeAllBut(keysIn(snapshot));
    return snapshot.map((listed) => this.localBatch(listed));
  }

  async fetch(paths: string[], bucket?: number): Promise<void> {
    const isWanted = ({ path }: StoredFile): boolean =>
      !this.fetchedPaths.has(path) &&
      (bucket === undefined || basename(dirname(path)) === bucketFolderName(bucket));
    const wanted = [...new Set(paths)].flatMap((path) => this.parts.get(path) ?? []).filter(isWanted);
    await mapConcurrently(wanted, CONCURRENT_TRANSFERS, async (file) => {
      await mkdir(dirname(file.path), { recursive: true });
      if (!(await this.remote.cache.take(file.key, file.path, () => isWhole(file))))
        await this.download(file);
      this.fetched.set(await inodeOf(file.path), file);
      this.fetchedPaths.add(file.path);
    });
  }

  async prepare(staged: string): ReturnType<BatchReader['prepare']> {
    const { files, cache } = this.remote;
    const upload = uploadName(this.name, this.uploads++);
    const linked: StoredFile[] = [];
    const written: string[] = [];
    for (const path of await parquetFilesUnder(staged)) {
      const stored = this.fetched.get(await inodeOf(path));
      if (stored === undefined) written.push(path);
      else linked.push(stored);
    }
    const listing = addTo(await uploadFiles(files, upload, staged, written), linked);
    return async (record, earlier) => {
      await this.throwIfLapsed();
      const after = earlier.at(-1)?.number ?? 0;
      const added = { ...record, number: after + 1, upload, ...listing };
      await writeSnapshot(files, [...earlier.map((batch) => this.listingOf(batch)), added], after);
      for (const path of written) await cache.keep(keyOf(upload, staged, path), path).catch(() => undefined);
    };
  }

  /** The commit before this has succeeded, so a failure here only leaves the garbage to the next one. */
  async removeOutdated(): Promise<void> {
    const { files, store } = this.remote;
    const others = async (): Promise<Map<string, number>> => {
      const readers = await liveReaders(store);
      readers.delete(this.name);
      return readers;
    };
    await removeGarbage(files, others)
      .then(() => this.list())
      .catch(() => undefined);
  }

  async inUse(): ReturnType<BatchReader['inUse']> {
    const { files, store } = this.remote;
    const readers = [...(await liveReaders(store)).keys()];
    // A batch only loses files, so its oldest listing has them all.
    const batches = new Map<number, ListedBatch>();
    for (const number of (await snapshotNumbers(files)).reverse())
      for (const listed of (await readSnapshot(files, number)) ?? []) batches.set(listed.number, listed);
    return { readers, batches: Array.from(batches.values(), (listed) => this.localBatch(listed)) };
  }

  fingerprint(batch: Batch): Promise<string> {
    return Promise.resolve(this.listingOf(batch).upload);
  }

  private listingOf(batch: Batch): ListedBatch {
    return this.listed.get(batch) as ListedBatch;
  }

  private localBatch(listed: ListedBatch): Batch {
    const folder = join(this.scratch, nextNumbered(listed.number - 1));
    const parts = new Map<string, StoredFile[]>();
    for (const [key, size] of Object.entries(listed.sizes)) {
      const part = partOf(key);
      // Files of different uploads may have the same name. A prefix would make it longer with each backup and restore.
      const name = isDay(part) ? join(part, basename(dirname(key)), `${nameOf(key)}.parquet`) : part;
      const own = parts.get(part) ?? [];
      parts.set(part, own);
      own.push({ key, size, checksum: listed.checksums?.[key], path: join(folder, name) });
    }
    for (const [part, own] of parts) this.parts.set(join(folder, part), own);
    const names = [...parts.keys()].sort();
    const days = names.filter(isDay).map((part) => join(folder, part));
    const batch = { ...listed, folder, days, tableFiles: names.filter((part) => !isDay(part)) };
    this.listed.set(batch, listed);
    return batch;
  }

  private async download(file: StoredFile): Promise<void> {
    const { key, path } = file;
    const { files, cache } = this.remote;
    const content = await files.stream(`${UPLOADS_FOLDER}/${key}`);
    if (content !== undefined) await pipeline(content, createWriteStream(path));
    if (content !== undefined && (await isWhole(file))) return cache.keep(key, path);
    await this.throwIfLapsed();
    throw new DamagedFile(files.locate(`${UPLOADS_FOLDER}/${key}`));
  }

  private async throwIfLapsed(): Promise<void> {
    if (await this.lease.isKept()) return;
    throw new KindredError(
      'BUSY',
      'This work lost its hold on the warehouse, because it stood still or the store lost its data. Try again.',
    );
  }
}
