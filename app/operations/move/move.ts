// `kindred move`: copies a data folder to the servers that the settings name, after which no process needs it.
// Nothing counts as moved until the last write, so a move that is interrupted is simply run again.
import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { KEYS_FILE } from '../../../serving/access/keys.js';
import { folderBatches } from '../../../shared/adapters/duckdb/folder-batches.js';
import { copyWarehouse } from '../../../shared/adapters/duckdb/remote/move.js';
import { COMMIT_LOCK } from '../../../shared/adapters/duckdb/warehouse.js';
import { STAGING_ID_KEY } from '../../../shared/adapters/spark/staging.js';
import { announceTombstones, TOMBSTONES_FOLDER } from '../../../shared/erasure/tombstone-files.js';
import { KindredError } from '../../../shared/errors.js';
import { writeJson, type Files } from '../../../shared/ports/files.js';
import { withLock, withLocks } from '../../../shared/runtime/lock.js';
import type { OnProgress } from '../../../shared/runtime/progress.js';
import { mapConcurrently } from '../../../shared/runtime/threads.js';
import { checkedFiles } from '../../../shared/storage/checked-files.js';
import { FORMAT_VERSION } from '../../../shared/storage/format.js';
import { INVENTORY_FOLDER } from '../../../shared/storage/inventory.js';
import { PROGRESS_KEY } from '../../../stream/archiver.js';
import { clientsIn, clientsWith, clientsWithGenerations, hasWarehouse } from '../../wiring/placement.js';
import { isMovedTo, PLACEMENT_KEY, readPlacement, type PlacementRecord } from '../../wiring/placement.js';
import type { System } from '../../wiring/system.js';
import { drainLocalLog } from './log.js';
import { withLocalStore, type LocalStore } from './store.js';

const CONCURRENT_COPIES = 8;
/** Where the Kafka adapter notes truncated partitions. */
export const TRUNCATIONS_FOLDER = 'truncations';
const WAREHOUSE_ENTRIES = ['warehouse', 'warehouse-readers', `${INVENTORY_FOLDER}/warehouse`];
/** These are copied even for a client whose files are on S3 already. Tombstones only ever add up. */
const ALWAYS_COPIED = [STAGING_ID_KEY, 'demo', TOMBSTONES_FOLDER, `${INVENTORY_FOLDER}/${TOMBSTONES_FOLDER}`];

export interface Moved {
  /** The `s3.url`. */
  to: string;
  /** Empty if the folder was moved before. */
  clients: string[];
  /** How many files were uploaded. */
  files: number;
  /** What stays in use in the folder, because the settings name no server for it. */
  inUse: ('store' | 'log')[];
  warnings: string[];
}

type Plan = Required<PlacementRecord>;

export async function moveFolder(system: System, onProgress?: OnProgress): Promise<Moved> {
  const { settings, files: local } = system;
  const to = settings.s3.url;
  if (to === null)
    throw new KindredError('INVALID_SETTING', 's3.url: set it to where the data folder is to move.');
  if (!(await hasWarehouse(local))) {
    throw new KindredError(
      'INVALID_ARGUMENT',
      `${settings.data} has no warehouse to move. Give the installation's folder as --data.`,
    );
  }
  const remote = (await system.fileStore()).folder('');
  const refusal = 'Another move is running. Wait for it to end.';
  return withLock(await system.store(), { name: 'move', refusal }, () =>
    withLocalStore(system, async (store) => {
      const moved: Moved = { to, clients: [], files: 0, inUse: withoutServer(settings), warnings: [] };
      const plan = await startOrResume(system, remote, store);
      if (plan === undefined) return moved;

      onProgress?.('copying files', 0);
      await copyFiles(system, remote, plan.unfinished.files, moved);
      await copySystemFiles(checkedFiles(local), checkedFiles(remote), moved);
      onProgress?.('copying the store', 0.3);
      moved.warnings.push(...((await store?.copy(plan.unfinished.store)) ?? []));
      moved.clients = await clientsIn(local);
      for (const client of moved.clients) await announceTombstones((await system.tenant(client)).store);
      onProgress?.('emptying the log', 0.4);
      moved.warnings.push(...(await drainLocalLog(system)));

      onProgress?.('copying the warehouse', 0.5);
      // The log may have had events of a client without a folder.
      moved.clients = await clientsIn(local);
      await withoutCommits(system, moved.clients, async () => {
        for (const client of moved.clients) {
          const batches = folderBatches(join(system.root, 'clients', client, 'warehouse'));
          moved.files += await copyWarehouse(batches, (await system.tenant(client)).files);
        }
        const progress = await local.read(PROGRESS_KEY);
        await (progress === undefined ? remote.remove(PROGRESS_KEY) : remote.write(PROGRESS_KEY, [progress]));
        await writeJson(remote, PLACEMENT_KEY, { ...plan, unfinished: undefined });
      });
      return moved;
    }),
  );
}

function withoutServer({ redis, aerospike, kafka }: System['settings']): Moved['inUse'] {
  const folders: Moved['inUse'] = [];
  if (redis.url === null && aerospike.hosts.length === 0) folders.push('store');
  if (kafka.brokers.length === 0) folders.push('log');
  return folders;
}

/**
 * Decides what to copy, once, and returns undefined if the folder has been moved. What the servers hold already is
 * newer than any copy that an earlier change of backends left in the folder.
 */
async function startOrResume(system: System, remote: Files, store?: LocalStore): Promise<Plan | undefined> {
  const local = system.files;
  const record = await readPlacement(remote);
  if (await isMovedTo(local, record)) return record?.unfinished && (record as Plan);
  if (record?.move !== undefined || (await clientsWith(remote, ['warehouse'])).length > 0) {
    throw new KindredError(
      'INVALID_SETTING',
      `s3.url: ${system.settings.s3.url} has another warehouse. Choose an empty prefix.`,
    );
  }
  const onS3 = await clientsWithGenerations(remote);
  const files = (await clientsIn(local)).filter((client) => !onS3.includes(client));
  const move = { formatVersion: FORMAT_VERSION, move: randomUUID() };
  const plan = { ...move, unfinished: { files, store: (await store?.clientsToCopy()) ?? [] } };
  await writeJson(local, PLACEMENT_KEY, move);
  await writeJson(remote, PLACEMENT_KEY, plan);
  return plan;
}

async function copyFiles(system: System, remote: Files, wholeClients: string[], moved: Moved): Promise<void> {
  const local = system.files;
  for (const client of await clientsIn(local)) {
    const folder = `clients/${client}`;
    const isUnder = (key: string, entry: string): boolean => `${key}/`.startsWith(`${entry}/`);
    const all = (await local.keysUnder(folder))
      .map((key) => key.slice(folder.length + 1))
      .filter((key) => !WAREHOUSE_ENTRIES.some((entry) => isUnder(key, entry)));
    const keys = all.filter(
      (key) => wholeClients.includes(client) || ALWAYS_COPIED.some((entry) => isUnder(key, entry)),
    );
    await mapConcurrently(keys, CONCURRENT_COPIES, (key) =>
      remote.write(`${folder}/${key}`, createReadStream(local.locate(`${folder}/${key}`))),
    );
    moved.files += keys.length;
    if (keys.length < all.length)
      moved.warnings.push(
        `${remote.locate(folder)} is in use, so only the warehouse and tombstones were added to it.`,
      );
  }
}

/** The files that belong to no client. One that S3 has already is the one in use. */
async function copySystemFiles(local: Files, remote: Files, moved: Moved): Promise<void> {
  for (const key of [KEYS_FILE, ...(await local.keysUnder(TRUNCATIONS_FOLDER))]) {
    const [own, theirs] = [await local.read(key), await remote.read(key)];
    if (own === undefined) continue;
    if (theirs === undefined) {
      await remote.write(key, [own]);
      moved.files++;
    } else if (Buffer.compare(own, theirs) !== 0) {
      moved.warnings.push(`${remote.locate(key)} exists, so the folder's was not copied.`);
    }
  }
}

/** Waits for running imports and for the archiver, and keeps new ones waiting. */
export async function withoutCommits<T>(
  system: System,
  clients: string[],
  work: () => Promise<T>,
): Promise<T> {
  const locks = [{ store: await system.store(), name: 'archive' }];
  for (const client of clients) {
    const { store } = await system.storageOf(client);
    locks.push({ store, name: 'import' }, { store, name: COMMIT_LOCK });
  }
  return withLocks(locks, work);
}
