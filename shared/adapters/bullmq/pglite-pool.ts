// Opens the embedded queue's PGlite database, and wraps it as the `pg` pool that BullMQ expects.
import { EventEmitter } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { PGlite } from '@electric-sql/pglite';
import { runMigrations, type PgPool, type PgPoolClient, type PgQueryResult } from 'bullmq';
import { explainFullDisk, ifDamaged } from '../../errors.js';
import { readJson, writeJson } from '../../ports/files.js';
import { requireFreeSpace } from '../../runtime/disk.js';
import { FORMAT_VERSION } from '../../storage/format.js';
import { folderFiles } from '../folder/files.js';

/** PGlite spins for ever if it finds no room for the next 16 MiB of its write-ahead log. */
const MIN_FREE_BYTES_TO_WRITE = 20 << 20;
const MIN_FREE_BYTES_TO_CREATE = 64 << 20;
/** BullMQ tries a failed statement again at once, which with no pause would starve the event loop. */
const FAILURE_PAUSE_MS = 100;
const FORMAT_FILE = 'kindred.json';

/** Only one process at a time may use the folder. */
export async function openPglitePool(folder: string): Promise<PgPool> {
  const db = await openOrReplace(folder);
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
  return Object.assign(pool, { query, connect, end: () => db.close() });
}

/** A database that does not open is recreated. No job is lost, because each job's state is in its own folder. */
async function openOrReplace(folder: string): Promise<PGlite> {
  // Reading the format file throws if a newer version wrote the queue.
  await readJson(folderFiles(folder), FORMAT_FILE).catch(ifDamaged);
  if (existsSync(folder)) {
    requireFreeSpace(folder, MIN_FREE_BYTES_TO_WRITE);
    const db = await openDatabase(folder).catch(() => undefined);
    if (db !== undefined) return db;
  }
  await createDatabase(folder);
  return openDatabase(folder);
}

/** The database is built under another name and then renamed, so that a kill leaves no half-made database. */
async function createDatabase(folder: string): Promise<void> {
  const unfinished = `${folder}.unfinished`;
  for (const path of [unfinished, folder]) await rm(path, { recursive: true, force: true });
  await mkdir(dirname(folder), { recursive: true });
  requireFreeSpace(dirname(folder), MIN_FREE_BYTES_TO_CREATE);
  await (await PGlite.create(unfinished)).close();
  await writeJson(folderFiles(unfinished), FORMAT_FILE, { formatVersion: FORMAT_VERSION });
  await rename(unfinished, folder);
}

async function openDatabase(folder: string): Promise<PGlite> {
  const db = await PGlite.create(folder);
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
