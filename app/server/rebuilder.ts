// Starts a server's rebuilds and rollbacks in a child process, and records their progress for /status.
import type { Logger } from 'pino';
import { withUploadNames } from '../../serving/api/multipart.js';
import { readRebuildRun, recordRebuildRun } from '../../serving/status/rebuild-run.js';
import type { RebuildKind, RunEnding, RunOptions, StartedRun } from '../../serving/status/rebuild-run.js';
import { toKindredError } from '../../shared/errors.js';
import type { InputFile } from '../../shared/input/open.js';
import type { ScheduledRun } from '../../shared/ports/queue.js';
import { isLocked, LEASE_MS } from '../../shared/runtime/lock.js';
import type { OnProgress } from '../../shared/runtime/progress.js';
import { pause } from '../../shared/runtime/waiting.js';
import type { System } from '../wiring/system.js';
import { runInChild } from './child/batch-child.js';
import { rebuildTask, rollbackTask, type Publication } from './child/batch-tasks.js';
import type { Gate } from './gate.js';

/** A rebuild that still seems to run after this long is alive. */
const LOST_RUN_MS = 1.25 * LEASE_MS;
const POLL_MS = 500;

type Cause = 'scheduled' | 'requested';

/** Runs a server's rebuilds and rollbacks, whether the schedule or a request asks for them. */
export class Rebuilder {
  private readonly running = new Set<Promise<void>>();

  constructor(
    private readonly system: System,
    private readonly log: Logger,
    private readonly gate: Gate,
  ) {}

  /** Resolves once the run has started. */
  request(client: string, kind: RebuildKind, options: RunOptions = {}): Promise<StartedRun> {
    return this.start(client, kind, 'requested', options);
  }

  /** Rebuilds each client in turn. One client's failure does not keep the others from their rebuild. */
  async runNightly(): Promise<ScheduledRun> {
    const { signal } = this.gate;
    if (!signal.aborted) await this.gate.pass(() => this.rebuildAll(signal));
    return signal.aborted ? 'interrupted' : 'ended';
  }

  async settled(): Promise<void> {
    await Promise.all(this.running);
  }

  private async rebuildAll(signal: AbortSignal): Promise<void> {
    const { settings } = this.system;
    // The default client may have events in the log and no folder yet.
    for (const client of new Set([
      settings.client,
      settings.kafka.client,
      ...(await this.system.clients()),
    ])) {
      try {
        await this.outwaitLostRun(client, signal);
        if (signal.aborted) break;
        const { ended } = await this.start(client, 'rebuild', 'scheduled');
        await ended;
      } catch (error) {
        this.failure(error, client, 'scheduled rebuild');
      }
    }
  }

  /** The queue hands on a lost machine's run sooner than that machine's hold on the rebuild lapses. */
  private async outwaitLostRun(client: string, signal: AbortSignal): Promise<void> {
    const { store } = await this.system.tenant(client);
    const isHeld = async (): Promise<boolean> =>
      (await readRebuildRun(store))?.status === 'Running' || isLocked(store, 'rebuild');
    const deadline = performance.now() + LOST_RUN_MS;
    while (!signal.aborted && performance.now() < deadline && (await isHeld())) await pause(POLL_MS, signal);
  }

  private async start(
    client: string,
    kind: RebuildKind,
    cause: Cause,
    options: RunOptions = {},
  ): Promise<StartedRun> {
    const recorder = await recordRebuildRun((await this.system.tenant(client)).store, kind);
    const runToEnd = async (): Promise<void> =>
      recorder.end(await this.run(client, kind, cause, options, recorder.onProgress));
    const ended: Promise<void> = this.gate.track(runToEnd).finally(() => this.running.delete(ended));
    this.running.add(ended);
    return { started: recorder.started, ended };
  }

  private async run(
    client: string,
    kind: RebuildKind,
    cause: Cause,
    options: RunOptions,
    onProgress: OnProgress,
  ): Promise<RunEnding> {
    try {
      const task = kind === 'rebuild' ? rebuildTask : rollbackTask;
      const published = await runInChild(task, options, {
        system: this.system,
        client,
        label: kind,
        signal: this.gate.signal,
        onProgress,
      });
      const level = published.trained.some((one) => 'error' in one) ? 'error' : 'info';
      this.log[level]({ client, ...published }, `${cause} ${kind} published`);
      return { status: 'Finished', generation: published.generation, warnings: warningsOf(published) };
    } catch (error) {
      return this.failure(error, client, `${cause} ${kind}`, options.trainOn);
    }
  }

  private failure(error: unknown, client: string, what: string, uploads: InputFile[] = []): RunEnding {
    const { code, message } = toKindredError(error);
    this.log[code === 'NO_EVENTS' ? 'info' : 'error']({ client, code, message }, `${what} did not publish`);
    // An unexpected error's text may hold paths or queries, so it goes only to the log.
    return {
      status: 'Failed',
      code,
      error: code === 'INTERNAL' ? "The cause is in the server's log." : withUploadNames(message, uploads),
    };
  }
}

function warningsOf({ warnings, refreshed, trained }: Publication): string[] {
  return [
    ...warnings,
    ...refreshed.flatMap(({ jobId, name, error }) =>
      error === null ? [] : [`"${name ?? jobId}" was not refreshed: ${error}`],
    ),
    ...trained.flatMap((one) => ('error' in one ? [`${one.model} was not trained: ${one.error}`] : [])),
  ];
}
