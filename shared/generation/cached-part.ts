// Gives access to one part of a generation's buckets: from memory if it fits in the process's budget, and otherwise
// from a copy on the process's own disk.
import { range, sum } from '../math/arrays.js';
import { mapConcurrently } from '../runtime/threads.js';
import { Lazy } from '../runtime/waiting.js';
import type { ByHash, PartReader } from './by-hash.js';
import type { GenerationFolder } from './folder.js';
import { LocalCopy } from './local-copy.js';

const CONCURRENT_READS = 4;
/** How long a replaced generation's copy stays open, for work that began under it. */
const GRACE_MS = 5 * 60_000;
const RETRY_MS = 5000;

/** The memory and the copies that all of a process's clients and parts share. */
export class PartBudget {
  isClosed = false;
  private readonly copies = new Set<LocalCopy>();

  constructor(
    public freeBytes: number,
    private readonly scratchRoot: string,
  ) {}

  async openCopy(): Promise<LocalCopy> {
    const copy = await LocalCopy.open(this.scratchRoot);
    this.copies.add(copy);
    return copy;
  }

  /** Nothing in a copy is needed again, so a failure to close it does not matter. */
  async closeCopy(copy: LocalCopy): Promise<void> {
    if (this.copies.delete(copy)) await copy.close().catch(() => undefined);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    for (const copy of this.copies) await this.closeCopy(copy);
  }
}

/** Nothing is read until it is asked for, and only the buckets that are asked for are copied. */
export class CachedPart<Part> {
  /** Every bucket in shared memory, whatever the budget. */
  readonly whole: Lazy<Part[]>;
  private readonly buckets: number[];
  private readonly held = new Lazy(() => this.hold());
  private readonly opened: Lazy<ByHash<Part>>[] = [];
  private readonly giveBacks: (() => void)[] = [];
  private readonly queued = new Set<number>();
  private queue = Promise.resolve();
  private isReleased = false;

  constructor(
    private readonly reader: PartReader<Part>,
    private readonly folder: GenerationFolder,
    bucketCount: number,
    private readonly budget: PartBudget,
  ) {
    this.buckets = [...range(bucketCount)];
    this.whole = new Lazy(() =>
      mapConcurrently(this.buckets, CONCURRENT_READS, (bucket) => reader.readWhole(folder, bucket)),
    );
  }

  byHash(bucket: number): Promise<ByHash<Part>> {
    this.opened[bucket] ??= new Lazy(async () => {
      const parts = await this.held.get();
      return parts === undefined ? this.copy(bucket) : () => parts[bucket];
    });
    return this.opened[bucket].get();
  }

  async fitsInMemory(): Promise<boolean> {
    return (await this.held.get()) !== undefined;
  }

  /** Opens buckets one at a time, so that other work goes on. One that fails can be asked for again after a while. */
  openInBackground(
    bucket: number,
    onOpen: (part: ByHash<Part>) => void,
    onError: (error: unknown) => void,
  ): void {
    if (this.queued.has(bucket)) return;
    this.queued.add(bucket);
    const isWanted = (): boolean => !this.isReleased && !this.budget.isClosed;
    this.queue = this.queue
      .then(async () => {
        if (isWanted()) onOpen(await this.byHash(bucket));
      })
      .catch((error: unknown) => {
        if (isWanted()) onError(error);
        setTimeout(() => this.queued.delete(bucket), RETRY_MS).unref();
      });
  }

  /** For a generation that was replaced. Work that began under it can still end. */
  release(): void {
    this.isReleased = true;
    for (const giveBack of this.giveBacks.splice(0)) giveBack();
  }

  private onRelease(giveBack: () => void): void {
    if (this.isReleased) giveBack();
    else this.giveBacks.push(giveBack);
  }

  /** Returns undefined if the part does not fit. */
  private async hold(): Promise<Part[] | undefined> {
    const { budget, folder, reader } = this;
    const sizes = await mapConcurrently(this.buckets, CONCURRENT_READS, (bucket) =>
      Promise.all(reader.files.map((file) => folder.sizeOfBucket(bucket, file))),
    );
    const bytes = sum(sizes.flat());
    if (bytes > budget.freeBytes) return undefined;
    budget.freeBytes -= bytes;
    const giveBack = (): void => void (budget.freeBytes += bytes);
    const parts = await this.whole.get().catch((error: unknown) => {
      giveBack();
      throw error;
    });
    this.onRelease(giveBack);
    return parts;
  }

  private async copy(bucket: number): Promise<ByHash<Part>> {
    const { budget } = this;
    const pages = await budget.openCopy();
    const partWith = await this.copyTo(pages, bucket).catch(async (error: unknown) => {
      await budget.closeCopy(pages);
      throw error;
    });
    this.onRelease(() => void setTimeout(() => void budget.closeCopy(pages), GRACE_MS).unref());
    return partWith;
  }

  private async copyTo(pages: LocalCopy, bucket: number): Promise<ByHash<Part>> {
    const columns = await this.budget.openCopy();
    return this.reader
      .copy(this.folder, bucket, { columns, pages })
      .finally(() => this.budget.closeCopy(columns));
  }
}
