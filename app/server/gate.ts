// All of a server's work on stored data passes this gate, which closes for as long as a restore runs.
import { KindredError } from '../../shared/errors.js';
import { pause } from '../../shared/runtime/waiting.js';

const REOPEN_POLL_MS = 50;

export class Gate {
  /** Aborts when the gate closes, or the server stops. There is a new one each time it opens. */
  signal: AbortSignal;
  private closing = new AbortController();
  private running = 0;

  constructor(private readonly stopping: AbortSignal) {
    this.signal = AbortSignal.any([stopping, this.closing.signal]);
  }

  get isClosed(): boolean {
    return this.closing.signal.aborted;
  }

  /** Whether all the work that passed has ended. */
  get isIdle(): boolean {
    return this.running === 0;
  }

  close(): void {
    this.closing.abort();
  }

  open(): void {
    if (!this.isClosed) return;
    this.closing = new AbortController();
    this.signal = AbortSignal.any([this.stopping, this.closing.signal]);
  }

  /** Runs `work`, or throws NOT_READY while the gate is closed. */
  async pass<T>(work: () => T | Promise<T>): Promise<T> {
    if (this.isClosed) {
      throw new KindredError(
        'NOT_READY',
        'The data is being restored, and until then the server only takes events. If the restore was interrupted, run "kindred restore" again.',
      );
    }
    return this.track(work);
  }

  /** For what the work that has passed leaves running. */
  async track<T>(work: () => T | Promise<T>): Promise<T> {
    this.running++;
    try {
      return await work();
    } finally {
      this.running--;
    }
  }

  /** Starts `loop`, which runs until its signal aborts, each time the gate opens. Resolves once the server stops. */
  async whileOpen(loop: (signal: AbortSignal) => Promise<void>): Promise<void> {
    while (!this.stopping.aborted) {
      if (this.isClosed) await pause(REOPEN_POLL_MS, this.stopping);
      else await this.track(() => loop(this.signal));
    }
  }
}
