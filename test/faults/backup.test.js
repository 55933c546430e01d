// Backups and restores in a data folder. Kills of them are in the soak, and the servers in cluster.servers.test.js.
import { once } from 'node:events';
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { backUp } from '../../app/operations/backup/backup.js';
import { restore } from '../../app/operations/backup/restore.js';
import { archiveLog } from '../../app/wiring/streaming.js';
import { answersOf, filesUnder, SEEDS, unpackFixture } from '../fixtures/stored-folder.js';
import { startWebhook } from '../services/destinations/webhook.js';
import { useShop } from '../serving/delivery/shop.js';
import { getJson, sendJson } from '../support/http.js';
import { caughtUp, expectExactCounts, liveEvents } from '../support/live.js';
import { cli, until } from '../support/processes.js';
import { listedMembers } from '../support/rules.js';
import { customer, customers, identityLine, ORDER_TIME } from '../support/simulated/customers.js';
import { fanFiles } from '../support/simulated/fans.js';
import { queryWarehouse } from '../support/sql.js';
import { useSystem } from '../support/stores.js';
import { createWorkspace, didsOf, useWorkspace } from '../support/workspace.js';
import { restoreBesideServers } from './restore.cases.js';

const refusal = (code, text) => ({ code, message: expect.stringContaining(text) });
const order = (did) => ({ did, time: ORDER_TIME + 1, event: 'purchase', item: 'hat', value: 1 });
const contentsOf = (folder) =>
  filesUnder(folder).map((name) => [name, readFileSync(join(folder, name), 'latin1')]);

describe("a backup of the release's data folder", () => {
  const busy = liveEvents('busy', 300, 1);
  let workspace, written, out;
  beforeAll(async () => {
    workspace = createWorkspace({ threads: 1, server: { port: 0 } });
    written = unpackFixture(workspace);
    out = workspace.path('backup');
    await workspace.open({ client: 'acme' }).ingest(busy);
    await workspace.kindred.backup({ out });
  });
  afterAll(() => workspace.dispose());

  it('gives the same answers in an empty folder, for every client', async () => {
    const data = workspace.path('restored');
    const { stdout, stderr } = await cli(['restore', out, '--data', data]);
    expect(stdout, stderr).toMatch(/^Restored the backup of .* for acme, default\./);
    const [before, after] = [workspace.kindred, workspace.open({ data })];
    const seenBy = async (kindred) => ({
      models: await answersOf(kindred),
      settings: await kindred.settings(),
      generations: await kindred.generations(),
      jobs: await kindred.jobs(),
      keys: await kindred.keys.list(),
      members: await listedMembers(kindred, 'cyclists'),
      audience: didsOf(await kindred.extend({ seeds: SEEDS })),
      events: (await workspace.exported('logs', kindred)).map((event) => JSON.stringify(event)).sort(),
      inLog: await kindred.user('in-log'),
    });
    const restored = await seenBy(after);
    expect(restored).toMatchObject({ models: written.answers, inLog: { liveEvents: 1 } });
    expect({ ...restored, jobs: restored.jobs.at(-1) }).toEqual(
      await seenBy(before).then((seen) => ({ ...seen, jobs: seen.jobs.at(-1) })),
    );
    await expect(after.user('user-62')).rejects.toMatchObject({ code: 'NOT_FOUND' });
    const acme = workspace.open({ data, client: 'acme' });
    expect(await acme.user('busy-0')).toMatchObject({ liveEvents: 300 });
    expect(await after.rebuild()).toMatchObject({ id: '000003', users: 65, events: 62 * 18 + 4 });
  });

  it.each([
    ['a flipped byte', (bytes) => bytes.map((byte, at) => (at === 40 ? byte ^ 1 : byte))],
    ['a cut', (bytes) => bytes.subarray(0, -2)],
    ['a loss', () => undefined],
  ])('is refused after %s in any kind of file, before anything changes', async (_, damage) => {
    const clients = join(workspace.data, 'clients');
    const before = contentsOf(clients);
    for (const kind of [/^backup\.json/, /\.parquet$/, /\.msgpack$/, /scores\.bin$/]) {
      const path = join(
        out,
        filesUnder(out).find((name) => kind.test(name)),
      );
      const bytes = readFileSync(path);
      const damaged = damage(bytes);
      if (damaged === undefined) rmSync(path);
      else writeFileSync(path, damaged);
      const isUnknown = damaged === undefined && path.endsWith('backup.json');
      await expect(workspace.kindred.restore(out, { replace: true })).rejects.toMatchObject(
        isUnknown ? refusal('FILE_NOT_FOUND', 'has no backup') : refusal('DAMAGED_DATA', path),
      );
      writeFileSync(path, bytes);
    }
    expect(contentsOf(clients)).toEqual(before);
  });

  it('is refused if its manifest was edited to name a client that it lacks', async () => {
    const { checksum, ...manifest } = JSON.parse(readFileSync(join(out, 'backup.json'), 'utf8'));
    expect(checksum).toBeDefined();
    const path = workspace.file(
      'edited/backup.json',
      JSON.stringify({ ...manifest, clients: ['acme', 'shop'] }),
    );
    await expect(workspace.kindred.restore(workspace.path('edited'), { check: true })).rejects.toMatchObject(
      refusal('DAMAGED_DATA', path),
    );
  });

  it('overwrites nothing unasked', async () => {
    const { kindred, file, path, data } = workspace;
    await expect(kindred.restore(out)).rejects.toMatchObject(refusal('INVALID_ARGUMENT', '--replace'));
    file('papers/letter.txt', 'Dear');
    for (const [place, reason] of [
      [out, 'has a backup already'],
      [path('papers'), 'is not empty'],
      [path('papers/letter.txt'), 'is a file'],
      [join(data, 'clients/copy'), 'inside the data'],
      ['gs://bucket/copy', 'in a folder'],
    ])
      await expect(kindred.backup({ out: place })).rejects.toMatchObject(refusal('INVALID_ARGUMENT', reason));
    const mistyped = workspace.open({ data: path('mistyped') });
    await expect(mistyped.backup({ out: path('empty') })).rejects.toMatchObject({ code: 'NO_EVENTS' });
  });

  it('stays unfinished if a stored file is damaged, and is then made again in its place', async () => {
    const { kindred, path, data } = workspace;
    const scores = join(
      data,
      filesUnder(data).findLast((name) => name.endsWith('scores.bin')),
    );
    const again = path('again');
    renameSync(scores, path('scores'));
    await expect(kindred.backup({ out: again })).rejects.toMatchObject(refusal('DAMAGED_DATA', scores));
    writeFileSync(scores, readFileSync(path('scores')).subarray(0, -100));
    await expect(kindred.backup({ out: again })).rejects.toMatchObject(refusal('DAMAGED_DATA', scores));
    await expect(kindred.restore(again, { check: true })).rejects.toThrow('is unfinished');
    renameSync(path('scores'), scores);
    const { files } = await kindred.backup({ out: again });
    expect(filesUnder(again)).toHaveLength(files + 1);
  });

  it('is not made of a store that has lost its records', async () => {
    const data = workspace.path('storeless');
    await cli(['restore', out, '--data', data]);
    rmSync(join(data, 'store'), { recursive: true });
    const kindred = workspace.open({ data });
    const copy = workspace.path('of-storeless');
    await expect(kindred.backup({ out: copy })).rejects.toMatchObject(refusal('DAMAGED_DATA', 'was missing'));
    await expect(kindred.restore(copy, { check: true })).rejects.toThrow(/is unfinished|has no backup/);
    await kindred.restore(out, { replace: true });
    expect(await answersOf(kindred)).toEqual(written.answers);
  });

  it('serves nothing after a restore that broke off, until that is run again', async () => {
    const data = workspace.path('interrupted');
    const system = useSystem({ data }, { threads: 1 });
    const onProgress = (stage) => {
      if (stage === 'restoring default') throw new Error('Broken off');
    };
    await expect(restore(system, out, { onProgress })).rejects.toThrow('Broken off');
    const kindred = workspace.open({ data, client: 'acme' });
    await expect(kindred.user('busy-0')).rejects.toMatchObject(refusal('NOT_READY', 'is being restored'));
    await expect(kindred.serve({ roles: ['stream'], logLevel: 'silent' })).rejects.toThrow(`restore ${out}`);
    await kindred.restore(out);
    expect(await kindred.user('busy-0')).toMatchObject({ liveEvents: 300 });
  });
});

it('turns the data back, but no erasure, refusal, revocation or sync', async () => {
  const shop = await useShop(await startWebhook());
  const { kindred } = shop;
  const [erased, refuser] = customers(1, 2);
  const key = await kindred.keys.create({ name: 'old', scopes: ['read'] });
  await kindred.ingest([order(erased)]);
  await shop.sync();
  await kindred.publish('buyers');
  await kindred.backup({ out: shop.path('backup') });

  await shop.choose(1, 25);
  await shop.sync();
  await kindred.erase([erased]);
  await shop.answer([refuser], 'no');
  await kindred.keys.revoke(key.id);
  await kindred.changeSettings({ 'extend.size': 7 });
  await kindred.ingest([order('archived')]);
  await archiveLog(useSystem(shop));
  await kindred.ingest([order('in-log')]);

  await kindred.restore(shop.path('backup'), { replace: true });
  expect((await kindred.settings()).extend.size).toBe('1%');
  expect(await kindred.keys.list()).toMatchObject([{ revokedAt: expect.any(String) }]);
  await expect(kindred.user(erased)).rejects.toMatchObject({ code: 'NOT_FOUND' });
  // No processor had read the two later events, so the log still has them.
  const members = [...customers(3, 20), 'archived', 'in-log'];
  expect(await kindred.published()).toMatchObject([{ size: members.length }]);
  expect(await shop.sync({ force: true })).toMatchObject({ added: 2, removed: 7 });
  await shop.expectHeld(members);
});

it('copies each event once while a rebuild, an erasure and imports get between its reads', async () => {
  const settings = { threads: 1, didBuckets: 1, training: { maxSteps: 1 } };
  const workspace = useWorkspace(settings);
  const { kindred, file, path } = workspace;
  const identify = (last) =>
    kindred.import({
      identities: file('people.csv', ['did,email,phone', ...customers(1, last).map(identityLine)]),
    });
  const [first, live, during] = ['first', 'live', 'during'].map((label) => liveEvents(label, 60, 5));
  await kindred.import({ events: file('events.json', JSON.stringify([...first, order(customer(1))])) });
  await kindred.import({ keywords: file('keywords.csv', fanFiles({ users: [] }).keywords) });
  await identify(3);
  await kindred.rebuild();
  await kindred.ingest(live);

  const disturbances = new Map([
    [/^identities\/shards/, () => identify(6)],
    [
      /^generations\/.*bin$/,
      async () => {
        await kindred.ingest(during);
        await kindred.erase([customer(1)]);
        await kindred.rebuild();
      },
    ],
  ]);
  const system = useSystem(workspace, settings);
  let disturbance;
  const disturbed = (files) => ({
    ...files,
    async stream(key) {
      const pattern = [...disturbances.keys()].find((one) => one.test(key));
      if (pattern !== undefined) disturbance = disturbances.get(pattern)();
      disturbances.delete(pattern);
      await disturbance;
      return files.stream(key);
    },
  });
  const tenant = (client) => system.tenant(client).then((own) => ({ ...own, files: disturbed(own.files) }));
  await backUp({ ...system, tenant }, { out: path('backup') });
  expect(disturbances.size).toBe(0);

  const copy = workspace.open({ data: path('copy') });
  await copy.restore(path('backup'));
  const all = [...first, ...live, ...during];
  expect(await copy.generations()).toMatchObject([{ id: '000002' }, { id: '000001' }]);
  expect(await workspace.exported('logs', copy)).toHaveLength(all.length);
  await expectExactCounts(copy, all);
  const identities = (folder) => contentsOf(path(`${folder}/clients/default/identities`));
  const index = identities('copy').find(([name]) => name === 'index.json');
  expect(identities('copy').map(([name]) => name)).toEqual([
    'index.json',
    `shards/${JSON.parse(index[1]).shards[0].file}`,
  ]);
  await expect(copy.user(customer(1))).rejects.toMatchObject({ code: 'NOT_FOUND' });
});

it('is made by a running server, whose unfinished request holds up a restore', async () => {
  const workspace = useWorkspace({ threads: 1 });
  const server = { port: 0, backupPath: workspace.path('backups') };
  const kindred = workspace.open({ settings: { server } });
  const { url } = await kindred.serve({ roles: ['api', 'stream', 'archiver'], logLevel: 'silent' });
  await sendJson(`${url}/events`, 'POST', [order('early')]);
  expect(await getJson(`${url}/backups`)).toEqual([]);
  expect((await sendJson(`${url}/backups`, 'POST', {}, { 'x-client': 'acme' })).status).toBe(403);
  const answer = await sendJson(`${url}/backups`, 'POST', { out: workspace.path('chosen') });
  const { warnings, ...made } = await answer.json();
  expect([answer.status, warnings, existsSync(workspace.path('chosen'))]).toEqual([201, [], false]);
  expect(await getJson(`${url}/backups`)).toEqual([made]);

  await sendJson(`${url}/events`, 'POST', [order('late')]);
  await caughtUp(url);
  const upload = request(`${url}/lookalike/extend-audience`, {
    method: 'POST',
    headers: { 'content-type': 'multipart/form-data; boundary=x', expect: '100-continue' },
  }).on('error', () => undefined);
  await once(upload, 'continue');
  upload.write('--x\r\ncontent-disposition: form-data; name="seeds"; filename="s.csv"\r\n\r\nearly\n');
  await getJson(`${url}/backups`);
  await expect(kindred.restore(made.path, { replace: true, waitSeconds: 1 })).rejects.toMatchObject(
    refusal('BUSY', `did not pause within 1 s (process ${process.pid}`),
  );
  await until(async () => (await fetch(`${url}/backups`)).ok);
  upload.destroy();
  await archiveLog(useSystem(workspace));
  expect((await kindred.restore(made.path, { replace: true })).warnings).toEqual([
    expect.stringMatching(/no longer has: 1\.$/),
  ]);
  expect(await queryWarehouse(workspace, 'SELECT did FROM events')).toEqual([{ did: 'early' }]);
});

it('is restored beside a server in another process', () => restoreBesideServers({}, [[]]));
