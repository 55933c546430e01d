// Brings the unified logs out of the engine as a catalog and packed profiles.
import { ArrayBuilder, sharedArray } from '../../shared/arrays.js';
import { bucketSql, userHashSql } from '../../shared/events/rules.js';
import type { GenerationFolder } from '../../shared/generation/folder.js';
import { countRows, type Sql } from '../../shared/ports/warehouse.js';
import type { Attribute, Catalog } from '../../shared/profiles/catalog.js';
import {
  ActivityBuilder,
  emptyAttributes,
  type Activity,
  type Profiles,
} from '../../shared/profiles/profiles.js';
import { sampleProfiles } from '../../shared/profiles/sample.js';
import { packStrings, StringsBuilder } from '../../shared/profiles/strings.js';
import { sampleLimit, type Users } from '../../shared/profiles/users.js';
import { literal } from '../../shared/sql.js';
import type { StepResult } from './clean.js';

/** Codes are 16 bits. */
const MOST_ATTRIBUTE_VALUES = 65_535;

/** A table of users, and one of their attributes. */
type UserTables = readonly [users: string, attributes: string];
const SEEN: UserTables = ['users', 'user_attributes'];
const AWAITED: UserTables = ['awaited', 'awaited_attributes'];

export interface TrainReady extends StepResult {
  catalog: Catalog;
  /** The users that models are fitted on, chosen by id hash. */
  sample: Profiles;
}

export async function writeTrainReady(
  sql: Sql,
  folder: GenerationFolder,
  options: { shards: number; sampleUsers: number; onProgress: (done: number) => void },
): Promise<TrainReady> {
  const { attributes, warnings } = await readAttributes(sql);
  const catalog = { ...(await readItemsAndKeywords(sql)), attributes };
  await folder.write('catalog', catalog);
  await findAwaitedUsers(sql, options.shards);

  const rows = await countRows(sql, 'users');
  const limit = sampleLimit(options.sampleUsers, rows);
  const samples: Profiles[] = [];
  for (let shard = 0; shard < options.shards; shard++) {
    const users = await readUsers(sql, SEEN, shard, attributes);
    const profiles = { users, activity: await readActivity(sql, shard) };
    await folder.writeProfiles(shard, profiles);
    samples.push(sampleProfiles([profiles], limit));
    await folder.writeShard(shard, 'awaited', await readUsers(sql, AWAITED, shard, attributes));
    options.onProgress((shard + 1) / options.shards);
  }
  return { rows, warnings, catalog, sample: sampleProfiles(samples, limit) };
}

/** Leaves `attribute_codes`. A user with no country in the persona table has that of their newest event. */
async function readAttributes(sql: Sql): Promise<{ attributes: Attribute[]; warnings: string[] }> {
  await sql.run(`
    CREATE TABLE user_attributes AS
    SELECT did_index, did_bucket, attribute, value FROM clean_persona JOIN users USING (did)
    UNION ALL
    SELECT did_index, did_bucket, 'country', last_country
    FROM users ANTI JOIN (SELECT did FROM clean_persona WHERE attribute = 'country') USING (did)
    WHERE last_country IS NOT NULL`);
  await sql.run(`
    CREATE TABLE attribute_codes AS
    SELECT attribute, value, row_number() OVER (PARTITION BY attribute ORDER BY count(*) DESC, value)::INTEGER AS code
    FROM user_attributes GROUP BY attribute, value`);
  const found = await sql.rows<{ name: string; count: number }>(
    'SELECT attribute AS name, count(*) AS count FROM attribute_codes GROUP BY attribute ORDER BY attribute',
  );
  const attributes: Attribute[] = [];
  const warnings: string[] = [];
  for (const { name, count } of found) {
    if (count > MOST_ATTRIBUTE_VALUES) {
      warnings.push(`The attribute "${name}" has more than 65,535 different values and is left out.`);
      continue;
    }
    const values = await sql.rows<{ value: string }>(
      `SELECT value FROM attribute_codes WHERE attribute = ${literal(name)} ORDER BY code`,
    );
    attributes.push({ name, values: packStrings(['', ...values.map(({ value }) => value)]) });
  }
  return { attributes, warnings };
}

async function readItemsAndKeywords(sql: Sql): Promise<Omit<Catalog, 'attributes'>> {
  const vocabulary = await sql.rows<{ keyword: string; keyword_index: number; clicks: number }>(
    'SELECT keyword, keyword_index, clicks FROM vocabulary ORDER BY keyword_index',
  );
  const positions = new Map(vocabulary.map((row, position) => [row.keyword_index, position]));
  const items = new StringsBuilder();
  const itemOffsets = new ArrayBuilder<Uint32Array>(Uint32Array);
  const itemKeywords = new ArrayBuilder<Uint32Array>(Uint32Array);
  const addItem = (name: string, indexes: string | null): void => {
    items.push(name);
    for (const index of indexes?.split(',') ?? []) itemKeywords.push(positions.get(Number(index)) ?? 0);
    itemOffsets.push(itemKeywords.length);
  };
  itemOffsets.push(0);
  addItem('', null);
  const query = "SELECT item, array_to_string(keyword_indexes, ',') FROM items ORDER BY item_index";
  for await (const [names, indexes] of sql.columns<[string[], (string | null)[]]>(query)) {
    names.forEach((name, row) => addItem(name, indexes[row]));
  }
  return {
    items: items.finish(),
    keywords: packStrings(vocabulary.map((row) => row.keyword)),
    keywordIndexes: Uint32Array.from(vocabulary, (row) => row.keyword_index),
    keywordClicks: Float64Array.from(vocabulary, (row) => row.clicks),
    itemOffsets: itemOffsets.finish(),
    itemKeywords: itemKeywords.finish(),
  };
}

async function findAwaitedUsers(sql: Sql, shards: number): Promise<void> {
  await sql.run(`
    CREATE TABLE awaited AS
    SELECT did, ${bucketSql('digest', shards)} AS did_bucket, ${userHashSql('digest')} AS hash,
      (row_number() OVER (ORDER BY did_bucket, hash, did) - 1)::UINTEGER AS did_index
    FROM (SELECT did, sha256(did) AS digest FROM clean_persona ANTI JOIN users USING (did) GROUP BY did)`);
  await sql.run(`
    CREATE TABLE awaited_attributes AS
    SELECT did_index, did_bucket, attribute, value FROM clean_persona JOIN awaited USING (did)`);
}

async function readUsers(
  sql: Sql,
  [table, attributeTable]: UserTables,
  shard: number,
  attributes: Attribute[],
): Promise<Users> {
  const firstUser = await countRows(sql, `${table} WHERE did_bucket < ${shard}`);
  const count = await countRows(sql, `${table} WHERE did_bucket = ${shard}`);
  const ids = new StringsBuilder();
  const hashes = sharedArray(Uint32Array, count);
  let filled = 0;
  const query = `SELECT did, hash FROM ${table} WHERE did_bucket = ${shard} ORDER BY did_index`;
  for await (const [dids, hashColumn] of sql.columns<[string[], Float64Array]>(query)) {
    for (const did of dids) ids.push(did);
    hashes.set(hashColumn, filled);
    filled += dids.length;
  }

  const codes = emptyAttributes(attributes.length, count);
  for (const [position, { name }] of attributes.entries()) {
    const coded = `SELECT did_index, code FROM ${attributeTable} JOIN attribute_codes USING (attribute, value)
      WHERE did_bucket = ${shard} AND attribute = ${literal(name)}`;
    for await (const [users, codeColumn] of sql.columns<[Float64Array, Float64Array]>(coded)) {
      users.forEach((user, row) => (codes[position][user - firstUser] = codeColumn[row]));
    }
  }
  return { ids: ids.finish(), hashes, attributes: codes };
}

/** Values are summed as decimals, so the total does not depend on the order of the events. */
async function readActivity(sql: Sql, shard: number): Promise<Activity> {
  const query = `
    SELECT did_index, interval_starting_time::UINTEGER, item_index::UINTEGER,
      count(nullif(is_click, 1))::UINTEGER, count(nullif(is_click, 0))::UINTEGER,
      coalesce(sum(value::DECIMAL(18, 4)), 0)::DOUBLE
    FROM logs WHERE did_bucket = ${shard}
    GROUP BY did_index, interval_starting_time, item_index
    ORDER BY did_index, interval_starting_time DESC, item_index`;
  const activity = new ActivityBuilder();
  let previousUser = -1;
  for await (const [users, interval, item, shows, clicks, value] of sql.columns<Float64Array[]>(query)) {
    users.forEach((user, row) => {
      if (user !== previousUser) activity.startUser(activity.item.length + row);
      previousUser = user;
    });
    activity.interval.append(interval);
    activity.item.append(item);
    activity.shows.append(shows);
    activity.clicks.append(clicks);
    activity.value.append(value);
  }
  return activity.finish();
}
