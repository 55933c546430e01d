// Stores the identity table as immutable partition files and an index. Writing the index publishes a new
// version.
import { randomUUID } from 'node:crypto';
import { codeOf } from '../errors.js';
import { pack, readPacked } from '../generation/pack.js';
import { readJson, writeJson, type Files } from '../ports/files.js';
import type { Strings } from '../profiles/strings.js';
import { DamagedFile } from '../storage/damage.js';
import { FORMAT_VERSION } from '../storage/format.js';

const INDEX_KEY = 'identities/index.json';
const PARTITIONS_FOLDER = 'identities/shards';

export const HOW_TO_IMPORT =
  'Import a file that has user ids beside their email, phone or madid: "kindred import --identities FILE".';

export interface PartitionEntry {
  file: string;
  records: number;
}

export interface IdentityIndex {
  /** The partitions. The name is stored in index.json. */
  shards: PartitionEntry[];
  /** The tombstones' version at the last purge. The table has no record of those users. */
  purgedOf?: string;
}

export function readIndex(files: Files): Promise<IdentityIndex | undefined> {
  return readJson(files, INDEX_KEY);
}

/** Runs `work` on one version of the table, and retries if an import removes that version meanwhile. */
export async function withIndex<T>(files: Files, work: (index?: IdentityIndex) => Promise<T>): Promise<T> {
  for (;;) {
    const index = await readIndex(files);
    try {
      return await work(index);
    } catch (error) {
      const isSame = JSON.stringify(await readIndex(files)) === JSON.stringify(index);
      if (codeOf(error) !== 'DAMAGED_DATA' || isSame) throw error;
    }
  }
}

export async function readPartition(files: Files, { file }: PartitionEntry): Promise<Strings> {
  const key = `${PARTITIONS_FOLDER}/${file}`;
  const records = await readPacked<Strings>(files, key);
  if (records === undefined) throw new DamagedFile(files.locate(key));
  return records;
}

export async function writePartition(files: Files, records: Strings): Promise<PartitionEntry> {
  const file = `${randomUUID()}.bin`;
  await files.write(`${PARTITIONS_FOLDER}/${file}`, pack(records));
  return { file, records: records.offsets.length - 1 };
}

/**
 * Call this under the import lock. It also removes unlisted partitions, such as those that a killed writer
 * left.
 */
export async function publishIndex(
  files: Files,
  { shards: partitions, purgedOf }: IdentityIndex,
): Promise<void> {
  await writeJson(files, INDEX_KEY, { formatVersion: FORMAT_VERSION, shards: partitions, purgedOf });
  const kept = new Set(partitions.map(({ file }) => file));
  for (const file of await files.list(PARTITIONS_FOLDER))
    if (!kept.has(file)) await files.remove(`${PARTITIONS_FOLDER}/${file}`);
}
