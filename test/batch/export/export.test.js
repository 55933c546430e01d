import { readFileSync } from 'node:fs';
import { unzipSync } from 'fflate';
import protobuf from 'protobufjs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { literal } from '../../../shared/sql/quote.js';
import { AD_LOG_SETTINGS, importAdLog } from '../../support/simulated/ad-log.js';
import { withSql } from '../../support/sql.js';
import { createWorkspace } from '../../support/workspace.js';

const Example = protobuf
  .parse(
    `syntax = "proto3";
     message Example { Features features = 1; }
     message Features { map<string, Feature> feature = 1; }
     message Feature { oneof kind { Texts texts = 1; Numbers numbers = 3; } }
     message Texts { repeated string value = 1; }
     message Numbers { repeated int64 value = 1; }`,
  )
  .root.lookupType('Example');

/** CRC32C a bit at a time, independent of the product's. */
function crc32c(bytes) {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  }
  return ~crc >>> 0;
}

const masked = (crc) => (Math.floor(crc / 2 ** 15) + (crc % 2 ** 15) * 2 ** 17 + 0xa282ead8) % 2 ** 32;

let workspace;
beforeAll(async () => {
  workspace = createWorkspace(AD_LOG_SETTINGS);
  await importAdLog(workspace);
  await workspace.kindred.rebuild();
});
afterAll(() => workspace.dispose());

it('writes TFRecords of tf.train.Example with masked CRC32C', async () => {
  expect(crc32c(Buffer.from('123456789'))).toBe(0xe3069283);
  await workspace.kindred.export('tfrecords', workspace.path('out.tfrecord'));
  const examples = [];
  for (let rest = readFileSync(workspace.path('out.tfrecord')); rest.length > 0;) {
    const end = 12 + Number(rest.readBigUInt64LE());
    expect(rest.readUInt32LE(8)).toBe(masked(crc32c(rest.subarray(0, 8))));
    expect(rest.readUInt32LE(end)).toBe(masked(crc32c(rest.subarray(12, end))));
    examples.push(
      Example.toObject(Example.decode(rest.subarray(12, end)), { longs: Number, arrays: true }).features
        .feature,
    );
    rest = rest.subarray(end + 4);
  }
  expect(examples).toMatchObject([
    { did: { texts: { value: ['c'] } }, age: { texts: { value: [] } } },
    { did: { texts: { value: ['b'] } } },
    {
      did_index: { numbers: { value: [2] } },
      interval_starting_time: { numbers: { value: [1577923200, 1577836800] } },
      kwi_show_counts: { texts: { value: ['1:1,2:1', '1:2,2:1'] } },
    },
  ]);
});

it('writes the same train-ready rows as Parquet', async () => {
  const path = workspace.path('out.parquet');
  await workspace.kindred.export('train-ready', path);
  const rows = await withSql((sql) =>
    sql.rows(`SELECT to_json(t) AS json FROM ${literal(path)} AS t ORDER BY did_index`),
  );
  expect(rows.map(({ json }) => JSON.parse(json))).toEqual(await workspace.exported('train-ready'));
});

it('writes the model', async () => {
  expect(await workspace.exported('model')).toMatchObject([
    { id: '000001', predictor: { populationShares: [0.5, 0.5] } },
  ]);
});

it('writes a SavedModel in a folder that is named after the generation, or zips that', async () => {
  const { path } = await workspace.kindred.export('saved-model', workspace.path('served'));
  expect(path).toBe(workspace.path('served/1'));
  expect(JSON.parse(readFileSync(`${path}/assets.extra/vocabulary.json`))).toMatchObject({
    keywordIndexes: [1, 2],
  });
  await workspace.kindred.export('saved-model', workspace.path('served.zip'));
  const zipped = unzipSync(readFileSync(workspace.path('served.zip')));
  expect(Buffer.from(zipped['1/saved_model.pb'])).toEqual(readFileSync(`${path}/saved_model.pb`));
});

it('names a path that cannot be written', async () => {
  await expect(workspace.kindred.export('scores', workspace.root)).rejects.toThrow('it is a folder');
});
