import { GenerationFolder, readModel } from '../../shared/generation/folder.js';
import { activeGeneration } from '../../shared/generation/registry.js';
import type { Matrix } from '../../shared/kernels/top-mean.js';
import type { Files } from '../../shared/ports/files.js';
import type { Catalog } from '../../shared/profiles/catalog.js';
import { sampleLimit, UserIndex, type Users } from '../../shared/profiles/users.js';
import { sharedArray } from '../../shared/arrays.js';
import type { Tenant } from '../../shared/tenant.js';
import { mapConcurrently } from '../../shared/threads.js';

/** Scorers are fitted against, and measured on, about this many users. */
const SAMPLE_USERS = 20_000;

export interface Shard {
  users: Users;
  scores: Float32Array;
}

/** One generation, in shared memory. A job holds one from start to end. */
export interface Table {
  generation: string;
  catalog: Catalog;
  /** The score table's columns. */
  keywords: string[];
  shards: Shard[];
  /** Users chosen by id hash, in hash order, who stand for the population. */
  sample: Uint32Array;
}

export function indexOf(table: Pick<Table, 'shards'>): UserIndex {
  return new UserIndex(table.shards.map((shard) => shard.users));
}

export async function loadTable(files: Files, generation: string): Promise<Table> {
  const folder = new GenerationFolder(files, generation);
  const manifest = await folder.readManifest();
  const { keywords } = (await readModel(files, manifest.model.id)).predictor.vocabulary;
  const numbers = Array.from({ length: manifest.settings.didBuckets }, (_, shard) => shard);
  const shards = await mapConcurrently(numbers, 4, async (shard) => ({
    users: await folder.readShard(shard, 'users'),
    scores: await folder.readShard(shard, 'scores'),
  }));
  const sample = indexOf({ shards }).sample(sampleLimit(SAMPLE_USERS, manifest.users));
  return { generation, catalog: await folder.read('catalog'), keywords, shards, sample };
}

/** Keeps each client's active generation in memory, until a newer one is published. */
export class TableCache {
  private readonly loaded = new Map<string, { generation: string; table: Promise<Table> }>();

  async active({ settings, store, files }: Tenant): Promise<Table> {
    const generation = await activeGeneration(store);
    let entry = this.loaded.get(settings.client);
    if (entry?.generation !== generation) {
      entry = { generation, table: loadTable(files, generation) };
      this.loaded.set(settings.client, entry);
      entry.table.catch(() => this.loaded.delete(settings.client));
    }
    return entry.table;
  }
}

/** The score table's rows of the given users, in their order. */
export function scoreRowsOf(table: Table, users: Uint32Array): Matrix {
  const index = indexOf(table);
  const width = table.keywords.length;
  const values = sharedArray(Float32Array, users.length * width);
  users.forEach((user, position) => {
    const shard = index.shardOf(user);
    const start = (user - index.startOf(shard)) * width;
    values.set(table.shards[shard].scores.subarray(start, start + width), position * width);
  });
  return { values, rows: users.length, width };
}
