// Copies what a client has in the store to a backup and back: the overlay, the registry and the run-time settings.
// A restore makes the rule matches and the published records again from the rest.
import { pack, unpack } from 'msgpackr';
import { isErasedDigest, type Tombstones } from '../../../shared/erasure/tombstones.js';
import { removeMirrors } from '../../../shared/generation/mirror.js';
import type { Registry } from '../../../shared/generation/registry.js';
import { changedUsers } from '../../../shared/live/read.js';
import { sealedIn } from '../../../shared/live/record.js';
import { segmentKeys } from '../../../shared/live/segments.js';
import { KEYS_PER_CALL, updateOverlay } from '../../../shared/live/update.js';
import { slices } from '../../../shared/math/arrays.js';
import { readJson } from '../../../shared/ports/files.js';
import type { Overlay, Store } from '../../../shared/ports/store.js';
import { updateAllTexts } from '../../../shared/published/records.js';
import { writeOverlay } from '../move/store.js';
import type { BackupReader, BackupWriter } from './copy.js';

export const STORE_FOLDER = 'store';
const OVERLAY_FOLDER = `${STORE_FOLDER}/overlay`;
const RECORDS_KEY = `${STORE_FOLDER}/records.json`;

type OverlayRecords = [key: string, bytes: Buffer][];

export interface Records {
  registry?: Registry;
  /** As the store has them. */
  settings?: string;
}

/** A record is read before its segments, which never change, so each user is copied as they were at one moment. */
export async function backUpOverlay(overlay: Overlay, backup: BackupWriter): Promise<void> {
  let parts = 0;
  const copy = async (keys: string[]): Promise<OverlayRecords> => {
    const stored = await overlay.read(keys);
    const records = stored.flatMap((bytes, at): OverlayRecords => (bytes ? [[keys[at], bytes]] : []));
    await backup.write(`${OVERLAY_FOLDER}/${++parts}.msgpack`, [Buffer.from(pack(records))]);
    return records;
  };
  for (const users of slices((await changedUsers(overlay)).keys, KEYS_PER_CALL)) {
    const segments = (await copy(users)).flatMap(([key, bytes]) => segmentKeys(key, sealedIn(bytes)));
    for (const some of slices(segments, KEYS_PER_CALL)) await copy(some);
  }
}

/** Leaves out erased users, and returns how many records were too large for this store. */
export async function restoreOverlay(
  backup: BackupReader,
  overlay: Overlay,
  erased: Tombstones,
): Promise<number> {
  let tooLarge = 0;
  for (const part of backup.keys(OVERLAY_FOLDER)) {
    const records = unpack((await backup.read(part)) as Buffer) as OverlayRecords;
    tooLarge += await writeOverlay(overlay, new Map(records.filter(([key]) => !isErasedDigest(erased, key))));
  }
  return tooLarge;
}

export function writeRecords(backup: BackupWriter, records: Records): Promise<void> {
  return backup.write(RECORDS_KEY, JSON.stringify(records));
}

export async function readRecords(backup: BackupReader): Promise<Records> {
  return (await readJson<Records>(backup.asFiles(), RECORDS_KEY)) ?? {};
}

/** It leaves the published records, which bidders go on reading until the next edition. */
export async function emptyStore(store: Store): Promise<void> {
  await removeMirrors(store, []);
  await updateOverlay(store.overlay, (await store.overlay.changedSince()).keys, () => undefined);
  await updateAllTexts(store.entrants, () => undefined);
  for await (const records of store.memberships.scan())
    await store.memberships.write(records.map(([key]) => [key, undefined]));
}
