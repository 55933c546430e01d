// Reads one bucket's events out of the warehouse engine. The engine replaces each text with a number, so only numbers
// are read for each event.
import { userHashSql } from '../../../shared/events/rules.js';
import { ArrayBuilder, type NewArray } from '../../../shared/math/arrays.js';
import type { PlainEngine } from '../../../shared/ports/warehouse.js';
import { StringsBuilder, type Strings } from '../../../shared/profiles/strings.js';
import type { Dialect } from '../../../shared/sql/dialect.js';
import { emptyColumns, VALUE_SCALE, type EventRows } from './rows.js';

const TRAITS = 'event, country, make, model, zone_name';
/** Finds the property that holds a time zone, under its plain names and those of Segment, Snowplow and PostHog. */
const ZONE_PROPERTY = String.raw`"(?:context[._]|geo_|os_|(?:properties\.)?\$(?:geoip_)?)?time_?zone":"([^"]+)"`;

/** `events` is a query for the events that count. */
export async function queryRows(sql: PlainEngine, events: string, newColumn: NewArray): Promise<EventRows> {
  const { dialect } = sql;
  const described = `(
    SELECT did, time, coalesce(item, '') AS item, value, event, coalesce(country, '') AS country,
      coalesce(${propertySql('make', dialect)}, '') AS make,
      coalesce(${propertySql('model', dialect)}, device_name, '') AS model,
      CASE WHEN contains(properties, 'zone":"') THEN regexp_extract(properties, ${dialect.literal(ZONE_PROPERTY)}, 1)
        ELSE '' END AS zone_name
    FROM (${events}))`;
  const placeBy = (order: string): string => `(row_number() OVER (ORDER BY ${order}) - 1)::INTEGER`;
  await sql.table(
    'bucket_users',
    `
    SELECT *, ${placeBy('hash, did')} AS user_place FROM (
      SELECT did, ${userHashSql(dialect.sha256('did'), dialect)} AS hash, count(*) AS events, count(value) AS valued
      FROM ${described} GROUP BY did)`,
  );
  await sql.table(
    'bucket_items',
    `SELECT item, ${placeBy('item')} AS item_place FROM (SELECT DISTINCT item FROM ${described})`,
  );
  await sql.table(
    'bucket_traits',
    `SELECT *, ${placeBy(TRAITS)} AS trait_place FROM (SELECT DISTINCT ${TRAITS} FROM ${described})`,
  );

  const { users, offsets, hasValues } = await readUsers(sql);
  const names = {
    items: await readNames(sql, 'SELECT item FROM bucket_items ORDER BY item_place', ([item]) => item),
    traits: await readNames(sql, `SELECT ${TRAITS} FROM bucket_traits ORDER BY trait_place`, JSON.stringify),
  };
  const columns = emptyColumns(offsets[offsets.length - 1], [names], hasValues, newColumn);
  const rows = { users, offsets, ...columns, ...names };
  const value = hasValues ? ', coalesce(value::DECIMAL(18, 4), 0)::DOUBLE AS amount' : '';
  const query = `
    SELECT user_place, time::DOUBLE AS epoch, item_place, trait_place ${value} FROM ${described}
    JOIN bucket_users USING (did) JOIN bucket_items USING (item) JOIN bucket_traits USING (${TRAITS})`;
  const next = offsets.slice();
  for await (const chunk of sql.columns<Float64Array[]>(query)) placeByUser(rows, next, chunk);
  return rows;
}

/** Looking for the name first saves parsing the properties of events that lack it. */
function propertySql(name: string, { member, literal }: Dialect): string {
  return `CASE WHEN contains(properties, ${literal(`"${name}"`)}) THEN ${member('properties', name)} END`;
}

/** `next` has the position of each user's next event. */
function placeByUser(
  { time, item, trait, value }: EventRows,
  next: Uint32Array,
  [users, times, items, traits, values]: Float64Array[],
): void {
  for (let row = 0; row < users.length; row++) {
    const at = next[users[row]]++;
    time[at] = times[row];
    item[at] = items[row];
    trait[at] = traits[row];
    if (value.length > 0) value[at] = Math.round(values[row] * VALUE_SCALE);
  }
}

async function readUsers(
  sql: PlainEngine,
): Promise<Pick<EventRows, 'users' | 'offsets'> & { hasValues: boolean }> {
  const ids = new StringsBuilder();
  const hashes = new ArrayBuilder<Uint32Array>(Uint32Array);
  const offsets = new ArrayBuilder<Uint32Array>(Uint32Array);
  let [total, hasValues] = [0, false];
  offsets.push(0);
  const query = `SELECT did, hash::DOUBLE AS hash, events::DOUBLE AS events, valued::DOUBLE AS valued
    FROM bucket_users ORDER BY user_place`;
  for await (const [dids, hashColumn, counts, valued] of sql.columns<[string[], ...Float64Array[]]>(query)) {
    for (const did of dids) ids.push(did);
    hashes.append(hashColumn);
    for (const count of counts) offsets.push((total += count));
    hasValues ||= valued.some((count) => count > 0);
  }
  const users = { ids: ids.finish(), hashes: hashes.finish(), attributes: [] };
  return { users, offsets: offsets.finish(), hasValues };
}

async function readNames(
  sql: PlainEngine,
  query: string,
  nameOf: (row: string[]) => string,
): Promise<Strings> {
  const names = new StringsBuilder();
  for await (const columns of sql.columns<string[][]>(query))
    columns[0].forEach((_, row) => names.push(nameOf(columns.map((column) => column[row]))));
  return names.finish();
}
