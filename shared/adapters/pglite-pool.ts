import { EventEmitter } from 'node:events';
import { existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { PGlite } from '@electric-sql/pglite';
import { runMigrations, type PgPool, type PgPoolClient, type PgQueryResult } from 'bullmq';

/** PGlite in the shape of the `pg` pool that BullMQ expects. One process at a time may hold the folder. */
export async function openPglitePool(folder: string): Promise<PgPool> {
  if (!existsSync(folder)) {
    // Made aside, so that a kill during these few seconds leaves no half-made database.
    const unfinished = `${folder}.unfinished`;
    await rm(unfinished, { recursive: true, force: true });
    await (await PGlite.create(unfinished)).close();
    await rename(unfinished, folder);
  }
  const db = await PGlite.create(folder);
  await db.exec('SET search_path TO bullmq, public');

  const query = async <Row>(text: string, params?: readonly unknown[]): Promise<PgQueryResult<Row>> => {
    // Only a query without parameters may hold several statements, as migrations do.
    const result = params?.length ? await db.query(text, [...params]) : (await db.exec(text)).at(-1);
    return { rows: (result?.rows ?? []) as Row[], rowCount: result?.affectedRows };
  };
  const connect = (): Promise<PgPoolClient> => {
    const client = new EventEmitter();
    const release = db.onNotification((channel, payload) =>
      client.emit('notification', { channel, payload }),
    );
    return Promise.resolve(Object.assign(client, { query, release }));
  };
  await runMigrations({ query });
  return Object.assign(new EventEmitter(), { query, connect, end: () => db.close() });
}
