// Where a process gets one generation's buckets: from memory, or from the files each time.
import type { BucketGuesses } from '../../../shared/demographics/guesses.js';
import type { Features } from '../../../shared/features/space.js';
import { featuresCovering, type StoredFeatures } from '../../../shared/generation/first-rows.js';
import { GenerationFolder, type BucketParts } from '../../../shared/generation/folder.js';
import { readBaseModel, type Base, type BaseCache, type BaseModel } from '../../../shared/live/base.js';
import { sharedArray, sum, type NumberArray } from '../../../shared/math/arrays.js';
import type { Files } from '../../../shared/ports/files.js';
import type { Activity } from '../../../shared/profiles/profiles.js';
import { userCount, type Users } from '../../../shared/profiles/users.js';
import { Lazy } from '../../../shared/runtime/waiting.js';
import type { Tenant } from '../../../shared/tenant/tenant.js';
import { TABLE_PARTS, type Table } from '../table/table.js';
import { fillInferredInBucket } from './inferred.js';
import type { Allocate, BucketMemory } from './memory.js';

const PROFILE_PARTS = ['users', 'guesses', 'activity', 'personaOnly'] as const;
/** Buckets are alike, so one is measured and this much is allowed for each. */
const HEADROOM = 1.05;

/** One bucket's stored data. Given `rows`, only so many of the first rows may be there. */
export interface BucketReader {
  /** With inferred attributes in place of unknown ones. */
  users(): Promise<Users>;
  /** The same users with no attributes. */
  ids(): Promise<Users>;
  guesses(): Promise<BucketGuesses>;
  scores(rows?: number): Promise<Float32Array>;
  features(rows?: number): Promise<Features>;
  activity(): Promise<Activity>;
  /** Good for this bucket's users alone. */
  base(): Promise<Base>;
}

export interface BucketSource {
  /** What `work` reads is valid only until it ends. */
  using<T>(bucket: number, work: (reader: BucketReader) => Promise<T>): Promise<T>;
  model(): Promise<BaseModel>;
  holds(bucket: number): boolean;
  /** Gives its share of the budget back. */
  release(): void;
  warnings: string[];
}

type ReadPart = <Part extends keyof BucketParts>(part: Part) => Promise<BucketParts[Part]>;
type HeldBucket = Omit<BucketReader, 'base' | 'activity'>;

/** With no budget, every bucket stays in memory once it is read. */
export function holdEveryBucket(tenant: Tenant, files: Files, table: Table, bases: BaseCache): BucketSource {
  const folder = new GenerationFolder(files, table.generation);
  const held = new Map<number, HeldBucket>();
  const base = new Lazy(() => bases.whole(tenant, table.generation));
  const model = new Lazy(() => readBaseModel({ ...tenant, files }, table.generation));
  const activities = new Map<number, Lazy<Activity>>();
  return {
    using(bucket, work) {
      const read: ReadPart = (part) => folder.readBucket(bucket, part);
      const kept = held.get(bucket) ?? readOnce(tenant, table, read);
      held.set(bucket, kept);
      const activity = activities.get(bucket) ?? new Lazy(() => read('activity'));
      activities.set(bucket, activity);
      return work({ ...kept, base: () => base.get(), activity: () => activity.get() });
    },
    model: () => model.get(),
    holds: (bucket) => held.has(bucket),
    release: () => undefined,
    warnings: [],
  };
}

/** Holds the buckets that it meets first, as far as the budget goes, and streams the others. */
export async function streamBuckets(
  tenant: Tenant,
  table: Table,
  memory: BucketMemory,
): Promise<BucketSource> {
  const folder = new GenerationFolder(tenant.files, table.generation);
  const bytesOf = async (parts: readonly (keyof BucketParts)[]): Promise<number> =>
    Math.ceil(HEADROOM * sum(await Promise.all(parts.map((part) => folder.sizeOfBucket(0, part)))));
  const bucketBytes = await bytesOf(TABLE_PARTS);
  const bufferBytes = Math.max(bucketBytes, await bytesOf(PROFILE_PARTS));
  memory.widenBuffers(bufferBytes);
  const model = new Lazy(() => readBaseModel(tenant, table.generation));
  const held = new Map<number, HeldBucket>();
  let isReleased = false;

  const readerOf = (bucket: number, allocate: Allocate): BucketReader => {
    const read: ReadPart = (part) => folder.streamBucket(bucket, part, { allocate });
    return {
      users: () => readUsers(tenant, table, read),
      guesses: () => read('guesses'),
      async ids() {
        const wanted = ({ ids, hashes }: Users): NumberArray[] => [ids.offsets, ids.bytes, hashes];
        return { ...(await folder.streamBucket(bucket, 'users', { allocate, wanted })), attributes: [] };
      },
      scores(rows = Infinity) {
        const wanted = (scores: Float32Array): NumberArray[] => [
          scores.subarray(0, rows * table.keywords.length),
        ];
        return folder.streamBucket(bucket, 'scores', { allocate, wanted });
      },
      async features(rows = Infinity) {
        const wanted = (stored: Features): NumberArray[] => arraysOf(featuresCovering(stored, rows));
        return featuresCovering(await folder.streamBucket(bucket, 'features', { allocate, wanted }), rows);
      },
      activity: () => read('activity'),
      async base() {
        const profiles = {
          users: await read('users'),
          activity: await read('activity'),
          personaOnly: await read('personaOnly'),
          guesses: await read('guesses'),
        };
        return { ...(await model.get()), buckets: new Array<typeof profiles>(table.buckets).fill(profiles) };
      },
      ...held.get(bucket),
    };
  };
  return {
    using(bucket, work) {
      if (!isReleased && !held.has(bucket) && memory.hold(bucketBytes)) {
        held.set(bucket, holdBucket(tenant, table, folder, bucket));
      }
      return memory.withBuffer((allocate) => work(readerOf(bucket, allocate)));
    },
    model: () => model.get(),
    holds: (bucket) => held.has(bucket),
    release() {
      isReleased = true;
      memory.release(held.size * bucketBytes);
      held.clear();
    },
    warnings: bufferBytes > memory.budget ? [overBudget(bufferBytes)] : [],
  };
}

/** A `similarity` job may need only the first rows of the features, so the rest are not read until a job asks. */
function holdBucket(tenant: Tenant, table: Table, folder: GenerationFolder, bucket: number): HeldBucket {
  const allocate: Allocate = (size) => sharedArray(Uint8Array, size);
  const whole = readOnce(tenant, table, (part) => folder.streamBucket(bucket, part, { allocate }));
  const firstRows = new Lazy(async () => {
    const wanted = (stored: StoredFeatures): NumberArray[] => arraysOf(featuresCovering(stored, 0));
    return featuresCovering(await folder.streamBucket(bucket, 'features', { allocate, wanted }), 0);
  });
  return {
    ...whole,
    async features(rows = Infinity) {
      const first = await firstRows.get();
      // An older generation has no copy of its first rows, so they were all read.
      const isAll = first.events.length === userCount(await whole.ids());
      return isAll || rows <= first.events.length ? first : whole.features();
    },
  };
}

function arraysOf({ dense, offsets, columns, values, events }: Features): NumberArray[] {
  return [dense, offsets, columns, values, events];
}

function readOnce(tenant: Tenant, table: Table, read: ReadPart): HeldBucket {
  const users = new Lazy(() => readUsers(tenant, table, read));
  const guesses = new Lazy(() => read('guesses'));
  const scores = new Lazy(() => read('scores'));
  const features = new Lazy(() => read('features'));
  return {
    users: () => users.get(),
    ids: async () => ({ ...(await users.get()), attributes: [] }),
    guesses: () => guesses.get(),
    scores: () => scores.get(),
    features: () => features.get(),
  };
}

async function readUsers({ threads }: Tenant, { catalog }: Table, read: ReadPart): Promise<Users> {
  const [users, guesses] = [await read('users'), await read('guesses')];
  await threads.run(fillInferredInBucket, { catalog, users, guesses });
  return users;
}

function overBudget(bytes: number): string {
  return (
    `One bucket needs ${Math.ceil(bytes / 2 ** 20)} MB, which is more than worker.memoryMegabytes. ` +
    'Raise that setting, or raise didBuckets and rebuild.'
  );
}
