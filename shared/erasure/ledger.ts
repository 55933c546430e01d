// Remembers which stored things a rebuild has already purged, so that the next rebuild can skip them.
import { readJson, writeJson, type Files } from '../ports/files.js';
import type { Tombstones } from './tombstones.js';

export const PURGE_LEDGER_KEY = 'erased/purged.json';

interface Stored {
  /** The tombstones' version. A new erasure changes it, and so empties the ledger. */
  version: string;
  clean: string[];
}

/** The names of things, such as `jobs/<id>`, that hold no erased user. Losing the ledger costs only time. */
export class PurgeLedger {
  /** The names found clean during this rebuild. Only they are saved, so the names of deleted things drop out. */
  private readonly clean = new Set<string>();

  private constructor(
    private readonly files: Files,
    private readonly erased: Tombstones,
    private readonly cleanBefore: Set<string>,
  ) {}

  static async open(files: Files, erased: Tombstones): Promise<PurgeLedger> {
    const stored = await readJson<Stored>(files, PURGE_LEDGER_KEY).catch(() => undefined);
    return new PurgeLedger(files, erased, new Set(stored?.version === erased.version ? stored.clean : []));
  }

  /**
   * Runs `purge` unless `name` is already clean. `purge` returns false if the thing may still change, as a
   * running job can.
   */
  async ensure(name: string, purge: () => Promise<boolean>): Promise<void> {
    if (this.cleanBefore.has(name) || (await purge())) this.markClean(name);
  }

  markClean(name: string): void {
    this.clean.add(name);
  }

  save(): Promise<void> {
    return writeJson(this.files, PURGE_LEDGER_KEY, {
      version: this.erased.version,
      clean: [...this.clean],
    } satisfies Stored);
  }
}
