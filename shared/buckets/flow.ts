// Spreads one step of a job or a rebuild over all workers, as a queue flow with one part for each bucket. Inputs and
// outputs pass through files. A part names no bucket: its worker claims one, and prefers one that it has in memory.
import { randomUUID } from 'node:crypto';
import { KindredError, toKindredError, type ErrorCode } from '../errors.js';
import { pack, readPacked } from '../generation/pack.js';
import { range } from '../math/arrays.js';
import type { Flow, Part, Queue } from '../ports/queue.js';
import { mapConcurrently } from '../runtime/threads.js';
import { pause } from '../runtime/waiting.js';
import type { Tenant } from '../tenant/tenant.js';
import { Claims, LEASE_MS, type Work } from './claims.js';

/** A job, or one bucket, that has crashed its worker this many times is not tried again. */
export const MAX_STARTS = 5;
const CONCURRENT_FILES = 8;
/** How long a sender that helps leaves the buckets to the workers. */
const HEAD_START_MS = 5000;
const POLL_MS = 100;

type Outcome<Output> = { output: Output } | { code: ErrorCode; message: string };

export interface FlowRound<Input, Output> {
  kind: Flow['kind'];
  /** The job's id. It has one flow at a time. */
  id: string;
  /** The folder for its flows' files. */
  folder: string;
  generation: string;
  step: string;
  inputs: Input[];
  /** Gets the number of buckets that are done, and can end the round by throwing. */
  onProgress: (done: number) => Promise<void>;
  /** With this, the sender needs no worker: it runs the buckets that none takes, and those that one loses or fails. */
  helper?: Helper<Input, Output>;
}

interface Helper<Input, Output> {
  concurrency: number;
  run: (input: Input) => Promise<Output>;
}

/** What a worker needs for the parts of one flow. */
export interface PartRunner {
  /** The round's `folder`. */
  folder: string;
  holds(bucket: number): boolean;
  /** `isWanted` says whether the flow still goes on. */
  run(input: never, isWanted: () => Promise<boolean>): Promise<unknown>;
}

export function stoppedTooOften(): KindredError {
  return new KindredError(
    'INTERNAL',
    `The worker stopped ${MAX_STARTS} times during this job. Check its memory.`,
  );
}

/** A worker is sent a step's name, which a newer sender may have and it may not. */
export function findStep<Step extends { name: string }>(steps: Step[], name: string): Step {
  const step = steps.find((known) => known.name === name);
  if (step !== undefined) return step;
  throw new KindredError('NEWER_FORMAT', `This worker does not know the step "${name}". Upgrade it.`);
}

/** Returns an output for each input. */
export async function runFlow<Input extends { bucket: number }, Output>(
  { files, store, settings }: Tenant,
  queue: Queue,
  round: FlowRound<Input, Output>,
): Promise<Output[]> {
  const { kind, id, generation, step, inputs, helper } = round;
  const flow = { kind, client: settings.client, id, name: `${step}-${randomUUID()}` };
  const folder = `${round.folder}/${flow.name}`;
  const claims = new Claims(store, flow);
  try {
    await mapConcurrently(inputs, CONCURRENT_FILES, (input) =>
      files.write(`${folder}/${input.bucket}.in`, pack(input)),
    );
    await claims.open(
      { generation, step, isHelped: helper && true },
      inputs.map(({ bucket }) => bucket),
    );
    let own = new Map<number, Output>();
    if (helper) own = await help(queue, flow, claims, { ...round, helper });
    else await queue.runFlow(flow, inputs.length, round.onProgress);

    return await mapConcurrently(inputs, helper?.concurrency ?? CONCURRENT_FILES, async (input) => {
      const { bucket } = input;
      if (own.has(bucket)) return own.get(bucket) as Output;
      const outcome = await readPacked<Outcome<Output>>(files, `${folder}/${bucket}.out`);
      if (outcome !== undefined && 'output' in outcome) return outcome.output;
      // The cause may have been that worker's alone, such as its disk.
      if (helper) return helper.run(input);
      if (outcome !== undefined) throw new KindredError(outcome.code, outcome.message);
      throw new KindredError(
        'NOT_READY',
        `No worker reported on bucket ${bucket}. The job will be started again.`,
      );
    });
  } finally {
    await claims.close();
    await files.remove(folder);
  }
}

/** Works beside the workers until every bucket is done, and returns the outputs that were made here. */
async function help<Input extends { bucket: number }, Output>(
  queue: Queue,
  flow: Flow,
  claims: Claims,
  { inputs, onProgress, helper }: FlowRound<Input, Output> & { helper: Helper<Input, Output> },
): Promise<Map<number, Output>> {
  const outputs = new Map<number, Output>();
  const ended = new AbortController();
  const started = performance.now();
  const throwIfEnded = (): Promise<void> => Promise.resolve().then(() => ended.signal.throwIfAborted());
  // The claims say when the work is done. If the queue fails, the work is only slower.
  const sending = queue.runFlow(flow, inputs.length, throwIfEnded).catch(() => undefined);

  async function takeTurn(): Promise<void> {
    const done = await claims.doneCount();
    if (done === undefined)
      throw new KindredError('BUSY', "The store has lost this work's record, or other work has replaced it.");
    await onProgress(done);
    if (done === inputs.length) return ended.abort();
    const bucket = await claims.takeOver(performance.now() - started > HEAD_START_MS);
    const input = inputs.find((other) => other.bucket === bucket);
    if (input === undefined) return pause(POLL_MS, ended.signal);
    outputs.set(input.bucket, await whileHolding(claims, input.bucket, () => helper.run(input)));
  }

  await mapConcurrently([...range(helper.concurrency)], helper.concurrency, async () => {
    try {
      while (!ended.signal.aborted) await takeTurn();
    } finally {
      ended.abort();
    }
  }).finally(() => sending);
  return outputs;
}

/** Renews the bucket's lease during `work`, and then marks the bucket as done. */
async function whileHolding<T>(claims: Claims, bucket: number, work: () => Promise<T>): Promise<T> {
  const timer = setInterval(() => void claims.renew(bucket).catch(() => undefined), LEASE_MS / 4);
  try {
    const result = await work();
    await claims.finish(bucket);
    return result;
  } finally {
    clearInterval(timer);
  }
}

/**
 * Runs one part of a flow, and returns where its bucket came from. It skips a flow that has ended, and is
 * safe to repeat.
 */
export async function runFlowPart(
  { files, store }: Tenant,
  part: Part,
  open: (work: Work) => Promise<PartRunner>,
): Promise<'memory' | 'files' | undefined> {
  const claims = new Claims(store, part);
  const work = await claims.work();
  if (work === undefined) return undefined;
  const runner = await open(work);
  const claim = await claims.take(part.part, (bucket) => runner.holds(bucket));
  if (claim === undefined) return undefined;
  const source = runner.holds(claim.bucket) ? 'memory' : 'files';
  const key = `${runner.folder}/${part.name}/${claim.bucket}`;
  const isWanted = async (): Promise<boolean> => (await claims.work()) !== undefined;

  const report = async (): Promise<boolean> => {
    let outcome: Outcome<unknown>;
    try {
      if (claim.starts > MAX_STARTS) throw stoppedTooOften();
      const input = await readPacked<never>(files, `${key}.in`);
      if (input === undefined) return false;
      outcome = { output: await runner.run(input, isWanted) };
    } catch (cause) {
      const { code, message } = toKindredError(cause);
      outcome = { code, message };
    }
    if (!(await isWanted())) return false;
    await files.write(`${key}.out`, pack(outcome));
    return true;
  };
  const hasReported = await (work.isHelped ? whileHolding(claims, claim.bucket, report) : report());
  return hasReported ? source : undefined;
}
