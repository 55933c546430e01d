// Reads and writes the files of one generation: its manifest, its catalog and feature space, and each bucket's
// parts.
import type { BucketGuesses } from '../demographics/guesses.js';
import { KindredError, messageOf } from '../errors.js';
import type { FeatureSpace } from '../features/space.js';
import { range } from '../math/arrays.js';
import type { Model } from '../model/model.js';
import type { BucketLinks } from '../people/bucket-links.js';
import { readJson, writeJson, type Files } from '../ports/files.js';
import type { Catalog } from '../profiles/catalog.js';
import type { Activity, Profiles } from '../profiles/profiles.js';
import type { Users } from '../profiles/users.js';
import { DamagedFile } from '../storage/damage.js';
import { storedJson } from '../storage/format.js';
import { discard } from './discard.js';
import type { StoredFeatures } from './first-rows.js';
import type { LocalCopy } from './local-copy.js';
import type { Manifest } from './manifest.js';
import { pack, packedSize, readPacked, unpackInto, type Destination, type Layout } from './pack.js';
import { upgradeActivity, upgradeCatalog, upgradeFeatureSpace, upgradeManifest } from './upgrade.js';

export const GENERATIONS_FOLDER = 'generations';
export const MODELS_FOLDER = 'models';

/** The files that all buckets share. */
interface SharedParts {
  catalog: Catalog;
  'feature-space': FeatureSpace;
}

/** The files that each bucket has. */
export interface BucketParts {
  users: Users;
  activity: Activity;
  /** Users who have a persona and no events yet. Their attributes are used once their first event arrives. */
  personaOnly: Users;
  /** One row for each user, one column for each of the model's keywords. */
  scores: Float32Array;
  features: StoredFeatures;
  guesses: BucketGuesses;
  /** Only a generation whose manifest has `links` has this part and the next. */
  links: BucketLinks;
  /** For each id that has joined one of the bucket's users, the part of that user's activity that is its own. */
  joined: Profiles;
}

type Parts = SharedParts & BucketParts;

/** A part's file is named after the part, except for these. */
const FILE_NAMES: Partial<Record<keyof BucketParts, string>> = { personaOnly: 'awaited' };

/** The parts of each bucket that an extension reads. */
const TABLE_PARTS = ['users', 'scores', 'features', 'guesses', 'activity'] as const;

const UPGRADES: { [Part in keyof Parts]?: (stored: Parts[Part]) => Parts[Part] } = {
  catalog: upgradeCatalog,
  'feature-space': upgradeFeatureSpace,
  activity: upgradeActivity,
};

function upgraded<Part extends keyof Parts>(part: Part, stored: Parts[Part]): Parts[Part] {
  return UPGRADES[part]?.(stored) ?? stored;
}

/** The files of one generation. */
export class GenerationFolder {
  readonly key: string;

  constructor(
    readonly files: Files,
    readonly id: string,
  ) {
    this.key = `${GENERATIONS_FOLDER}/${id}`;
  }

  async readManifest(): Promise<Manifest> {
    return upgradeManifest(await readRequired(this.files, `${this.key}/manifest.json`));
  }

  writeManifest(manifest: Manifest): Promise<void> {
    return writeJson(this.files, `${this.key}/manifest.json`, manifest);
  }

  /** A model is stored outside the generation's folder, because it outlives the generation that trained it. */
  writeModel(model: Model): Promise<void> {
    return this.files.write(modelKey(model.id), storedJson(model));
  }

  read<Part extends keyof SharedParts>(part: Part): Promise<Parts[Part]> {
    return this.readPacked(`${this.key}/${part}.bin`, part);
  }

  write<Part extends keyof SharedParts>(part: Part, value: SharedParts[Part]): Promise<void> {
    return this.files.write(`${this.key}/${part}.bin`, pack(value));
  }

  readBucket<Part extends keyof BucketParts>(bucket: number, part: Part): Promise<Parts[Part]> {
    return this.readPacked(this.bucketKey(bucket, part), part);
  }

  async streamBucket<Part extends keyof BucketParts>(
    bucket: number,
    part: Part,
    destination: Destination<Parts[Part]>,
  ): Promise<Parts[Part]> {
    const key = this.bucketKey(bucket, part);
    const name = this.files.locate(key);
    return upgraded(part, await unpackInto((target) => this.files.readStart(key, target), name, destination));
  }

  /** The part is copied as it is stored, with no upgrade. */
  copyBucket<Part extends keyof BucketParts>(
    bucket: number,
    part: Part,
    copy: LocalCopy,
  ): Promise<Layout<BucketParts[Part]>> {
    const key = this.bucketKey(bucket, part);
    return copy.add<BucketParts[Part]>(this.blocksOf(key), this.files.locate(key));
  }

  sizeOfBucket(bucket: number, part: keyof BucketParts): Promise<number> {
    const key = this.bucketKey(bucket, part);
    return packedSize((target) => this.files.readStart(key, target), this.files.locate(key));
  }

  writeBucket<Part extends keyof BucketParts>(
    bucket: number,
    part: Part,
    value: BucketParts[Part],
  ): Promise<void> {
    return this.files.write(this.bucketKey(bucket, part), pack(value));
  }

  async readProfiles(bucket: number): Promise<Profiles> {
    return {
      users: await this.readBucket(bucket, 'users'),
      activity: await this.readBucket(bucket, 'activity'),
    };
  }

  async writeProfiles(bucket: number, { users, activity }: Profiles): Promise<void> {
    await this.writeBucket(bucket, 'users', users);
    await this.writeBucket(bucket, 'activity', activity);
  }

  /** The files that an extension reads. */
  tableKeys({ settings, model }: Pick<Manifest, 'settings' | 'model'>): string[] {
    const whole = ['manifest.json', 'catalog.bin', 'feature-space.bin'].map((name) => `${this.key}/${name}`);
    const byBucket = [...range(settings.didBuckets)].flatMap((bucket) =>
      TABLE_PARTS.map((part) => this.bucketKey(bucket, part)),
    );
    return [modelKey(model.id), ...whole, ...byBucket];
  }

  /** Those, and the files that only lookups and the stream read. */
  allKeys(manifest: Manifest): string[] {
    const parts: (keyof BucketParts)[] = ['personaOnly'];
    if (manifest.links !== undefined) parts.push('links', 'joined');
    const others = [...range(manifest.settings.didBuckets)].flatMap((bucket) =>
      parts.map((part) => this.bucketKey(bucket, part)),
    );
    return [...this.tableKeys(manifest), ...others];
  }

  private bucketKey(bucket: number, part: keyof BucketParts): string {
    return `${this.key}/did_bucket=${bucket}/${FILE_NAMES[part] ?? part}.bin`;
  }

  /** A block is valid only until the next is asked for. */
  private async *blocksOf(key: string): AsyncGenerator<Uint8Array> {
    const stream = await this.files.stream(key);
    if (stream === undefined) throw new DamagedFile(this.files.locate(key));
    try {
      for await (const block of stream as AsyncIterable<Uint8Array>) {
        yield block;
        discard(block);
      }
    } catch (cause) {
      throw new KindredError('NOT_READY', `Reading ${key} broke off: ${messageOf(cause)}`, { cause });
    }
  }

  private async readPacked<Part extends keyof Parts>(key: string, part: Part): Promise<Parts[Part]> {
    const stored = await readPacked<Parts[Part]>(this.files, key);
    if (stored === undefined) throw new DamagedFile(this.files.locate(key));
    return upgraded(part, stored);
  }
}

export function modelKey(id: string): string {
  return `${MODELS_FOLDER}/${id}.json`;
}

export function readModel(files: Files, id: string): Promise<Model> {
  return readRequired(files, modelKey(id));
}

async function readRequired<T>(files: Files, key: string): Promise<T> {
  const record = await readJson<T>(files, key);
  if (record === undefined) throw new DamagedFile(files.locate(key));
  return record;
}
