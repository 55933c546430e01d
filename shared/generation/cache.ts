// An in-memory cache of data loaded from a generation, with one entry per client.
let epoch = 0;

/** Outdates every entry in this process. After a restore, a generation's id may stand for other data. */
export function forgetCaches(): void {
  epoch++;
}

/** Asking for another generation replaces the client's entry. */
export class GenerationCache<T> {
  private readonly entries = new Map<string, { generation: string; epoch: number; loaded: Promise<T> }>();

  /** `onReplace` is called with the value of an entry that is replaced. */
  constructor(private readonly onReplace?: (replaced: T) => void) {}

  get(client: string, generation: string, load: () => Promise<T>): Promise<T> {
    const entry = this.entries.get(client);
    if (entry?.generation === generation && entry.epoch === epoch) return entry.loaded;
    entry?.loaded.then(this.onReplace, () => undefined);
    const loaded = load();
    this.entries.set(client, { generation, epoch, loaded });
    loaded.catch(() => {
      if (this.entries.get(client)?.loaded === loaded) this.entries.delete(client);
    });
    return loaded;
  }
}
