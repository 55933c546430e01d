// The offset that the processors have reached in each partition of the event log.
import type { Offsets } from '../shared/ports/log.js';
import { readRecord, setRecord, type Store } from '../shared/ports/store.js';

/** Positions are kept in the store, beside the overlay, so that they are never ahead of the events stored there. */
export class Positions {
  constructor(private readonly store: Store) {}

  async of(partition: string): Promise<number> {
    return (await readRecord<number>(this.store, `position/${partition}`)) ?? 0;
  }

  async ofAll(partitions: Offsets): Promise<Offsets> {
    const entries = Object.keys(partitions).map(
      async (partition) => [partition, await this.of(partition)] as const,
    );
    return Object.fromEntries(await Promise.all(entries));
  }

  /** For a restore, while no processor runs. */
  set(partition: string, offset: number): Promise<void> {
    return setRecord(this.store, `position/${partition}`, offset === 0 ? undefined : String(offset));
  }

  /** Does nothing if the position is no longer `from`: another processor has moved it, or the store has lost it. */
  async advance(partition: string, from: number, to: number): Promise<void> {
    await this.store.swap(`position/${partition}`, from === 0 ? undefined : String(from), String(to));
  }
}
