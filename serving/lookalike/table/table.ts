// The types of the table that a job reads: users with their score rows and features, bucket by bucket.
import type { Features, FeatureSpace } from '../../../shared/features/space.js';
import { GenerationFolder, readModel } from '../../../shared/generation/folder.js';
import { sharedArray, type ArrayType, type NumberArray } from '../../../shared/math/arrays.js';
import type { Files } from '../../../shared/ports/files.js';
import type { Catalog } from '../../../shared/profiles/catalog.js';
import type { Activity } from '../../../shared/profiles/profiles.js';
import { UserIndex, type Users } from '../../../shared/profiles/users.js';

/** The files of one bucket that an extension reads. */
export const TABLE_PARTS = ['users', 'guesses', 'scores', 'features'] as const;

/** All that a scorer may know of some users. */
export interface Rows {
  scores: Float32Array;
  features: Features;
}

/** Some users, with their rows. */
export interface UserRows extends Rows {
  users: Users;
}

/** Fresh rows of one bucket's users who have live events, in hash order. */
export interface LiveRows extends UserRows {
  /** For each, the stored row whose place it takes, or -1 for a user who is new. */
  replaces: Int32Array;
  /** Their profiles' entries, stored and live. */
  activity: Activity;
}

/** What all buckets of one generation share. A job reads one generation from start to end. */
export interface Table {
  generation: string;
  catalog: Catalog;
  /** The score table's columns. */
  keywords: string[];
  space: FeatureSpace;
  buckets: number;
  storedUsers: number;
  /** By attribute, how many stored users have an inferred value in place of an unknown one. */
  inferred: Record<string, number>;
  /** The attributes for which every class's probability is stored. */
  withProbabilities: string[];
}

/** A bucket's stored rows and then its live ones. Its users are numbered in that order. */
export function withLive<Stored>(stored: Stored, live?: LiveRows): (Stored | LiveRows)[] {
  return live === undefined ? [stored] : [stored, live];
}

export function indexOf(parts: { users: Users }[]): UserIndex {
  return new UserIndex(parts.map((part) => part.users));
}

export function rowCount(rows: Rows): number {
  return rows.features.events.length;
}

/** Several arrays as one, in shared memory. */
export function joined<T extends NumberArray>(Type: ArrayType<T>, parts: ArrayLike<number>[]): T {
  const whole = sharedArray(
    Type,
    parts.reduce((length, part) => length + part.length, 0),
  );
  let filled = 0;
  for (const part of parts) {
    whole.set(part, filled);
    filled += part.length;
  }
  return whole;
}

export async function openTable(files: Files, generation: string): Promise<Table> {
  const folder = new GenerationFolder(files, generation);
  const manifest = await folder.readManifest();
  const { keywords } = (await readModel(files, manifest.model.id)).predictor.vocabulary;
  const inferred = Object.entries(manifest.demographics).flatMap(([target, report]) =>
    report.status === 'trained' && report.inferred > 0 ? [[target, report.inferred] as const] : [],
  );
  return {
    generation,
    keywords,
    space: await folder.read('feature-space'),
    catalog: await folder.read('catalog'),
    buckets: manifest.settings.didBuckets,
    storedUsers: manifest.users,
    inferred: Object.fromEntries(inferred),
    withProbabilities: Object.entries(manifest.demographics).flatMap(([target, report]) =>
      report.status === 'trained' && report.calibration ? [target] : [],
    ),
  };
}

/** Reads every file of a table and keeps none, to find any that is damaged. */
export async function checkTableFiles(files: Files, generation: string): Promise<void> {
  const { buckets } = await openTable(files, generation);
  const folder = new GenerationFolder(files, generation);
  for (let bucket = 0; bucket < buckets; bucket++) {
    for (const part of TABLE_PARTS) await folder.readBucket(bucket, part);
  }
}
