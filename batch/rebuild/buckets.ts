// Runs one step of a rebuild on every bucket: on the workers if there are any, and otherwise in this process.
// A step's result depends only on its input and on stored files, so it is the same wherever it runs.
import { endFlow } from '../../shared/buckets/claims.js';
import { runFlow } from '../../shared/buckets/flow.js';
import { throwIfCancelled } from '../../shared/errors.js';
import type { GenerationFolder } from '../../shared/generation/folder.js';
import { damaged, pack, readPacked } from '../../shared/generation/pack.js';
import { range } from '../../shared/math/arrays.js';
import type { Queue } from '../../shared/ports/queue.js';
import type { PlainEngine } from '../../shared/ports/warehouse.js';
import { mapConcurrently } from '../../shared/runtime/threads.js';
import type { Tenant } from '../../shared/tenant/tenant.js';

/** A client has one rebuild at a time, so its flows have this in place of a job's id. */
const REBUILD_ID = 'rebuild';

export interface BucketContext {
  /** A worker's settings may differ from the rebuild's, so a step takes its own from its input. */
  tenant: Omit<Tenant, 'settings'>;
  /** The generation that is being built. */
  folder: GenerationFolder;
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
      concurrency: tenant.threads.count,
      run: (input: Input & { bucket: number }) => step.run(context, input),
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

/** One kind of packed file that each bucket has. */
export class BucketFile<T> {
  constructor(private readonly folderOf: (generation: GenerationFolder) => string) {}

  write(generation: GenerationFolder, bucket: number, value: T): Promise<void> {
    return generation.files.write(this.keyOf(generation, bucket), pack(value));
  }

  async read(generation: GenerationFolder, bucket: number): Promise<T> {
    const key = this.keyOf(generation, bucket);
    const value = await readPacked<T>(generation.files, key);
    if (value === undefined) throw damaged(key);
    return value;
  }

  private keyOf(generation: GenerationFolder, bucket: number): string {
    return `${this.folderOf(generation)}/${bucket}.bin`;
  }
}
