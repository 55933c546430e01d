// Keeps erased users out of what an engine reads, for as long as their rows may still be stored.
import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { hasTombstones, keysIn, TOMBSTONE_BYTES, type Tombstones } from '../../erasure/tombstones.js';
import type { Sources, Sql, WarehouseSession } from '../../ports/warehouse.js';
import { DUCKDB, type Dialect } from '../../sql/dialect.js';
import { pathLiteral } from '../../sql/quote.js';
import type { BatchRecord } from './batches.js';

export const USER_TABLES = ['events', 'persona'] as const;
const KEYS_PER_WRITE = 20_000;

/** DuckDB in this process, with a folder for its files. */
export type LocalSql = Sql & { readonly scratch: string };

/** Imports leave erased users out, so stored rows need no check after a purge with the current tombstones. */
export function mayHoldErased(batches: BatchRecord[], erased: Tombstones): boolean {
  return hasTombstones(erased) && batches.at(-1)?.purgedOf !== erased.version;
}

/** Writes the tombstones to a file, and returns a DuckDB relation over it with the one column `tombstone`. */
export async function writeTombstones(scratch: string, { segments }: Tombstones): Promise<string> {
  function* lines(): Generator<string> {
    for (const segment of segments)
      for (const keys of keysIn(segment, KEYS_PER_WRITE)) yield `${keys.join('\n')}\n`;
  }
  const path = join(scratch, 'tombstones.csv');
  await writeFile(path, lines());
  return `read_csv(${pathLiteral(path)}, columns = {tombstone: 'VARCHAR'}, header = false, auto_detect = false, hive_partitioning = false)`;
}

export function tombstoneSql(did: string, dialect: Dialect): string {
  return `substr(${dialect.sha256(did)}, 1, ${2 * TOMBSTONE_BYTES})`;
}

/** Creates a table of the erased `did`s in some relations, and returns its name. Each distinct id is hashed once. */
export async function findErasedUsers(
  sql: LocalSql,
  erased: Tombstones,
  relations: readonly string[],
): Promise<string> {
  const table = `erased_${randomBytes(8).toString('hex')}`;
  const ids = relations.map((relation) => `SELECT did FROM ${relation}`).join(' UNION ALL ');
  await sql.run(`
    CREATE TABLE ${table} AS
    SELECT did FROM (SELECT DISTINCT did FROM (${ids}))
    SEMI JOIN ${await writeTombstones(sql.scratch, erased)} ON tombstone = ${tombstoneSql('did', DUCKDB)}`);
  return table;
}

/** Relations for `findErasedUsers`, with both ids of each link. */
export function idsInLinks(links: string): string[] {
  return [links, `(SELECT anonymous_id AS did FROM ${links})`];
}

/** Leaves out the links that name, on either side, a `did` of the table `users`. */
export function linksWithout(links: string, users: string): string {
  return `FROM (${links}) ANTI JOIN ${users} USING (did)
    ANTI JOIN (SELECT did AS anonymous_id FROM ${users}) USING (anonymous_id)`;
}

export function findStoredErasedUsers(session: WarehouseSession, erased: Tombstones): Promise<string> {
  return findErasedUsers(session, erased, [...USER_TABLES, ...idsInLinks('links')]);
}

export async function withoutErased(
  session: WarehouseSession,
  sources: Sources,
  erased: Tombstones,
): Promise<Sources> {
  const users = await findStoredErasedUsers(session, erased);
  return {
    ...sources,
    events: `FROM (${sources.events}) ANTI JOIN ${users} USING (did)`,
    persona: `FROM (${sources.persona}) ANTI JOIN ${users} USING (did)`,
    links: sources.links && linksWithout(sources.links, users),
  };
}
