// Widens an erasure to every id of the same people. It reads links wherever they may be, newest first: in the part
// of the log that is not processed yet, in the overlay, and in the warehouse.
import { tombstoneSql } from '../../shared/adapters/duckdb/erasure.js';
import { keysIn, tombstoneOf, type Segment } from '../../shared/erasure/tombstones.js';
import { linksIn, overlayKey } from '../../shared/live/record.js';
import { KEYS_PER_CALL } from '../../shared/live/update.js';
import { ArrayBuilder, slices } from '../../shared/math/arrays.js';
import { findPeople, idsOf, type Link, type PersonIds } from '../../shared/people/links.js';
import type { Overlay } from '../../shared/ports/store.js';
import type { Sql } from '../../shared/ports/warehouse.js';
import { DUCKDB } from '../../shared/sql/dialect.js';
import { literal } from '../../shared/sql/quote.js';
import type { Tenant } from '../../shared/tenant/tenant.js';

const KEYS_AT_A_TIME = 100_000;

/** A list of ids to erase is kept only as tombstones, so links are found by those: by the ids' keys in the store. */
type LinkSource = (keys: string[]) => Promise<Link[]>;

/** Returns the tombstones of all ids of the given people who have links, end to end. */
export function linkedTombstones(tenant: Tenant, given: Segment, unprocessed: Link[]): Promise<Uint8Array> {
  return withLinkSources(tenant, unprocessed, (sources) => widen(given, sources));
}

/** The person behind each id, by the same links that an erasure follows. */
export function peopleBehind(tenant: Tenant, ids: string[]): Promise<PersonIds[]> {
  return withLinkSources(tenant, [], (sources) => peopleIn(sources, ids));
}

async function withLinkSources<T>(
  { settings, store, warehouse }: Tenant,
  unprocessed: Link[],
  work: (sources: LinkSource[]) => Promise<T>,
): Promise<T> {
  const live = [() => Promise.resolve(unprocessed), overlayLinks(store.overlay)];
  if (!(await warehouse.hasLinks())) return work(live);
  return warehouse.withSession(
    settings.didBuckets,
    async (session) => work([...live, await warehouseLinks(session)]),
    { tables: ['links'] },
  );
}

function peopleIn(sources: LinkSource[], ids: string[]): Promise<PersonIds[]> {
  return findPeople(ids, async (some) => {
    const found = await linksById(
      sources,
      some.map((id) => overlayKey(id)),
    );
    return some.map((id) => found.get(id) ?? []);
  });
}

async function widen(given: Segment, sources: LinkSource[]): Promise<Uint8Array> {
  const tombstones = new ArrayBuilder<Uint8Array>(Uint8Array);
  for (const keys of keysIn(given, KEYS_AT_A_TIME)) {
    const wanted = new Set(keys);
    const ids = [...(await linksById(sources, keys)).keys()].filter((id) => wanted.has(overlayKey(id)));
    const people = await peopleIn(sources, ids);
    for (const id of [...new Set(people)].flatMap(idsOf)) tombstones.append(tombstoneOf(id));
  }
  return tombstones.finish();
}

async function linksById(sources: LinkSource[], keys: string[]): Promise<Map<string, Link[]>> {
  const byId = new Map<string, Link[]>();
  for (const source of sources) {
    for (const link of await source(keys)) {
      for (const id of [link.did, link.anonymousId]) {
        const own = byId.get(id) ?? [];
        byId.set(id, own);
        own.push(link);
      }
    }
  }
  return byId;
}

function overlayLinks(overlay: Overlay): LinkSource {
  return async (keys) => {
    const links: Link[][] = [];
    for (const some of slices(keys, KEYS_PER_CALL)) links.push((await overlay.read(some)).flatMap(linksIn));
    return links.flat();
  };
}

async function warehouseLinks(sql: Sql): Promise<LinkSource> {
  await sql.run(`
    CREATE TABLE keyed_links AS
    SELECT *, ${tombstoneSql('did', DUCKDB)} AS account_key, ${tombstoneSql('anonymous_id', DUCKDB)} AS anonymous_key FROM links`);
  const columns = 'anonymous_id AS "anonymousId", did, time, is_undone AS "isUndone"';
  return (keys) =>
    sql.rows<Link>(`
      WITH wanted AS (SELECT unnest(string_split(${literal(keys.join())}, ',')) AS key)
      SELECT ${columns} FROM keyed_links SEMI JOIN wanted ON key = account_key
      UNION SELECT ${columns} FROM keyed_links SEMI JOIN wanted ON key = anonymous_key`);
}
