// Keeps a Spark session's tables and large results as Parquet in the staging area, so that Kindred needs no
// permission to create tables.
import { createReadStream, createWriteStream } from 'node:fs';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { KindredError } from '../../errors.js';
import type { Files } from '../../ports/files.js';
import type { Column, PlainEngine, Sql } from '../../ports/warehouse.js';
import { SPARK } from '../../sql/dialect.js';
import { literal, pathLiteral } from '../../sql/quote.js';
import type { Connection } from './connection.js';

export interface Staging {
  files: Files;
  /** The engine's name for the folder of `files`. */
  location: string;
}

export interface Parts {
  connection: Connection;
  staging: Staging;
  /** This session's folder in the staging area. */
  folder: string;
  local: Sql;
  scratch: string;
}

export function parquetRelation({ location }: Staging, key: string): string {
  return `parquet.${SPARK.identifier(`${location}/${key}`)}`;
}

export function sparkWorkspace(
  parts: Parts,
): Omit<PlainEngine, 'offsets' | 'description' | 'inspect' | 'storedEvents'> {
  const { connection, staging, folder, local, scratch } = parts;
  const tables = new Map<string, string>();
  let count = 0;

  const write = async (query: string): Promise<string> => {
    const key = `${folder}/${count++}`;
    const path = SPARK.literal(`${staging.location}/${key}`);
    await connection.query(`INSERT OVERWRITE DIRECTORY ${path} USING parquet SELECT * FROM (${query})`);
    return key;
  };
  const view = async (name: string, query: string): Promise<void> => {
    await connection.query(`CREATE OR REPLACE TEMPORARY VIEW ${name} AS ${query}`);
  };
  const table = async (name: string, ...queries: string[]): Promise<void> => {
    const key = await write(queries.map((query) => `(${query})`).join(' UNION ALL '));
    await view(name, `SELECT * FROM ${parquetRelation(staging, key)}`);
    const replaced = tables.get(name);
    tables.set(name, key);
    if (replaced !== undefined) await staging.files.remove(replaced);
  };

  return {
    dialect: SPARK,
    local,
    scratch,
    view,
    table,
    // Sorted files let a query for one bucket skip the others.
    bucketedView: (name, query) => table(name, `SELECT * FROM (${query}) ORDER BY did_bucket, did`),
    rows: (query) => connection.query(query),
    async *columns<Columns extends Column[]>(query: string) {
      for await (const path of download(staging, await write(query), scratch)) {
        yield* local.columns<Columns>(`FROM ${localParquet(pathLiteral(path))} ORDER BY file_row_number`);
        await rm(path);
      }
    },
    async toLocal(query) {
      const paths: string[] = [];
      for await (const path of download(staging, await write(query), scratch)) paths.push(pathLiteral(path));
      return localParquet(`[${paths.join(', ')}]`);
    },
    async fromLocal(query) {
      const [key, path] = [`${folder}/${count++}`, join(scratch, 'upload.parquet')];
      await local.run(`COPY (${query}) TO ${literal(path)} (FORMAT parquet)`);
      await staging.files.write(`${key}/part-0.parquet`, createReadStream(path));
      return parquetRelation(staging, key);
    },
  };
}

function localParquet(paths: string): string {
  return `read_parquet(${paths}, hive_partitioning = false)`;
}

/** A sorted result's files are numbered in its order. Even an empty result has one. */
async function* download({ files, location }: Staging, key: string, scratch: string): AsyncGenerator<string> {
  const names = (await files.list(key)).filter((name) => /^part-.*\.parquet$/.test(name));
  if (names.length === 0) {
    throw new KindredError(
      'INVALID_SETTING',
      `The engine wrote to ${location}/${key}, and nothing came to ${files.locate(key)}. ` +
        'warehouse.staging and warehouse.stagingInEngine must be one place.',
    );
  }
  const folder = join(scratch, key);
  await mkdir(folder, { recursive: true });
  for (const name of names.sort(new Intl.Collator('en', { numeric: true }).compare)) {
    const content = await files.stream(`${key}/${name}`);
    if (content === undefined) throw new KindredError('DAMAGED_DATA', `${files.locate(key)} lost ${name}.`);
    await pipeline(content, createWriteStream(join(folder, name)));
    yield join(folder, name);
  }
  await files.remove(key);
}
