// The last rebuild or rollback that a server ran. It is kept in the store, so that every process can show it.
import { z } from 'zod';
import { KindredError } from '../../shared/errors.js';
import type { InputFile } from '../../shared/input/open.js';
import { readRecord, setRecord, updateRecord, type Store } from '../../shared/ports/store.js';
import { LEASE_MS } from '../../shared/runtime/lock.js';
import { isAlive, thisProcess, type Owner } from '../../shared/runtime/processes.js';
import type { OnProgress } from '../../shared/runtime/progress.js';

const KEY = 'rebuild run';
const SAVE_MS = 500;

export const REBUILD_KINDS = ['rebuild', 'rollback'] as const;
export type RebuildKind = (typeof REBUILD_KINDS)[number];

export interface RunOptions {
  /** A rebuild reads every day again, and not only those that have changed. */
  full?: boolean;
  /** The uploaded TFRecords that the network trains on. */
  trainOn?: InputFile[];
}

const run = z.object({ kind: z.enum(REBUILD_KINDS), startedAt: z.string() });
const running = z.object({
  status: z.literal('Running'),
  stage: z.string(),
  progress: z.number().describe('From 0 to 1'),
});
const finished = z.object({
  status: z.literal('Finished'),
  generation: z.string(),
  warnings: z.array(z.string()),
});
const failed = z.object({ status: z.literal('Failed'), error: z.string(), code: z.string() });

export const rebuildRunSchema = z.discriminatedUnion('status', [
  run.extend(running.shape),
  run.extend(finished.shape),
  run.extend(failed.shape),
]);

export type RebuildRun = z.infer<typeof rebuildRunSchema>;
export type RunEnding = z.infer<typeof finished> | z.infer<typeof failed>;

interface StoredRun {
  run: RebuildRun;
  owner: Owner;
  savedAt: number;
}

export interface StartedRun {
  started: RebuildRun;
  ended: Promise<void>;
}

export interface RunRecorder {
  started: RebuildRun;
  onProgress: OnProgress;
  end(ending: RunEnding): Promise<void>;
}

export async function readRebuildRun(store: Store): Promise<RebuildRun | null> {
  const stored = await readRecord<StoredRun>(store, KEY);
  return stored === undefined ? null : currentState(stored);
}

/** Records the start of a run, and saves its progress until it ends. Throws `BUSY` while another run is under way. */
export async function recordRebuildRun(store: Store, kind: RebuildKind): Promise<RunRecorder> {
  const about = { kind, startedAt: new Date().toISOString() };
  const started: RebuildRun = { ...about, status: 'Running', stage: 'starting', progress: 0 };
  let latest: RebuildRun = started;
  const owner = thisProcess();
  const stored = (): StoredRun => ({ run: latest, owner, savedAt: Date.now() });
  await updateRecord<StoredRun>(store, KEY, (before) => {
    if (before !== undefined && currentState(before).status === 'Running')
      throw new KindredError('BUSY', `A ${before.run.kind} is already running. Wait for it to end.`);
    return stored();
  });

  // An outage of the store must not stop the run. The next save makes up for a lost one.
  const save = (): Promise<unknown> => updateRecord(store, KEY, stored).catch(() => undefined);
  let saving: Promise<unknown> | undefined;
  const timer = setInterval(() => void (saving ??= save().finally(() => (saving = undefined))), SAVE_MS);
  return {
    started,
    onProgress(stage, progress) {
      latest = { ...about, status: 'Running', stage, progress };
    },
    async end(ending) {
      clearInterval(timer);
      await saving;
      latest = { ...about, ...ending };
      await save();
    },
  };
}

function currentState({ run, owner, savedAt }: StoredRun): RebuildRun {
  // Of a run on another machine, only the time of its last save tells.
  const hasDied = isAlive(owner) === false || Date.now() - savedAt > LEASE_MS;
  if (run.status !== 'Running' || !hasDied) return run;
  const { kind, startedAt } = run;
  return {
    kind,
    startedAt,
    status: 'Failed',
    code: 'CANCELLED',
    error: `The server stopped during the ${kind}.`,
  };
}

/** For a restore, as the last run may name a generation that is gone. */
export function forgetRebuildRun(store: Store): Promise<void> {
  return setRecord(store, KEY, undefined);
}
