import { slices } from '../../shared/arrays.js';
import { GenerationCache } from '../../shared/generation/cache.js';
import { withMirror } from '../../shared/generation/mirror.js';
import { activeGeneration } from '../../shared/generation/registry.js';
import type { BaseCache } from '../../shared/live/base.js';
import { KEYS_PER_CALL } from '../../shared/live/update.js';
import { StringsBuilder } from '../../shared/profiles/strings.js';
import type { Tenant } from '../../shared/tenant.js';
import { mapConcurrently, type Threads } from '../../shared/threads.js';
import { extenderTasks } from './run-task.js';
import type { Population } from './scoring/population.js';
import { readTable, type LiveShard, type Table } from './table.js';

const USERS_PER_TASK = 20_000;

export interface LoadedTable {
  table: Table;
  population: Population;
}

interface Entry extends LoadedTable {
  /** How far into the overlay's changes `table.live` reaches. */
  cursor?: string;
  /** Updates take turns. */
  updating: Promise<unknown>;
}

export async function loadTable(tenant: Tenant, generation: string): Promise<LoadedTable> {
  const table = await readTable(await withMirror(tenant, generation), generation);
  return { table, population: await extenderTasks(tenant.threads)('describePopulation', table) };
}

/** Keeps each client's active generation in memory, and brings it up to date with the overlay for each job. */
export class TableCache {
  private readonly entries: GenerationCache<Entry>;

  constructor(
    private readonly bases: BaseCache,
    threads: Threads,
  ) {
    this.entries = new GenerationCache(() => threads.renew());
  }

  async active(tenant: Tenant): Promise<LoadedTable> {
    for (;;) {
      const generation = await activeGeneration(tenant.store);
      const entry = await this.entries.get(tenant.settings.client, generation, async () => ({
        ...(await loadTable(tenant, generation)),
        updating: Promise.resolve(),
      }));
      const update = (): Promise<void> => this.update(tenant, entry);
      await (entry.updating = entry.updating.then(update, update));
      // A publish drops events from the overlay that only its own generation holds.
      if ((await activeGeneration(tenant.store)) === generation)
        return { table: entry.table, population: entry.population };
    }
  }

  private async update(tenant: Tenant, entry: Entry): Promise<void> {
    const { overlay } = tenant.store;
    const { table } = entry;
    const { keys, cursor } = await overlay.changedSince(entry.cursor);
    if (keys.length > 0) {
      const run = extenderTasks(tenant.threads);
      const { base } = await this.bases.of(tenant, table.generation);
      const fresh = await mapConcurrently(
        [...slices(keys, USERS_PER_TASK)],
        tenant.threads.count,
        async (own) => {
          const records = new StringsBuilder();
          for (const some of slices(own, KEYS_PER_CALL)) {
            for (const record of await overlay.read(some)) if (record !== undefined) records.push(record);
          }
          return run('liveRows', { base, space: table.space, records: records.finish() });
        },
      );
      const parts: LiveShard[] = table.live === undefined ? fresh : [table.live, ...fresh];
      entry.table = { ...table, live: await run('joinLiveShards', { table, parts }) };
    }
    entry.cursor = cursor;
  }
}
