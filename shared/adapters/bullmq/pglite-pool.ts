// Opens the embedded queue's PGlite database, and wraps it as the `pg` pool that BullMQ expects.
//
// Postgres may crash, hang or answer wrongly on damaged files. So no database outlives its process: each start unpacks
// an empty one, which has checksums. No job is lost, because each job's state is in its own folder.
import { EventEmitter } from 'node:events';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { PGlite, type PGliteOptions } from '@electric-sql/pglite';
import { runMigrations, type PgPool, type PgPoolClient, type PgQueryResult } from 'bullmq';
import { explainFullDisk } from '../../errors.js';
import { pack, readPacked } from '../../generation/pack.js';
import { requireFreeSpace } from '../../runtime/disk.js';
import { folderFiles } from '../folder/files.js';

/** PGlite spins for ever if it finds no room for the next 16 MiB of its write-ahead log. */
const MIN_FREE_BYTES_TO_WRITE = 20 << 20;
const MIN_FREE_BYTES_TO_CREATE = 64 << 20;
/** BullMQ tries a failed statement again at once, which with no pause would starve the event loop. */
const FAILURE_PAUSE_MS = 100;
/** Making an empty database takes seconds, and unpacking one far less. */
export const EMPTY_DATABASE_FILE = 'empty.bin';
const DATABASE_FOLDER = 'database';

/** Only one process at a time may use the folder. */
export async function openPglitePool(folder: string): Promise<PgPool> {
  // The stored database may be missing, damaged, or of another version of Postgres.
  const db = await unpackDatabase(folder).catch(async () => {
    await storeEmptyDatabase(folder);
    return unpackDatabase(folder);
  });
  const query = async <Row>(text: string, params?: readonly unknown[]): Promise<PgQueryResult<Row>> => {
    try {
      requireFreeSpace(folder, MIN_FREE_BYTES_TO_WRITE);
      return await run(db, text, params);
    } catch (error) {
      await sleep(FAILURE_PAUSE_MS);
      throw explainFullDisk(folder, error);
    }
  };
  const connect = (): Promise<PgPoolClient> => {
    const client = new EventEmitter();
    const release = db.onNotification((channel, payload) =>
      client.emit('notification', { channel, payload }),
    );
    return Promise.resolve(Object.assign(client, { query, release }));
  };
  // Each queue and each worker listens for errors, and Node would take so many listeners for a leak.
  const pool = new EventEmitter().setMaxListeners(0);
  const end = async (): Promise<void> => {
    await db.close();
    await removeDatabase(folder);
  };
  return Object.assign(pool, { query, connect, end });
}

async function unpackDatabase(folder: string): Promise<PGlite> {
  await makeRoom(folder);
  const empty = await readPacked<{ archive: Uint8Array }>(folderFiles(folder), EMPTY_DATABASE_FILE);
  if (empty === undefined) throw new Error(`${folder} has no ${EMPTY_DATABASE_FILE}.`);
  const loadDataDir = new Blob([Uint8Array.from(empty.archive)], { type: 'application/x-gzip' });
  return openDatabase({ dataDir: join(folder, DATABASE_FOLDER), loadDataDir });
}

async function storeEmptyDatabase(folder: string): Promise<void> {
  await makeRoom(folder);
  const db = await openDatabase({});
  try {
    await db.exec('CHECKPOINT');
    const archive = new Uint8Array(await (await db.dumpDataDir('gzip')).arrayBuffer());
    await folderFiles(folder).write(EMPTY_DATABASE_FILE, pack({ archive }));
  } finally {
    await db.close();
  }
}

async function makeRoom(folder: string): Promise<void> {
  await removeDatabase(folder);
  await mkdir(folder, { recursive: true });
  requireFreeSpace(folder, MIN_FREE_BYTES_TO_CREATE);
}

function removeDatabase(folder: string): Promise<void> {
  return rm(join(folder, DATABASE_FOLDER), { recursive: true, force: true });
}

async function openDatabase(options: PGliteOptions): Promise<PGlite> {
  const db = await PGlite.create(options);
  try {
    await db.exec('SET search_path TO bullmq, public');
    await runMigrations({ query: (text, params) => run(db, text, params) });
    return db;
  } catch (error) {
    await db.close();
    throw error;
  }
}

async function run<Row>(db: PGlite, text: string, params?: readonly unknown[]): Promise<PgQueryResult<Row>> {
  // Only a query without parameters may hold several statements, as migrations do.
  const result = params?.length ? await db.query(text, [...params]) : (await db.exec(text)).at(-1);
  return { rows: (result?.rows ?? []) as Row[], rowCount: result?.affectedRows };
}
