// Reads, writes and caches tombstones. They are kept as files, so that they survive the loss of the store. A revision
// in the store tells every process when the files have changed.
import { randomUUID } from 'node:crypto';
import { digestOf } from '../events/rules.js';
import { GenerationCache } from '../generation/cache.js';
import { pack, readPacked } from '../generation/pack.js';
import type { Files } from '../ports/files.js';
import { updateRecord, type Store } from '../ports/store.js';
import { DamagedFile } from '../storage/damage.js';
import { checkFormat, FORMAT_VERSION } from '../storage/format.js';
import { NO_TOMBSTONES, type Segment, type Tombstones } from './tombstones.js';

export const TOMBSTONES_FOLDER = 'erased/tombstones';
const REVISION_KEY = 'erased';

type StoredSegment = Segment & { formatVersion: number };
type ClientStorage = { files: Files; store: Store };

/** A file never changes, so those that were read `before` are not read again. */
export async function readSegments(
  files: Files,
  before = new Map<string, Segment>(),
): Promise<Map<string, Segment>> {
  const segments = new Map<string, Segment>();
  for (const name of await files.list(TOMBSTONES_FOLDER)) {
    const segment = before.get(name) ?? (await readSegment(files, `${TOMBSTONES_FOLDER}/${name}`));
    if (segment !== undefined) segments.set(name, segment);
    // The file was merged into a newer one after the listing.
    else if (!(await files.list(TOMBSTONES_FOLDER)).includes(name)) return readSegments(files, segments);
    else throw new DamagedFile(files.locate(`${TOMBSTONES_FOLDER}/${name}`));
  }
  return segments;
}

async function readSegment(files: Files, key: string): Promise<Segment | undefined> {
  const segment = await readPacked<StoredSegment>(files, key);
  checkFormat(segment, key);
  return segment;
}

/**
 * Writes new tombstones as a file, merged with the existing files that are at most twice as large. That keeps
 * the files few, and a small erasure cheap. The merged files are removed only after the new one is written,
 * so at worst a tombstone is in two files. Call this under the lock `tombstones`, so that no file is merged away
 * before the inventory has it.
 */
export async function addSegment(
  files: Files,
  added: Segment,
  existing: Map<string, Segment>,
  merge: (parts: Uint8Array[]) => Promise<Segment>,
): Promise<void> {
  const parts = [added.digests];
  const mergedNames: string[] = [];
  let size = added.hashes.length;
  for (const [name, { digests, hashes }] of [...existing].sort(
    ([, a], [, b]) => a.hashes.length - b.hashes.length,
  )) {
    if (hashes.length > 2 * size) break;
    parts.push(digests);
    mergedNames.push(name);
    size += hashes.length;
  }
  const merged = mergedNames.length > 0 ? await merge(parts) : added;
  await files.write(
    `${TOMBSTONES_FOLDER}/${randomUUID()}.bin`,
    pack({ formatVersion: FORMAT_VERSION, ...merged }),
  );
  for (const name of mergedNames) await files.remove(`${TOMBSTONES_FOLDER}/${name}`);
}

/** Changes the revision, so that every process reloads the tombstone files before its next read. */
export async function announceTombstones(store: Store): Promise<void> {
  await updateRecord(store, REVISION_KEY, () => randomUUID());
}

export function tombstonesOf(segments: Map<string, Segment>): Tombstones {
  if (segments.size === 0) return NO_TOMBSTONES;
  return { version: digestOf([...segments.keys()].join()).slice(0, 32), segments: [...segments.values()] };
}

/** Each client's tombstones, at the cost of one small read from the store. */
export class TombstoneCache {
  private readonly current = new GenerationCache<Tombstones>();
  private readonly segments = new Map<string, Map<string, Segment>>();

  async of(client: string, { files, store }: ClientStorage): Promise<Tombstones> {
    const revision = await store.get(REVISION_KEY);
    if (revision === undefined) {
      // Set a revision. Otherwise a store that was lost after an erasure would look the same as before any erasure.
      await announceTombstones(store);
      return this.of(client, { files, store });
    }
    return this.current.get(client, revision, async () => {
      const segments = await readSegments(files, this.segments.get(client));
      this.segments.set(client, segments);
      return tombstonesOf(segments);
    });
  }
}
