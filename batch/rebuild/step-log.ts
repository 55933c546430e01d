// Runs the steps of a rebuild or a rollback, with progress, cancellation and timing.
import { throwIfCancelled } from '../../shared/errors.js';
import type { Step } from '../../shared/generation/manifest.js';
import type { OnProgress } from '../../shared/runtime/progress.js';
import type { StepResult } from './steps/clean.js';

export interface StepListeners {
  onProgress?: OnProgress;
  /** Called as each step ends. */
  onStep?: (step: Step) => void;
  /** Stops the work with `CANCELLED`, and cancels the warehouse's running statement. Nothing is published. */
  signal?: AbortSignal;
}

export interface NamedStep {
  name: string;
  work: (onProgress: (done: number) => void) => Promise<StepResult>;
}

/** `started` is from `performance.now()`. */
export function secondsSince(started: number): number {
  return Math.round(performance.now() - started) / 1000;
}

/** Runs named steps, and keeps their row counts, times and warnings for the manifest. */
export class StepLog {
  readonly steps: Step[] = [];
  readonly warnings: string[] = [];

  constructor(
    private readonly stepCount: number,
    private readonly listeners: StepListeners,
  ) {}

  async run<Result extends StepResult>(
    name: string,
    work: (onProgress: (done: number) => void) => Promise<Result>,
  ): Promise<Result> {
    const report = (done: number): void =>
      this.listeners.onProgress?.(name, (this.steps.length + done) / this.stepCount);
    throwIfCancelled(this.listeners.signal);
    report(0);
    const started = performance.now();
    const result = await work(report);
    const step: Step = { name, rows: result.rows, seconds: secondsSince(started) };
    if (result.fittingSeconds !== undefined) step.fittingSeconds = result.fittingSeconds;
    this.steps.push(step);
    this.warnings.push(...(result.warnings ?? []));
    this.listeners.onStep?.(step);
    return result;
  }
}
