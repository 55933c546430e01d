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

/** The memory and the copies that all of a process's clients and parts share. */
export class PartBudget {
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
    for (const copy of this.copies) await this.closeCopy(copy);
  }
}

/** Nothing is read until it is asked for. */
export class CachedPart<Part> {
  /** Every bucket in shared memory, whatever the budget. */
  readonly whole: Lazy<Part[]>;
  /** Has one element for each bucket. */
  readonly byHash: Lazy<ByHash<Part>[]>;
  private readonly buckets: number[];
  private giveBack?: () => void;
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
    this.byHash = new Lazy(async () => {
      const opened = (await this.hold()) ?? (await this.copy());
      if (this.isReleased) this.release();
      return opened;
    });
  }

  /** For a generation that was replaced. Work that began under it can still end. */
  release(): void {
    this.isReleased = true;
    this.giveBack?.();
    this.giveBack = undefined;
  }

  /** Returns undefined if the part does not fit. */
  private async hold(): Promise<ByHash<Part>[] | undefined> {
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
    this.giveBack = giveBack;
    return parts.map((part) => () => part);
  }

  private async copy(): Promise<ByHash<Part>[]> {
    const { budget } = this;
    const copy = await budget.openCopy();
    const copied: ByHash<Part>[] = [];
    try {
      for (const bucket of this.buckets) copied.push(await this.copyBucket(bucket, copy));
    } catch (error) {
      await budget.closeCopy(copy);
      throw error;
    }
    this.giveBack = () => void setTimeout(() => void budget.closeCopy(copy), GRACE_MS).unref();
    return copied;
  }

  private async copyBucket(bucket: number, pages: LocalCopy): Promise<ByHash<Part>> {
    const columns = await this.budget.openCopy();
    return this.reader
      .copy(this.folder, bucket, { columns, pages })
      .finally(() => this.budget.closeCopy(columns));
  }
}
