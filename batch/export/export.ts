// Exports the active generation to a file: its scores, train-ready rows, logs, TFRecords or model. Erased users
// are left out.
import { createReadStream } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { LocalSql } from '../../shared/adapters/duckdb/erasure.js';
import { editedEventsSql, findEventEdits } from '../../shared/adapters/duckdb/mentions.js';
import { erasedRows, hasTombstones, type Tombstones } from '../../shared/erasure/tombstones.js';
import { GenerationFolder, readModel } from '../../shared/generation/folder.js';
import type { Manifest } from '../../shared/generation/manifest.js';
import { activeGeneration } from '../../shared/generation/registry.js';
import type { Content } from '../../shared/ports/files.js';
import type { Sql } from '../../shared/ports/warehouse.js';
import { stringAt } from '../../shared/profiles/strings.js';
import { userCount } from '../../shared/profiles/users.js';
import { inFormatOf } from '../../shared/runtime/output.js';
import { literal, pathLiteral } from '../../shared/sql/quote.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { csvCell, inBlocks } from '../../shared/text/csv.js';
import { cleanLogs, cleanPersona, unify } from '../rebuild/steps/clean.js';
import { tfRecord } from './tfrecords.js';
import { TRAIN_READY_TYPES, trainReadyRows, type TrainReadyRow } from './train-ready.js';

/** The path's ending chooses the format. */
interface Output {
  path: string;
  write(content: Content): Promise<void>;
}

interface Source {
  tenant: Tenant;
  folder: GenerationFolder;
  manifest: Manifest;
  erased: Tombstones;
}

/** Each exporter writes one file, and returns the number of rows in it. */
const EXPORTERS = {
  scores: exportScores,
  'train-ready': exportTrainReady,
  logs: exportLogs,
  tfrecords: exportTfRecords,
  model: exportModel,
};

export async function exportData(
  tenant: Tenant,
  kind: keyof typeof EXPORTERS,
  output: Output,
): Promise<{ rows: number; generation: string }> {
  const folder = new GenerationFolder(tenant.files, await activeGeneration(tenant.store));
  const source = { tenant, folder, manifest: await folder.readManifest(), erased: await tenant.erased() };
  const rows = await EXPORTERS[kind](source, output);
  return { rows, generation: folder.id };
}

async function exportScores(source: Source, output: Output): Promise<number> {
  const { tenant, folder, manifest, erased } = source;
  const { keywords } = (await readModel(tenant.files, manifest.model.id)).predictor.vocabulary;
  async function* content(): AsyncGenerator<string> {
    yield `${['did', ...keywords].map(csvCell).join(',')}\n`;
    for (let bucket = 0; bucket < manifest.settings.didBuckets; bucket++) {
      const users = await folder.readBucket(bucket, 'users');
      const scores = await folder.readBucket(bucket, 'scores');
      const leftOut = erasedRows(erased, users);
      const lines = function* (): Generator<string> {
        for (let user = 0; user < userCount(users); user++) {
          if (leftOut.has(user)) continue;
          const row = scores.subarray(user * keywords.length, (user + 1) * keywords.length);
          const cells = [csvCell(stringAt(users.ids, user)), ...Array.from(row, (score) => score.toFixed(8))];
          yield `${cells.join(',')}\n`;
        }
      };
      yield* inBlocks(lines());
    }
  }
  await output.write(await inFormatOf(output.path, content(), { isNumeric: (_, column) => column > 0 }));
  return countUsers(source);
}

async function countUsers({ folder, manifest, erased }: Source): Promise<number> {
  let users = manifest.users;
  for (let bucket = 0; hasTombstones(erased) && bucket < manifest.settings.didBuckets; bucket++)
    users -= erasedRows(erased, await folder.readBucket(bucket, 'users')).size;
  return users;
}

/** Encodes the train-ready rows of all buckets, a few hundred to a block. */
async function* encodeRows(
  { folder, manifest, erased }: Source,
  encode: (row: TrainReadyRow) => Buffer,
): AsyncGenerator<Buffer> {
  const catalog = await folder.read('catalog');
  let firstUser = 0;
  for (let bucket = 0; bucket < manifest.settings.didBuckets; bucket++) {
    const profiles = await folder.readProfiles(bucket);
    const leftOut = erasedRows(erased, profiles.users);
    const block: Buffer[] = [];
    for (const row of trainReadyRows(catalog, profiles, { bucket, firstUser })) {
      if (leftOut.has(row.did_index - firstUser)) continue;
      if (block.push(encode(row)) === 256) yield Buffer.concat(block.splice(0));
    }
    yield Buffer.concat(block);
    firstUser += userCount(profiles.users);
  }
}

async function exportTfRecords(source: Source, output: Output): Promise<number> {
  await output.write(encodeRows(source, tfRecord));
  return countUsers(source);
}

async function exportTrainReady(source: Source, output: Output): Promise<number> {
  const { tenant, manifest } = source;
  const lines = encodeRows(source, (row) => Buffer.from(`${JSON.stringify(row)}\n`));
  if (!isParquet(output)) {
    await output.write(lines);
    return countUsers(source);
  }
  return tenant.warehouse.withSession(
    manifest.settings.didBuckets,
    async (session) => {
      const staged = join(session.scratch, 'train-ready.jsonl');
      await writeFile(staged, lines);
      const types = Object.entries(TRAIN_READY_TYPES).map(([name, type]) => `${name}: '${type}'`);
      const query = `FROM read_ndjson(${pathLiteral(staged)}, columns = {${types.join(', ')}}, hive_partitioning = false)`;
      return exportQuery(session, session.scratch, query, output);
    },
    { tables: [] },
  );
}

/**
 * Exports the events that the warehouse now holds within the generation's window, with a row for each event and
 * keyword.
 */
function exportLogs({ tenant, manifest, erased }: Source, output: Output): Promise<number> {
  const { settings, window } = manifest;
  const epoch = (time: string | null): number | null => (time === null ? null : Date.parse(time));
  return tenant.warehouse.withEngine(settings.didBuckets, async (session) => {
    await cleanPersona(session);
    await cleanLogs(session, settings, { from: epoch(window.from), to: epoch(window.to) });
    await unify(session, settings, Date.now());
    const local = { ...session.local, scratch: session.scratch };
    const logs = await withoutMentions(local, erased, await session.toLocal('SELECT * FROM logs'));
    const vocabulary = await session.toLocal('SELECT * FROM vocabulary');
    const query = `
      SELECT did, is_click, event, strftime(epoch_ms(time), '%Y-%m-%dT%H:%M:%S.%gZ') AS action_time,
        time // 1000 AS action_time_seconds, interval_starting_time, item, keyword, keyword_index, media_category,
        age, gender, value, event_id, adv_id, adv_type, slot_id, device_name, net_type, adv_bill_mode_cd,
        pixel_id, url, country, properties::JSON AS properties, day, did_bucket
      FROM (SELECT *, unnest(coalesce(keyword_indexes, [NULL])) AS keyword_index FROM ${logs})
      LEFT JOIN ${vocabulary} USING (keyword_index)
      ORDER BY did_bucket, bucket_row, time, event, item, keyword_index`;
    return exportQuery(session.local, session.scratch, query, output);
  });
}

/** Until the next rebuild, and for good in a customer's own tables, other users' events may name an erased one. */
async function withoutMentions(sql: LocalSql, erased: Tombstones, events: string): Promise<string> {
  const edits = hasTombstones(erased) ? await findEventEdits(sql, erased, events) : undefined;
  return edits === undefined ? events : `(SELECT ${editedEventsSql(edits)} FROM ${events})`;
}

async function exportModel({ tenant, manifest }: Source, output: Output): Promise<number> {
  await output.write(`${JSON.stringify(await readModel(tenant.files, manifest.model.id))}\n`);
  return 1;
}

async function exportQuery(sql: Sql, scratch: string, query: string, output: Output): Promise<number> {
  const staged = join(scratch, 'export');
  const format = isParquet(output) ? 'parquet' : 'json';
  const [{ Count }] = await sql.rows<{ Count: number }>(
    `COPY (${query}) TO ${literal(staged)} (FORMAT ${format})`,
  );
  await output.write(createReadStream(staged));
  return Count;
}

function isParquet({ path }: Output): boolean {
  return /\.parquet$/i.test(path);
}
