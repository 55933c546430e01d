// One user, from being everywhere to being nowhere. The tests run in order on one data folder.
import { hash } from 'node:crypto';
import { readFileSync, rmSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { openSystem } from '../../app/wiring/system.js';
import { loadSettings } from '../../shared/settings/load.js';
import {
  click,
  DEVICE,
  EMAIL,
  GONE,
  GONE_LIVE,
  HIDING_LISTS,
  MARK,
  PHONE,
} from '../support/erased-person.js';
import {
  importMentions,
  importTheUser,
  putPersonEverywhere,
  startServing,
} from '../support/erased-person.js';
import { SEEDS, SETTINGS, STRANGER, TRACES, uploadInEveryForm, USERS } from '../support/erased-person.js';
import { getJson, outcomeOf, sendJson } from '../support/http.js';
import { caughtUp } from '../support/live.js';
import { cli } from '../support/processes.js';
import { fanEvents, fans } from '../support/simulated/fans.js';
import { queryWarehouse } from '../support/sql.js';
import { filesHolding } from '../support/traces.js';
import { createWorkspace, didsOf } from '../support/workspace.js';

const MENTIONING = `SELECT url, properties FROM events WHERE time IN (1704067220000, 1704067230000) ORDER BY time`;

let workspace, kindred, url, jobs, leaveLeftovers, before, neighbour;

const textAt = async (path) => (await fetch(url + path)).text();
const statusAt = async (path) => (await fetch(url + path)).status;
const countOf = async (rows) => (await queryWarehouse(workspace, `SELECT count(*) AS n FROM ${rows}`))[0].n;
const withoutMark = (csv) => csv.replace(new RegExp(`^${MARK}.*\n`, 'gm'), '');

/** All that can be read or written out, by name, as text. */
async function everyOutput() {
  const { attributes } = await getJson(`${url}/population`);
  const outputs = {
    download: await textAt(`/lookalike/extended-audience/${jobs.member}/extended-audience-100p`),
    'failed job': await textAt(`/lookalike/status/${jobs.failed}`),
    members: await textAt('/audiences/clickers/members'),
    cluster: await textAt('/clusters/art/members'),
    neighbours: await textAt(`/users/${neighbour}/neighbours`),
    'a user whom they referred': await textAt('/users/fan-1-3'),
    referrers: JSON.stringify(attributes.filter(({ name }) => name === 'referred_by')),
    lookalikes: didsOf(await kindred.extend({ seeds: SEEDS, size: '100%' })).join(),
  };
  const path = workspace.path('out');
  const writers = {
    demographics: () => kindred.demographics({ out: path }),
    'all neighbours': () => kindred.models.writeNeighbours(path),
    'download to a file': () => kindred.download(jobs.member, path),
  };
  for (const kind of ['scores', 'train-ready', 'logs', 'tfrecords'])
    writers[kind] = () => kindred.export(kind, path);
  for (const [name, write] of Object.entries(writers)) {
    await write();
    outputs[name] = readFileSync(path, 'latin1');
  }
  return outputs;
}

const namesWithMark = (outputs) => Object.keys(outputs).filter((name) => outputs[name].includes(MARK));

async function expectUnknownEverywhere() {
  for (const did of [GONE, GONE_LIVE]) {
    expect(await statusAt(`/users/${did}`)).toBe(404);
    expect(await statusAt(`/users/${did}/neighbours`)).toBe(404);
    expect(await getJson(`${url}/users/${did}/audiences`)).toEqual([]);
    expect((await kindred.models.recommend(did)).source).toBe('popular');
    const predicted = await sendJson(`${url}/v1/models/lookalike:predict`, 'POST', { instances: [{ did }] });
    expect(predicted.status).toBe(404);
  }
  const outputs = await everyOutput();
  expect(namesWithMark(outputs)).toEqual([]);
  expect(outputs.download).toBe(withoutMark(before.outputs.download));
  expect(outputs.cluster).toBe(withoutMark(before.outputs.cluster));
  expect(outputs.members).toBe(withoutMark(before.outputs.members));
  expect(JSON.parse(outputs.neighbours).neighbours).toEqual(
    JSON.parse(before.outputs.neighbours).neighbours.filter(({ did }) => did !== GONE),
  );
}

beforeAll(async () => {
  workspace = createWorkspace(SETTINGS);
  ({ kindred, url, jobs, leaveLeftovers } = await putPersonEverywhere(workspace, SETTINGS, async (own) => {
    await own.changeSettings({ training: { maxSteps: 60 } });
    await own.rebuild();
    await own.changeSettings({ training: { maxSteps: 1 } });
  }));
  for (const did of fans(0, 80)) {
    if ((await kindred.models.neighbours(did)).neighbours.some((other) => other.did === GONE))
      neighbour = did;
  }
  before = {
    outputs: await everyOutput(),
    size: (await kindred.audiences.get('clickers')).size,
    similar: await kindred.models.similarItems('art-1'),
    recommended: await kindred.models.recommend('fan-1-5'),
  };
}, 180_000);
afterAll(() => workspace.dispose());

describe('an erased user', { timeout: 120_000 }, () => {
  it('is at first in every output and every kind of file', async () => {
    expect(namesWithMark(before.outputs)).toEqual(Object.keys(before.outputs));
    leaveLeftovers();
    const found = (await filesHolding(workspace.data, TRACES)).join('\n');
    const places = [
      ...[
        'events/',
        'persona.parquet',
        'links.parquet',
        'users.bin',
        'catalog.bin',
        'event-cache/',
        'model.bin',
      ],
      ...['rejects/', 'identities/', 'consent/', 'syncs/', 'audiences/entries/', 'scratch/', '.unfinished'],
      ...['store/data.mdb', 'log/data.mdb', 'dead-letters.jsonl'],
      ...[`${jobs.failed}/status.json`, `${jobs.member}/audiences/`, `${jobs.held}/entries/`],
      `${jobs.goal}/audiences/`,
      ...[0, 1, 2].map((list) => `${jobs.seed}/lists/${list}`),
      ...Object.keys(HIDING_LISTS).map((_, at) => `${jobs.hiding}/lists/${at + 1}`),
    ];
    for (const place of places) expect(found).toContain(place);
  });

  it('is at first given all that is held on them, and nothing of anyone else', async () => {
    const out = workspace.path('report.json');
    const { stdout } = await cli(['access-request', EMAIL, '--out', out, '--data', workspace.data]);
    const { status, ids, data } = JSON.parse(readFileSync(out, 'utf8'));
    expect([status, ids]).toEqual(['found', [GONE, DEVICE]]);
    expect(Object.keys(data).filter((kind) => data[kind].length === 0)).toEqual([]);
    expect(JSON.stringify(data)).not.toMatch(/fan-\d|kept[,@"]|stranger/);

    expect(data.events).toHaveLength(await countOf(`events WHERE did = '${GONE}'`));
    expect(data.events).toContainEqual({ ...click(GONE), time: '2024-01-10T06:13:21.000Z' });
    expect(stdout).toMatch(new RegExp(`events +${data.events.length}\n`));
    expect(data.profile).toEqual([await kindred.user(GONE)]);
    expect(data).toMatchObject({
      persona: [{ attribute: 'age' }, { attribute: 'nickname', value: `${MARK}-nick` }],
      links: [{ did: GONE, anonymousId: DEVICE }],
      consent: [{ did: GONE, allowsMarketing: true }],
      deadLetters: [{ text: `{"did":"${GONE}",` }],
      syncs: [{ destination: 'lake', did: GONE, state: 'held' }],
      holdouts: [{ audience: 'tested' }, { audience: jobs.held }],
    });
    expect(data.identities).toContainEqual({ did: GONE, kind: 'email', sha256: hash('sha256', EMAIL) });
    expect(data.rejects.map(({ text }) => text).sort()).toEqual([`${GONE},never,click,art-1`, null]);
    expect(data.lists.map(({ role }) => role)).toEqual([
      ...Array(4).fill('exclude'),
      ...Array(3).fill('seeds'),
    ]);
    expect(data.offlineModels).toHaveLength((await kindred.models.list()).length);

    const byPhone = await sendJson(`${url}/access-requests`, 'POST', { person: { phone: PHONE } });
    expect((await byPhone.json()).data).toEqual(data);
    expect((await kindred.accessRequest(DEVICE)).data).toEqual(data);
    expect((await kindred.accessRequest(STRANGER)).data.lists).toMatchObject([{ namedAs: [STRANGER] }]);
    expect(await kindred.accessRequest('never-seen')).toMatchObject({ status: 'unknown', ids: [] });
    // The second account on their device learns nothing of the first.
    expect(JSON.stringify(await kindred.accessRequest('fan-1-2'))).not.toContain(GONE);
    expect((await kindred.audit())[0]).toMatchObject({
      action: 'access request',
      subject: expect.stringMatching(/^rows: \d+$/),
    });
  });

  it('is at once in no output, whichever process erased them', async () => {
    expect((await fetch(`${url}/users/${GONE_LIVE}`, { method: 'DELETE' })).status).toBe(204);
    expect((await fetch(`${url}/users/never-seen`, { method: 'DELETE' })).status).toBe(204);
    const list = workspace.file('erase.txt', [`${MARK}-unknown`, GONE_LIVE, STRANGER]);
    const { stdout, stderr } = await cli(['erase', list, PHONE, '--data', workspace.data]);
    expect(stdout).toMatch(
      /4 read, 3 erased, 1 repeated, 0 rejected\n.*found by email.*: 1\n.*erased too: 1\n.*match no user.*: 1\nThe others/,
    );
    expect(stderr).toContain('match no one: 1 (w***@example.com)');
    for (const person of [GONE, EMAIL])
      expect(await kindred.accessRequest(person)).toMatchObject({ status: 'erased', ids: [] });
    for (const other of ['fan-1-2', 'fan-1-3'])
      expect(JSON.stringify(await kindred.accessRequest(other))).not.toContain(MARK);

    await expectUnknownEverywhere();
    expect((await kindred.audiences.get('clickers')).size).toBe(before.size - 1);
    expect((await kindred.export('scores', workspace.path('out'))).rows).toBe(USERS.length);
    const erasures = (await kindred.audit()).filter(({ action }) => action === 'erase');
    expect(erasures.map(({ subject }) => subject)).toEqual([
      'ids: 4 given, 3 new, 1 matched, 1 linked',
      ...Array(2).fill('ids: 1 given, 1 new'),
    ]);
  });

  it('is no seed and no part of the population, with or without a memory budget', async () => {
    const streaming = workspace.open({ settings: { worker: { memoryMegabytes: 0.1 } } });
    for (const instance of [kindred, streaming]) {
      const result = await instance.extend({
        seeds: [GONE, GONE_LIVE, ...SEEDS],
        size: '100%',
        includeMinors: true,
      });
      expect(result.report).toMatchObject({
        population: USERS.length,
        liveUsers: 1,
        seeds: { matched: 30, unknown: 2 },
      });
      expect(didsOf(result).sort()).toEqual(USERS.slice(30).sort());
    }
    await expect(kindred.extend({ seeds: [GONE] })).rejects.toThrow(/such as "\(erased\)"/);
  });

  it('does not come back by a rollback', async () => {
    await kindred.rollback();
    await expectUnknownEverywhere();
  });

  it('is in no file after a rebuild, and everyone else is as they were', async () => {
    const others = (table) => countOf(`${table} WHERE did NOT LIKE '${MARK}%'`);
    const [events, persona] = [await others('events'), await others('persona')];
    const mentioning = () => queryWarehouse(workspace, MENTIONING);
    // Until the purge, the stored rows have the id, and these are still repeats of them.
    expect(await importMentions(workspace, kindred)).toMatchObject({ tables: { events: { new: 0 } } });
    await kindred.syncs.run();
    leaveLeftovers();
    const { refreshed, users } = await kindred.rebuild();

    const found = await filesHolding(workspace.data, TRACES);
    expect(found).toEqual([]);
    expect([users, await countOf('events'), await countOf('persona')]).toEqual([
      USERS.length,
      events,
      persona,
    ]);
    expect(await mentioning()).toEqual([
      { url: null, properties: null },
      { url: 'https://shop.example/?ref=(erased)&a=1', properties: '{"note":"a gift for (erased)"}' },
    ]);
    expect((await kindred.user('fan-1-3')).attributes).toMatchObject({ tier: 'gold' });
    expect(await importMentions(workspace, kindred)).toMatchObject({ new: 0 });
    expect(await filesHolding(workspace.path('data/clients/default/rejects'), 'kept,never')).toHaveLength(1);
    expect(refreshed).toMatchObject([jobs.hiding, jobs.seed].map((jobId) => ({ jobId, error: null })));
    expect((await kindred.job(jobs.hiding)).report.exclude).toMatchObject({ read: 5, matched: 5 });
    expect((await kindred.job(jobs.seed)).report.seeds).toMatchObject({
      read: 90,
      matched: 30,
      weighted: true,
    });
    expect(await kindred.models.similarItems('art-1')).toEqual(before.similar);
    expect(await kindred.models.recommend('fan-1-5')).toEqual(before.recommended);
    expect((await kindred.generations()).length).toBeGreaterThan(1);
    await expectUnknownEverywhere();
  });

  it('does not come back by an import, an ingest, a replay or an upload, even with the store lost', async () => {
    await kindred.close();
    await workspace.kindred.close();
    rmSync(workspace.path('data/store'), { recursive: true });
    const system = openSystem(loadSettings(undefined, { ...SETTINGS, data: workspace.data }, {}));
    const log = await system.log();
    const texts = [JSON.stringify(click(GONE, 2)), `{"did":"${GONE}",`, '{"did":"kept",'];
    await log.append(texts.map((text) => ({ key: GONE, client: 'default', value: Buffer.from(text) })));
    ({ kindred, url } = await startServing(workspace));

    const imported = await importTheUser(workspace, kindred);
    expect(imported.tables.persona).toEqual({ read: 2, new: 0, repeated: 1, rejected: 1 });
    expect(imported).toMatchObject({ new: 0, erased: fanEvents({ users: [GONE] }).length });
    expect(JSON.stringify(imported)).not.toContain(MARK);
    expect(await kindred.ingest([click(GONE, 3)])).toEqual({ accepted: 1, rejected: [] });
    await caughtUp(url);
    expect((await (await system.tenant()).store.overlay.changedSince()).keys).toEqual([]);
    await kindred.rebuild();
    await outcomeOf(url, await uploadInEveryForm(workspace, url));
    await kindred.rebuild();
    await system.close();

    const found = await filesHolding(workspace.data, TRACES);
    expect(found).toEqual([]);
    expect(await filesHolding(workspace.path('data/log'), String.raw`\"kept\"`)).toEqual([
      'dead-letters.jsonl',
    ]);
    await expectUnknownEverywhere();
  });

  it("leaves the log with no processor running, and is still another client's user", async () => {
    const folder = createWorkspace(SETTINGS);
    const [own, other] = [folder.kindred, folder.open({ client: 'other' })];
    await own.ingest([click(GONE), click('stays'), { ...click('stays', 1), referrer: GONE }]);
    await other.ingest([click(GONE)]);
    await own.erase([GONE]);
    expect([(await own.rebuild()).users, (await other.rebuild()).users]).toEqual([1, 1]);
    expect((await other.user(GONE)).did).toBe(GONE);
    expect((await own.user('stays')).events.click.count).toBe(2);

    const system = openSystem(loadSettings(undefined, { data: folder.data }, {}));
    const log = await system.log();
    const left = [];
    await log.read({}, (await log.bounds()).ends, async ({ messages }) => void left.push(...messages));
    expect(left.map(({ offset, client }) => [offset, client])).toEqual([
      [1, 'default'],
      [3, 'other'],
    ]);
    await system.close();
    await folder.dispose();
  });
});
