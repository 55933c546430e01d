// Runs one step of a rebuild on every bucket: on the workers if there are any, and otherwise in this process.
// A step's result depends only on its input and on stored files, so it is the same wherever it runs.
import { endFlow } from '../../shared/buckets/claims.js';
import { runFlow } from '../../shared/buckets/flow.js';
import { throwIfCancelled } from '../../shared/errors.js';
import type { GenerationFolder } from '../../shared/generation/folder.js';
import { pack, unpackInto } from '../../shared/generation/pack.js';
import { range, sharedArray, type NewArray } from '../../shared/math/arrays.js';
import type { Queue } from '../../shared/ports/queue.js';
import type { PlainEngine } from '../../shared/ports/warehouse.js';
import type { Profiles } from '../../shared/profiles/profiles.js';
import { mapConcurrently } from '../../shared/runtime/threads.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { BufferPool } from './buffers.js';

/** A client has one rebuild at a time, so its flows have this in place of a job's id. */
const REBUILD_ID = 'rebuild';

export interface BucketContext {
  /** A worker's settings may differ from the rebuild's, so a step takes its own from its input. */
  tenant: Omit<Tenant, 'settings'>;
  /** The generation that is being built. */
  folder: GenerationFolder;
  /** For arrays that are not part of the step's output. They are not zeroed, and a later bucket overwrites them. */
  borrow: NewArray;
  /** The rebuild's engine. A worker has none. */
  withEngine?: <T>(work: (sql: PlainEngine) => Promise<T>) => Promise<T>;
}

/** Inputs and outputs are plain data and typed arrays. */
export interface BucketStep<Input, Output> {
  name: string;
  run: (context: BucketContext, input: Input & { bucket: number }) => Promise<Output>;
}

export interface Workers {
  queue: Queue;
  /** False while the warehouse is in a data folder that they may not have. */
  haveWarehouse: boolean;
}

interface RoundOptions {
  /** Gets the share of the buckets that are done. */
  onProgress?: (done: number) => void;
  /** For a step that reads events. */
  engine?: PlainEngine;
}

/** The files that pass between the steps. They are deleted before the generation is published. */
export const workKey = ({ key }: GenerationFolder): string => `${key}/work`;

export class Buckets {
  private readonly buffers = new BufferPool();

  private constructor(
    private readonly tenant: Tenant,
    readonly folder: GenerationFolder,
    readonly count: number,
    private readonly options: { workers?: Workers; signal?: AbortSignal },
  ) {}

  static async open(
    tenant: Tenant,
    folder: GenerationFolder,
    count: number,
    options: Buckets['options'] = {},
  ): Promise<Buckets> {
    await endFlow(tenant.store, REBUILD_ID);
    return new Buckets(tenant, folder, count, options);
  }

  /** Returns each bucket's output. */
  async run<Input, Output>(
    step: BucketStep<Input, Output>,
    inputOf: (bucket: number) => NoInfer<Input> | Promise<NoInfer<Input>>,
    { onProgress, engine }: RoundOptions = {},
  ): Promise<Output[]> {
    const { tenant, folder, count } = this;
    const inputs: (Input & { bucket: number })[] = [];
    for (const bucket of range(count)) inputs.push({ ...(await inputOf(bucket)), bucket });
    const context = { tenant, folder, withEngine: engine && oneAtATime(engine) };
    const helper = {
      // One more than the threads, so that a bucket is being read or written while the others are worked on.
      concurrency: tenant.threads.count + 1,
      run: (input: Input & { bucket: number }) =>
        this.buffers.lend((borrow) => step.run({ ...context, borrow }, input)),
    };
    const report = (done: number): Promise<void> => {
      throwIfCancelled(this.options.signal);
      return Promise.resolve(onProgress?.(done / count));
    };

    const queue = await this.queueFor(engine);
    if (queue !== undefined) {
      const round = { id: REBUILD_ID, folder: workKey(folder), generation: folder.id, step: step.name };
      return runFlow(tenant, queue, { ...round, kind: 'rebuild', inputs, onProgress: report, helper });
    }
    let done = 0;
    return mapConcurrently(inputs, helper.concurrency, async (input) => {
      const output = await helper.run(input);
      await report(++done);
      return output;
    });
  }

  private async queueFor(engine: PlainEngine | undefined): Promise<Queue | undefined> {
    const { workers } = this.options;
    if (workers === undefined) return undefined;
    if (engine !== undefined && (engine.snapshot === undefined || !workers.haveWarehouse)) return undefined;
    return (await workers.queue.hasPartWorkers().catch(() => false)) ? workers.queue : undefined;
  }
}

/** An engine has one connection, and one set of table names. */
function oneAtATime(engine: PlainEngine): BucketContext['withEngine'] {
  let last: Promise<unknown> = Promise.resolve();
  return (work) => {
    const turn = last.then(() => work(engine));
    last = turn.catch(() => undefined);
    return turn;
  };
}

/** The profiles are valid only until the step ends. */
export async function borrowProfiles({ folder, borrow }: BucketContext, bucket: number): Promise<Profiles> {
  const allocate = (size: number): Uint8Array => borrow(Uint8Array, size);
  return {
    users: await folder.readBucket(bucket, 'users'),
    activity: await folder.streamBucket(bucket, 'activity', { allocate }),
  };
}

/** One kind of packed file that each bucket has. */
export class BucketFile<T> {
  constructor(private readonly folderOf: (generation: GenerationFolder) => string) {}

  write(generation: GenerationFolder, bucket: number, value: T): Promise<void> {
    return generation.files.write(this.keyOf(generation, bucket), pack(value));
  }

  read(generation: GenerationFolder, bucket: number, newArray = sharedArray): Promise<T> {
    const key = this.keyOf(generation, bucket);
    const allocate = (size: number): Uint8Array => newArray(Uint8Array, size);
    const { files } = generation;
    return unpackInto<T>((target) => files.readStart(key, target), files.locate(key), { allocate });
  }

  keyOf(generation: GenerationFolder, bucket: number): string {
    return `${this.folderOf(generation)}/${bucket}.bin`;
  }
}
