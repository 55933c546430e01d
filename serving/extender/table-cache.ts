import { activeGeneration } from '../../shared/generation/registry.js';
import type { Tenant } from '../../shared/tenant.js';
import { extenderTasks } from './run-task.js';
import type { Population } from './scoring/population.js';
import { readTable, type Table } from './table.js';

export interface LoadedTable {
  table: Table;
  population: Population;
}

export async function loadTable({ files, threads }: Tenant, generation: string): Promise<LoadedTable> {
  const table = await readTable(files, generation);
  return { table, population: await extenderTasks(threads)('describePopulation', table) };
}

/** Keeps each client's active generation in memory, until a newer one is published. */
export class TableCache {
  private readonly entries = new Map<string, { generation: string; loaded: Promise<LoadedTable> }>();

  async active(tenant: Tenant): Promise<LoadedTable> {
    const { client } = tenant.settings;
    const generation = await activeGeneration(tenant.store);
    let entry = this.entries.get(client);
    if (entry?.generation !== generation) {
      entry = { generation, loaded: loadTable(tenant, generation) };
      this.entries.set(client, entry);
      entry.loaded.catch(() => this.entries.delete(client));
    }
    return entry.loaded;
  }
}
