import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { AD_LOG_SETTINGS, importAdLog } from '../../support/simulated/ad-log.js';
import { createWorkspace, useWorkspace } from '../../support/workspace.js';

const [DAY_1, DAY_2] = [1577836800, 1577923200];
const HEADER = 'did,time,event,item';
const MODEL_WEIGHT = 0.1;
const byDid = (rows) => Object.fromEntries(rows.map((row) => [row.did, row]));

describe('the steps, against values worked out by hand', () => {
  let workspace, manifest;
  beforeAll(async () => {
    workspace = createWorkspace(AD_LOG_SETTINGS);
    await importAdLog(workspace);
    manifest = await workspace.kindred.rebuild();
  });
  afterAll(() => workspace.dispose());

  it('names each step with its row count', () => {
    expect(manifest.steps.map(({ name, rows }) => [name, rows])).toEqual([
      ['clean persona', 2],
      ['clean logs', 8],
      ['unify', 8],
      ['train-ready', 3],
      ['demographics', 0],
      ['train', 0],
      ['compare', 0],
      ['score table', 3],
      ['features', 3],
      ['audiences', 0],
      ['publish', 3],
    ]);
    expect(manifest.anchorTime).toBe('2020-01-02T06:00:00.000Z');
  });

  it('cleans and unifies the logs', async () => {
    const fields = [
      'did',
      'is_click',
      'interval_starting_time',
      'media_category',
      'keyword',
      'keyword_index',
      'age',
      'gender',
    ];
    const logs = (await workspace.exported('logs')).sort((a, b) => a.did.localeCompare(b.did));
    expect(logs.map((row) => fields.map((field) => row[field]))).toEqual([
      ['a', 0, DAY_1, 'video', 'travel', 1, '3', '0'],
      ['a', 1, DAY_1, 'video', 'travel', 1, '3', '0'],
      ['a', 0, DAY_1, 'news', 'games', 2, '3', '0'],
      ['a', 0, DAY_1, 'video', 'travel', 1, '3', '0'],
      ['a', 0, DAY_2, 'video', 'travel', 1, '3', '0'],
      ['a', 0, DAY_2, 'video', 'games', 2, '3', '0'],
      ['b', 0, DAY_2, 'video', 'games', 2, null, null],
      ['b', 1, DAY_2, 'video', 'games', 2, null, null],
      ['c', 0, DAY_2, 'video', null, null, null, null],
    ]);
  });

  it('makes train-ready rows, newest interval first', async () => {
    const { a, b, c } = byDid(await workspace.exported('train-ready'));
    // SHA-256 of "c" is even. Those of "b" and "a" are odd, and start with 3e and ca.
    expect(a).toEqual({
      did: 'a',
      did_index: 2,
      did_bucket: 1,
      age: '3',
      gender: '0',
      interval_starting_time: [DAY_2, DAY_1],
      interval_keywords: ['travel,games', 'travel,games'],
      kwi: ['1,2', '1,2'],
      kwi_show_counts: ['1:1,2:1', '1:2,2:1'],
      kwi_click_counts: ['1:0,2:0', '1:1,2:0'],
    });
    expect(b).toMatchObject({
      did_index: 1,
      age: null,
      gender: null,
      kwi_show_counts: ['2:1'],
      kwi_click_counts: ['2:1'],
    });
    expect(c).toMatchObject({ did_index: 0, did_bucket: 0, interval_starting_time: [], kwi: [] });
  });

  it('falls back on smoothed shares, and says so', () => {
    expect(manifest).toMatchObject({ model: { kind: 'shares' }, training: null });
    expect(manifest.warnings.join(' ')).toMatch(/conflict.*too little history.*smoothed keyword shares/);
  });

  it('makes the score table', async () => {
    // A show weighs min(1/4, (1 + 2 clicks) / (1 + 6 shows) / 2) = 3/14. The counts are then:
    const logCounts = { a: [1 + 9 / 14, 6 / 14], b: [0, 1 + 3 / 14], c: [0, 0] };
    for (const did in logCounts) logCounts[did] = logCounts[did].map(Math.log1p);
    // Shares start from one click on each keyword. The click of "a" is an interval old, so it weighs 0.9.
    const travelLogits = { a: Math.log(1.9), b: Math.log(1 / 2), c: 0 };
    const rootMeanSquare = (values) => Math.hypot(...values) / Math.sqrt(values.length);
    const meanLogit = (travelLogits.a + travelLogits.b) / 3;
    const logitScale = rootMeanSquare(Object.values(travelLogits).map((logit) => logit - meanLogit));
    const countScale = rootMeanSquare(Object.values(logCounts).flat());

    const scores = byDid(await workspace.exported('scores'));
    for (const did of ['a', 'b', 'c']) {
      const expected = (MODEL_WEIGHT * (travelLogits[did] - meanLogit)) / logitScale;
      const row = [
        logCounts[did][0] / countScale + expected - 0.2,
        logCounts[did][1] / countScale - expected - 0.2,
      ];
      expect(Number(scores[did].travel)).toBeCloseTo(row[0] / Math.hypot(...row), 5);
      expect(Number(scores[did].games)).toBeCloseTo(row[1] / Math.hypot(...row), 5);
    }
  });
});

it('cuts intervals and the window as set', async () => {
  const { kindred, file, exported } = useWorkspace({ intervalSeconds: 5 });
  const times = [99, 100, 104, 105, 109, 110];
  await kindred.import({ events: file('e.csv', [HEADER, ...times.map((time) => `a,${time},Impression,x`)]) });
  await kindred.rebuild({ from: 100, to: '1970-01-01 00:01:50' });
  expect(await exported('train-ready')).toMatchObject([
    { interval_starting_time: [105, 100], kwi_show_counts: ['1:2', '1:2'] },
  ]);
  await expect(kindred.rebuild({ from: 500 })).rejects.toThrow('None of the 6 events is left');
  await expect(kindred.rebuild({ to: 'noon' })).rejects.toThrow('--to: time "noon"');
});

it('lets the most engaged items stand in as keywords, up to the cap', async () => {
  const { kindred, file, exported } = useWorkspace({ training: { maxKeywords: 2 } });
  const events = ['a,1,buy,z', 'b,1,buy,z', 'a,1,buy,m', 'a,1,show,seen', 'b,1,show,seen', 'c,1,show,seen'];
  await kindred.import({ events: file('e.csv', [HEADER, ...events]) });
  await kindred.rebuild();
  expect(Object.keys((await exported('scores'))[0])).toEqual(['did', 'm', 'z']);
});

it('reports an item that is its own keyword only once', async () => {
  const { kindred, file } = useWorkspace({ didBuckets: 1 });
  const dids = Array.from({ length: 60 }, (_, user) => `u${user}`);
  const events = dids.map((did, user) => `${did},1,buy,${user < 20 ? 'mug' : 'pen'}`);
  await kindred.import({ events: file('e.csv', [HEADER, ...events]) });
  await kindred.rebuild();
  const { report } = await kindred.extend({ seeds: dids.slice(0, 15), size: 5, mask: false });
  expect(report.features.filter(({ name }) => name === 'mug')).toMatchObject([{ kind: 'item', seeds: 1 }]);
});

it('anchors on the newest event that is not in the future', async () => {
  const { kindred, file } = useWorkspace();
  await kindred.import({ events: file('e.csv', [HEADER, 'a,2020-05-01,buy,x', 'b,2099-01-01,buy,x']) });
  const manifest = await kindred.rebuild();
  expect(manifest).toMatchObject({ anchorTime: '2020-05-01T00:00:00.000Z', users: 2 });
  expect(manifest.warnings[0]).toContain('future');
});

it('rebuilds and extends a log with no items at all', async () => {
  const { kindred, file } = useWorkspace();
  const dids = Array.from({ length: 40 }, (_, user) => `u${user}`);
  await kindred.import({
    events: file('e.csv', ['did,time,event,url', ...dids.map((did) => `${did},1,view,/home`)]),
  });
  await kindred.rebuild();
  for (const method of ['auto', 'similarity']) {
    const { audiences } = await kindred.extend({ seeds: dids.slice(0, 10), size: 3, method });
    expect([...audiences[0].members()]).toEqual(
      ['u10', 'u11', 'u12'].map((did) => ({ did, score: expect.toSatisfy(Number.isFinite) })),
    );
  }
});

it('says what to do when there are no events', async () => {
  await expect(useWorkspace().kindred.rebuild()).rejects.toMatchObject({
    code: 'NO_EVENTS',
    message: expect.stringContaining('kindred import'),
  });
});
