// Starts a server's rebuilds and rollbacks in a child process, and records their progress for /status.
import type { Logger } from 'pino';
import { recordRebuildRun } from '../../serving/status/rebuild-run.js';
import type { RebuildKind, RebuildRun, RunEnding, RunOptions } from '../../serving/status/rebuild-run.js';
import { toKindredError } from '../../shared/errors.js';
import type { OnProgress } from '../../shared/runtime/progress.js';
import type { System } from '../wiring/system.js';
import { runInChild } from './batch-child.js';
import { rebuildTask, rollbackTask, type Publication } from './batch-tasks.js';

type Cause = 'scheduled' | 'requested';

/** Runs a server's rebuilds and rollbacks, whether the schedule or a request asks for them. */
export class Rebuilder {
  private readonly running = new Set<Promise<void>>();

  constructor(
    private readonly system: System,
    private readonly log: Logger,
    private readonly signal: AbortSignal,
  ) {}

  /** Resolves once the run has started. */
  async request(client: string, kind: RebuildKind, options: RunOptions = {}): Promise<RebuildRun> {
    return (await this.start(client, kind, 'requested', options)).started;
  }

  /** Rebuilds each client in turn. One client's failure does not keep the others from their rebuild. */
  async runNightly(): Promise<void> {
    const { settings } = this.system;
    // The default client may have events in the log and no folder yet.
    for (const client of new Set([
      settings.client,
      settings.kafka.client,
      ...(await this.system.clients()),
    ])) {
      if (this.signal.aborted) return;
      await this.start(client, 'rebuild', 'scheduled').then(
        ({ ended }) => ended,
        (error) => this.failure(error, client, 'scheduled rebuild'),
      );
    }
  }

  async settled(): Promise<void> {
    await Promise.all(this.running);
  }

  private async start(
    client: string,
    kind: RebuildKind,
    cause: Cause,
    options: RunOptions = {},
  ): Promise<{ started: RebuildRun; ended: Promise<void> }> {
    const recorder = await recordRebuildRun((await this.system.tenant(client)).store, kind);
    const ended: Promise<void> = this.run(client, kind, cause, options, recorder.onProgress)
      .then((ending) => recorder.end(ending))
      .finally(() => this.running.delete(ended));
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
      const { system, signal } = this;
      const task = kind === 'rebuild' ? rebuildTask : rollbackTask;
      const published = await runInChild(task, options, {
        system,
        client,
        label: kind,
        signal,
        onProgress,
      });
      const level = published.trained.some((one) => 'error' in one) ? 'error' : 'info';
      this.log[level]({ client, ...published }, `${cause} ${kind} published`);
      return { status: 'Finished', generation: published.generation, warnings: warningsOf(published) };
    } catch (error) {
      return this.failure(error, client, `${cause} ${kind}`);
    }
  }

  private failure(error: unknown, client: string, what: string): RunEnding {
    const { code, message } = toKindredError(error);
    this.log[code === 'NO_EVENTS' ? 'info' : 'error']({ client, code, message }, `${what} did not publish`);
    // An unexpected error's text may hold paths or queries, so it goes only to the log.
    return {
      status: 'Failed',
      code,
      error: code === 'INTERNAL' ? "The cause is in the server's log." : message,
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
