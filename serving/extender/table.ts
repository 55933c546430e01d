import { range } from '../../shared/arrays.js';
import { fillInferred } from '../../shared/demographics/guesses.js';
import type { Features, FeatureSpace } from '../../shared/features/space.js';
import { GenerationFolder, readModel } from '../../shared/generation/folder.js';
import type { Files } from '../../shared/ports/files.js';
import type { Catalog } from '../../shared/profiles/catalog.js';
import { UserIndex, type Users } from '../../shared/profiles/users.js';
import { mapConcurrently } from '../../shared/threads.js';

const CONCURRENT_READS = 4;

/** All that a scorer may know of some users. */
export interface Rows {
  scores: Float32Array;
  features: Features;
}

export interface Shard extends Rows {
  users: Users;
}

/** Fresh rows of the users who have live events, in hash order. */
export interface LiveShard extends Shard {
  /** For each, the user of the generation whose place it takes, or -1 for one who is new. */
  replaces: Int32Array;
}

/** One generation, in shared memory. A job holds one from start to end. */
export interface Table {
  generation: string;
  catalog: Catalog;
  /** The score table's columns. */
  keywords: string[];
  space: FeatureSpace;
  shards: Shard[];
  live?: LiveShard;
  /** By attribute, how many of the shards' users have an inferred value in place of an unknown one. */
  inferred: Record<string, number>;
}

export function allShards({ shards, live }: Table): Shard[] {
  return live === undefined ? shards : [...shards, live];
}

export function indexOf(table: Table): UserIndex {
  return new UserIndex(
    allShards(table).map((shard) => shard.users),
    table.shards.length,
  );
}

/** The generation's users whose rows are out of date. */
export function replacedUsers({ live }: Table): Uint32Array {
  return Uint32Array.from(live?.replaces.filter((user) => user >= 0) ?? []);
}

export function rowCount(rows: Rows): number {
  return rows.features.events.length;
}

export async function readTable(files: Files, generation: string): Promise<Table> {
  const folder = new GenerationFolder(files, generation);
  const manifest = await folder.readManifest();
  const { keywords } = (await readModel(files, manifest.model.id)).predictor.vocabulary;
  const space = await folder.read('feature-space');
  const catalog = await folder.read('catalog');
  const readShard = async (shard: number): Promise<Shard> => {
    const [users, guesses] = [
      await folder.readShard(shard, 'users'),
      await folder.readShard(shard, 'guesses'),
    ];
    fillInferred(catalog, users, (row) => [guesses, row]);
    return {
      users,
      scores: await folder.readShard(shard, 'scores'),
      features: await folder.readShard(shard, 'features'),
    };
  };
  const shards = await mapConcurrently([...range(manifest.settings.didBuckets)], CONCURRENT_READS, readShard);
  const inferred = Object.entries(manifest.demographics).flatMap(([target, report]) =>
    report.status === 'trained' && report.inferred > 0 ? [[target, report.inferred] as const] : [],
  );
  return { generation, catalog, keywords, space, shards, inferred: Object.fromEntries(inferred) };
}
