// The routes behind the console, in the order that a new installation needs them.
import { readdirSync } from 'node:fs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { getJson, jobIdOf, outcomeOf, sendJson, submit, upload } from '../../support/http.js';
import { until } from '../../support/processes.js';
import { eventIs, listedMembers } from '../../support/rules.js';
import { countryOf, fanFiles, fans, FIRST_DAY, QUICK } from '../../support/simulated/fans.js';
import { createWorkspace, didsOf, parseCsv } from '../../support/workspace.js';

const seeds = fans(3, 120);

let workspace, url;
beforeAll(async () => {
  const server = { port: 0, maxUploadMegabytes: 8 };
  workspace = createWorkspace({ training: { maxSteps: 1 }, didBuckets: 2, server });
  ({ url } = await workspace.kindred.serve({ logLevel: 'silent' }));
});
afterAll(() => workspace.dispose());

const status = (headers) => getJson(`${url}/status`, headers);
const post = async (path, body = {}) => (await sendJson(url + path, 'POST', body)).json();
const importFiles = async (fields) => (await upload(url, fields, '/import')).json();
const download = async (path) => parseCsv(await (await fetch(url + path)).text()).map(({ did }) => did);

async function runEnded(seen = []) {
  return until(async () => {
    const { rebuild } = await status();
    seen.push(rebuild);
    return rebuild.status !== 'Running' && rebuild;
  });
}

it('starts empty, and says why a rebuild fails', async () => {
  expect(await status()).toMatchObject({
    generation: null,
    hasData: false,
    isSimulated: false,
    canRollBack: false,
    rebuild: null,
  });
  expect(await post('/rebuild')).toMatchObject({ kind: 'rebuild', status: 'Running' });
  expect(await runEnded()).toMatchObject({ status: 'Failed', code: 'NO_EVENTS' });
});

it.each([
  [[['events', 'a,b\n1,2\n', 'my $& log.csv']], 'MISSING_COLUMN', /^my \$& log\.csv /],
  [[['people', 'did\n1\n', 'a.csv']], 'INVALID_ARGUMENT', /"people" cannot be imported/],
  [[['events', 'a-path.csv']], 'INVALID_ARGUMENT', /Send files/],
  [[['events', 'x'.repeat(9 << 20), 'a.csv']], 'TOO_LARGE', /8 MiB/],
])('refuses an import by its cause, and keeps nothing: %#', async (fields, code, detail) => {
  expect(await importFiles(fields)).toMatchObject({ code, detail: expect.stringMatching(detail) });
  expect((await status()).hasData).toBe(false);
  expect(readdirSync(workspace.path('data/scratch'))).toEqual([]);
});

it('previews an upload with the chosen columns, and stores nothing', async () => {
  const file = ['events', 'who,when,what\nu1,2025-03-05,mug\n', 'a.csv'];
  const choices = [
    ['map', 'did=who'],
    ['map', 'item=what'],
    ['event', 'wish'],
  ];
  const { mappings } = await importFiles([file, ...choices, ['preview', 'true']]);
  expect(mappings).toMatchObject([
    { file: 'a.csv', fields: { time: ['when'] }, rows: [{ did: 'u1', event: 'wish', item: 'mug' }] },
  ]);
  expect((await status()).hasData).toBe(false);
});

it('imports uploaded files, and names rejected rows by the name that was sent', async () => {
  const files = Object.entries(fanFiles()).map(([kind, lines]) => [kind, lines.join('\n'), 'same [1].csv']);
  const imported = await importFiles([
    ...files,
    ['events', 'did,time,event,item\nu1,never,click,a\nfan-0-0,1704067200,visit,a', 'für mich.csv'],
  ]);
  expect(imported).toMatchObject({
    rejected: 1,
    tables: { keywords: { new: 40 }, persona: { new: 2400 } },
    firstRejects: [{ file: 'für mich.csv', line: 2, text: 'u1,never,click,a' }],
  });
  expect((await status()).hasData).toBe(true);
});

it('rebuilds one at a time, with progress', async () => {
  expect(await post('/rebuild?full=maybe')).toMatchObject({ status: 400 });
  await post('/rebuild?full=true');
  expect(await post('/rollback')).toMatchObject({ status: 409, code: 'BUSY' });
  const seen = [];
  const { generation } = await runEnded(seen);
  expect((await getJson(`${url}/generations`))[0].reading.reason).toBe('A full rebuild was asked for.');
  const progress = seen.flatMap((run) => run.progress ?? []);
  expect(progress).toEqual(progress.toSorted((a, b) => a - b));
  expect(progress.some((done) => done > 0 && done < 1)).toBe(true);
  expect(await getJson(`${url}/population`)).toMatchObject({
    generation,
    users: 2400,
    attributes: expect.arrayContaining([{ name: 'country', values: ['DE', 'FR', 'US'] }]),
  });
});

it('gives the match rate that a job would, and stores nothing', async () => {
  const list = [...seeds, seeds[0], 'stranger'];
  const match = await (await upload(url, [['seeds', list.join('\n'), 'a.txt']], '/lookalike/match')).json();
  expect(match.seeds).toMatchObject({ matched: 120, unknown: 1, repeated: 1, matchRate: 120 / 121 });
  expect((await post('/lookalike/match', { seedsFrom: 'country=FR' })).seeds.matched).toBe(480);
  expect((await post('/lookalike/match', { seeds: ['stranger'] })).code).toBe('NO_MATCHING_SEEDS');
  expect((await post('/lookalike/match')).code).toBe('NO_SEEDS');
  expect(await workspace.kindred.jobs()).toEqual([]);
});

it('copies a job at another size, with its lists and filters', async () => {
  const [exclude, filters] = [fans(3, 50, 120), { country: ['DE'] }];
  const fields = [
    ['seeds', seeds.join('\n'), 'a.txt'],
    ['exclude', exclude.join('\n'), 'b.txt'],
    ['filters', JSON.stringify(filters)],
  ];
  const first = await jobIdOf(upload(url, fields));
  const copy = (await post(`/lookalike/jobs/${first}/copies`, { size: '7%', name: 'Wider' }))['job-id'];
  const { report, url: file } = await outcomeOf(url, copy);
  const dids = await download(file);
  expect(dids).toEqual(didsOf(await workspace.kindred.extend({ seeds, exclude, filters, size: '7%' })));
  expect(new Set(dids.map(countryOf))).toEqual(new Set(['DE']));
  expect(report.curve.map(({ percent }) => percent)).toEqual(Array.from({ length: 20 }, (_, at) => at + 1));
  expect(await getJson(`${url}/lookalike/jobs/${copy}`)).toMatchObject({
    name: 'Wider',
    size: 168,
    choices: { size: '7%', filters },
    lists: [
      { role: 'seeds', name: 'a.txt' },
      { role: 'exclude', name: 'b.txt' },
    ],
  });
});

it('counts a rule before it is saved, with the events that have just come', async () => {
  const rule = { lookbackDays: 2, include: eventIs('cart'), exclude: eventIs('purchase') };
  const event = (did, name) => ({ did, event: name, time: FIRST_DAY + 10 * 86_400 });
  await post('/events', [...seeds.map((did) => event(did, 'cart')), event(seeds[0], 'purchase')]);
  const { size, examples } = await post('/audiences/preview', rule);
  expect([size, examples.length]).toEqual([119, 5]);
  expect(await workspace.kindred.audiences.list()).toEqual([]);
  await workspace.kindred.audiences.put('carts', { name: 'Carts', ...rule });
  expect(Object.keys(await listedMembers(workspace.kindred, 'carts'))).toEqual(
    expect.arrayContaining(examples),
  );
  expect((await post('/audiences/preview', { ...rule, include: { all: [] } })).detail).toMatch(
    /^include\.all: /,
  );
});

it('refreshes a lookalike, and keeps it when a refresh fails', async () => {
  const id = await submit(url, { seedsFrom: 'carts' });
  await outcomeOf(url, id);
  await workspace.kindred.audiences.put('carts', {
    name: 'Carts',
    lookbackDays: 2,
    include: eventIs('cart'),
  });
  const refreshed = await post(`/lookalike/jobs/${id}/refresh`);
  expect(refreshed.report.seeds.matched).toBe(120);

  await workspace.kindred.audiences.delete('carts');
  const { detail } = await post(`/lookalike/jobs/${id}/refresh`);
  expect(detail).toContain('There is no audience "carts".');
  expect(await outcomeOf(url, id)).toEqual({ ...refreshed, refreshError: detail });
  expect(await download(refreshed.url)).toHaveLength(24);
});

it("tells each client's own traffic and rejected events", async () => {
  const headers = { 'x-client': 'other' };
  const good = { did: 'u1', event: 'click', time: FIRST_DAY };
  await sendJson(
    `${url}/events`,
    'POST',
    [good, { ...good, did: 'u2' }, { ...good, did: '' }, { ...good, did: '' }],
    headers,
  );
  const seen = await until(async () => {
    const latest = await status(headers);
    return latest.eventsBySecond.some(Boolean) && latest;
  });
  expect(seen.eventsBySecond.filter(Boolean)).toEqual([2]);
  expect(seen).toMatchObject({
    lag: { processor: 0 },
    rejected: [{ stage: 'ingest', reason: 'did is empty', count: 2 }],
  });
  expect((await status()).rejected).toEqual([]);
});

it('rolls back to the model before', async () => {
  await workspace.kindred.changeSettings(QUICK);
  await workspace.kindred.rebuild();
  expect((await status()).canRollBack).toBe(true);
  await post('/rollback');
  const { generation } = await runEnded();
  const [active, , first] = await workspace.kindred.generations();
  expect(active).toMatchObject({
    id: generation,
    model: first.model,
    comparison: { outcome: 'rolled back' },
  });
  expect((await status()).canRollBack).toBe(false);
});

it('serves the console under a policy that names no other host', async () => {
  for (const path of ['/', '/console/main.js']) {
    const { status: code, headers } = await fetch(url + path);
    expect([code, headers.get('content-security-policy')]).toEqual([
      200,
      expect.stringMatching(/^default-src 'self';[^*.]+$/),
    ]);
  }
  expect((await fetch(`${url}/console/missing.js`)).status).toBe(404);
});
