import { readdirSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { tfRecord } from '../../../batch/export/tfrecords.js';
import { readTrainingRecords } from '../../../batch/training/records.js';
import { NO_TOMBSTONES, segmentOf, tombstoneOf } from '../../../shared/erasure/tombstones.js';
import { packStrings, unpackStrings } from '../../../shared/profiles/strings.js';
import { getJson, upload } from '../../support/http.js';
import { until } from '../../support/processes.js';
import { everyone, FIRST_DAY, importFans } from '../../support/simulated/fans.js';
import { createWorkspace } from '../../support/workspace.js';

let workspace;
beforeAll(() => {
  const settings = { didBuckets: 2, training: { maxSteps: 30 }, demographics: { enabled: false } };
  workspace = createWorkspace({ ...settings, server: { port: 0 } });
});
afterAll(() => workspace.dispose());

it("trains the same network from a generation's TFRecords, for a client with too short a log of its own", async () => {
  const users = everyone().filter((_, at) => at % 4 === 0);
  await importFans(workspace, { users });
  const { training } = await workspace.kindred.rebuild();
  await workspace.kindred.export('tfrecords', workspace.path('fans.tfrecord'));
  const records = gzipSync(readFileSync(workspace.path('fans.tfrecord')));

  const young = workspace.open({ client: 'young' });
  await importFans(workspace, { kindred: young, users: users.slice(0, 300), days: 1, firstDay: 9 });
  await expect(young.rebuild({ trainOn: workspace.path('absent') })).rejects.toMatchObject({
    code: 'FILE_NOT_FOUND',
  });
  const stages = [];
  const onProgress = (stage) => stages.push(stage);
  const wrong = workspace.file('wrong.csv', 'did,time,event,item');
  await expect(young.rebuild({ trainOn: wrong, onProgress })).rejects.toThrow('not a TFRecord file');
  expect(stages).toEqual(['archiving the log']);
  const { url } = await young.serve({ roles: ['api'], logLevel: 'silent' });
  expect((await upload(url, [['train-on', workspace.path('fans.tfrecord')]], '/rebuild')).status).toBe(400);
  expect((await upload(url, [['train-on', records, 'fans.tfrecord.gz']], '/rebuild')).status).toBe(202);
  await until(async () => (await getJson(`${url}/status`)).rebuild.status !== 'Running');

  const [trained] = await young.generations();
  expect(trained).toMatchObject({ users: 300, model: { kind: 'din', keywords: 8 } });
  expect(training.model.auc).toBeGreaterThan(training.baseline.auc + 0.1);
  const close = ({ auc, logLoss }) => ({ auc: expect.closeTo(auc, 3), logLoss: expect.closeTo(logLoss, 3) });
  expect(trained.training).toEqual({
    ...training,
    model: close(training.model),
    baseline: close(training.baseline),
  });
  const uploads = () =>
    readdirSync(workspace.path('data/scratch'), { recursive: true }).filter((name) =>
      name.includes('upload-'),
    );
  await until(() => uploads().length === 0);
});

const ROW = {
  did: 'a',
  interval_starting_time: [FIRST_DAY],
  interval_keywords: ['art,pots, pans'],
  kwi: ['1,2'],
  kwi_show_counts: ['1:1,2:0'],
  kwi_click_counts: ['1:0,2:3'],
};
const recordsOf = (...changes) => Buffer.concat(changes.map((change) => tfRecord({ ...ROW, ...change })));
const flipped = (bytes, at) => bytes.map((byte, own) => (own === at ? byte ^ 1 : byte));
const TWO = recordsOf({}, { did: 'b' });

function read(bytes, { erased = NO_TOMBSTONES, maxUsers = 100 } = {}) {
  return readTrainingRecords({
    files: [{ name: 'in.tfrecord', path: workspace.file('in.tfrecord', bytes) }],
    catalog: { keywords: packStrings(['art', 'pots, pans']), keywordIndexes: Uint32Array.of(1, 2) },
    erased,
    settings: { intervalSeconds: 86_400, training: { maxUsers } },
  });
}

it('leaves out erased users, samples the rest, and knows a keyword with a comma', async () => {
  const erased = { version: '1', segments: [segmentOf({ parts: [tombstoneOf('b')] })] };
  const { catalog, profiles } = await read(TWO, { erased });
  expect(unpackStrings(profiles.users.ids)).toEqual(['a']);
  expect([unpackStrings(catalog.keywords), [...catalog.keywordClicks]]).toEqual([
    ['art', 'pots, pans'],
    [0, 3],
  ]);
  const many = await read(recordsOf(...everyone().map((did) => ({ did }))), { maxUsers: 200 });
  expect(Math.abs(many.profiles.users.hashes.length - 200)).toBeLessThan(50);
});

it("reads a file whose first length looks like gzip's magic number", async () => {
  const padded = (length) => recordsOf({ age: 'x'.repeat(length) });
  const bytes = padded(30_000 + 0x8b1f - padded(30_000).readUInt32LE());
  expect(bytes.toString('hex', 0, 2)).toBe('1f8b');
  expect(unpackStrings((await read(bytes)).profiles.users.ids)).toEqual(['a']);
});

it.each([
  ['it is not a TFRecord file', Buffer.from('did,time,event,item\n')],
  ['record 2 is damaged', flipped(TWO, TWO.length - 9)],
  ['record 2 is damaged', flipped(TWO, TWO.length / 2)],
  ['cut off in record 2', TWO.subarray(0, -1)],
  ['no user', Buffer.alloc(0)],
  ['in record 2, the user is the same', recordsOf({}, {})],
  ['in record 1, kwi_click_counts.0: use the form', recordsOf({ kwi_click_counts: ['1=2'] })],
  ['one entry for each', recordsOf({ kwi_show_counts: [] })],
  ['Set intervalSeconds', recordsOf({ interval_starting_time: [FIRST_DAY + 3600] })],
  [
    'index 1 means both "x" and "z"',
    recordsOf({ interval_keywords: ['x,y'] }, { did: 'b', interval_keywords: ['z,y'] }),
  ],
  ["none of the warehouse's keywords", recordsOf({ interval_keywords: ['x,y'] })],
  ['name the keyword index 7', recordsOf({ kwi_show_counts: ['7:1'] })],
])('refuses records where %s', async (message, bytes) => {
  await expect(read(bytes)).rejects.toThrow(message);
});
