import { readdirSync, readFileSync, statSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { getJson, sendJson } from '../../support/http.js';
import { cli } from '../../support/processes.js';
import { eventIs } from '../../support/rules.js';
import { AD_LOG_SETTINGS, importAdLog } from '../../support/simulated/ad-log.js';
import { createWorkspace, useWorkspace } from '../../support/workspace.js';

const SCOPES = ['ingest', 'read', 'write', 'admin'];
const PUBLIC = ['GET /healthz', 'GET /pixel.gif', 'GET /pixel.js', 'GET /readyz'];
const bearer = (key) => ({ authorization: `Bearer ${key}` });

/** Every route of the API's own description, with the scope that it says it needs. */
async function routesOf(url) {
  const { paths } = await getJson(`${url}/openapi.json`);
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, { description }]) => ({
      name: `${method.toUpperCase()} ${path}`,
      scope: /scope `(\w+)`/.exec(description)?.[1],
      call: (headers) => statusOf(url + path.replace(/\{\w+\}/g, 'x'), method, headers),
    })),
  );
}

/** Not fetch, which would not send a Host or an Origin of the test's choice. */
function statusOf(url, method, headers) {
  return new Promise((resolve, reject) => {
    request(url, { method, headers }, (response) => resolve(response.resume().statusCode))
      .on('error', reject)
      .end();
  });
}

describe('a server with keys', () => {
  let workspace, url, routes, stranger;
  const keys = {};
  beforeAll(async () => {
    workspace = createWorkspace({ ...AD_LOG_SETTINGS, server: { port: 0 }, pixels: ['listed'] });
    const { kindred } = workspace;
    await importAdLog(workspace);
    await kindred.rebuild();
    await kindred.audiences.put('mine', {
      name: 'x',
      lookbackDays: 9,
      pixelId: 'ruled',
      include: eventIs('click'),
    });
    ({ url } = await kindred.serve({ roles: ['api'], logLevel: 'silent' }));
    routes = await routesOf(url);
    await Promise.all(
      SCOPES.map(
        async (scope) => (keys[scope] = (await kindred.keys.create({ name: scope, scopes: [scope] })).key),
      ),
    );
    stranger = (
      await cli([
        'keys',
        'create',
        'theirs',
        '--scopes',
        'admin',
        '--client',
        'other',
        '--data',
        workspace.data,
      ])
    ).stdout.trim();
  });
  afterAll(() => workspace.dispose());

  it('leaves only the probes and the pixel public, and gives no writing route to a reader', () => {
    expect(
      routes
        .filter(({ scope }) => scope === undefined)
        .map(({ name }) => name)
        .sort(),
    ).toEqual(PUBLIC);
    const readersMaySend = routes.filter(({ name, scope }) => scope === 'read' && !name.startsWith('GET'));
    const questions = /:predict$|^POST \/(audiences\/preview|measurements)$/;
    expect(readersMaySend.filter(({ name }) => !questions.test(name))).toEqual([]);
  });

  it("refuses a missing, unknown, wrong-scope and other client's key on every route", async () => {
    for (const { name, scope, call } of routes.filter((route) => route.scope !== undefined)) {
      const others = SCOPES.filter((other) => other !== scope && other !== 'admin');
      const statuses = await Promise.all([
        call({}),
        call(bearer('kindred_guess')),
        call({ ...bearer(stranger), 'x-client': 'default' }),
        ...others.map((other) => call(bearer(keys[other]))),
      ]);
      expect(statuses, name).toEqual([401, 401, 403, ...others.map(() => 403)]);
      // Those that need nothing but the call would start work.
      if (!/^POST \/(rebuild|rollback)/.test(name))
        expect([401, 403], name).not.toContain(await call(bearer(keys[scope])));
    }
  });

  it("shows a key its own client's data alone", async () => {
    const statuses = (key) =>
      Promise.all(['/users/a', '/audiences/mine'].map((path) => statusOf(url + path, 'GET', bearer(key))));
    expect(await statuses(keys.read)).toEqual([200, 200]);
    expect((await statuses(stranger)).filter((status) => status < 400)).toEqual([]);
    expect(await getJson(`${url}/keys`, bearer(stranger))).toMatchObject([{ name: 'theirs' }]);
    const [{ id }] = await workspace.kindred.keys.list();
    expect(await statusOf(`${url}/keys/${id}`, 'DELETE', bearer(stranger))).toBe(404);
    const foreign = [{ did: 'u', time: 1, event: 'click', item: 'x', client: 'default' }];
    expect(await (await sendJson(`${url}/events`, 'POST', foreign, bearer(stranger))).json()).toMatchObject({
      accepted: 0,
    });
  });

  it("lets no key import into another client's warehouse", async () => {
    const body = new FormData();
    body.append('events', new Blob(['did,time,event,item,client\nu,1600000000,click,x,other\n']), 'e.csv');
    const answer = await fetch(`${url}/import`, { method: 'POST', body, headers: bearer(keys.admin) });
    expect(await answer.json()).toMatchObject({
      code: 'FORBIDDEN',
      detail: expect.stringContaining('names other'),
    });
  });

  it('stops taking a key once it is revoked, and logs the changes and the exports', async () => {
    const made = await (
      await sendJson(`${url}/keys`, 'POST', { name: 'brief', scopes: ['read'] }, bearer(keys.admin))
    ).json();
    const members = () => statusOf(`${url}/audiences/mine/members`, 'GET', bearer(made.key));
    expect(await members()).toBe(200);
    await workspace.kindred.keys.revoke(made.id);
    expect(await members()).toBe(401);
    await workspace.kindred.export('scores', workspace.path('scores.csv'));
    expect(await getJson(`${url}/audit?limit=4`, bearer(keys.admin))).toMatchObject([
      {
        action: 'export',
        subject: expect.stringContaining('scores.csv'),
        actor: expect.stringMatching(/^user /),
      },
      { action: 'revoke key', subject: `${made.id} (brief): read` },
      { action: 'export', subject: '/audiences/mine/members', actor: `key ${made.id} (brief)` },
      { action: 'create key', actor: expect.stringMatching(/^key \w+ \(admin\)/) },
    ]);
  });

  it('stores no key', () => {
    const paths = readdirSync(workspace.data, { recursive: true }).map((name) => join(workspace.data, name));
    const texts = paths
      .filter((path) => path.endsWith('.json') && statSync(path).isFile())
      .map((path) => readFileSync(path, 'utf8'));
    expect(texts.join()).toContain('"theirs"');
    for (const key of [...Object.values(keys), stranger]) expect(texts.join()).not.toContain(key.slice(8));
  });

  it.each([
    ['pixel_id=ruled', 200],
    ['pixelId=listed', 200],
    ['pixel_id=unknown', 403],
    ['pixel_id=ruled&PixelId=unknown', 403],
    ['pixel_id=ruled&client=other', 403],
    ['event=open', 403],
  ])('answers the pixel %s with %i, with no key', async (query, status) => {
    expect(await statusOf(`${url}/pixel.gif?did=u&${query}`, 'GET', { origin: 'https://shop.example' })).toBe(
      status,
    );
  });

  it('takes and refuses a pixel id as soon as another instance changes the settings or the rules', async () => {
    const other = workspace.open();
    const status = (id) => statusOf(`${url}/pixel.gif?did=u&pixel_id=${id}`, 'GET', {});
    await other.changeSettings({ pixels: ['first'] });
    expect(await status('first')).toBe(200);
    await other.changeSettings({ pixels: ['second'] });
    expect([await status('first'), await status('second'), await status('late')]).toEqual([403, 200, 403]);
    const include = { field: 'event', op: 'eq', value: 'click' };
    await other.audiences.put('late', { name: 'Late', lookbackDays: 1, pixelId: 'late', include });
    expect(await status('late')).toBe(200);
  });
});

describe('a server with no keys', () => {
  it("answers no other site's page, and no name that it does not know", async () => {
    const { kindred } = useWorkspace({ server: { port: 0, hostNames: ['kindred.example'] } });
    const { url } = await kindred.serve({ roles: ['api'], logLevel: 'silent' });
    const foreign = [
      { origin: 'https://evil.example' },
      { origin: 'null' },
      { origin: 'http://127.0.0.1:1' },
      { host: 'evil.example' },
      { 'sec-fetch-site': 'cross-site' },
    ];
    for (const { name, call } of (await routesOf(url)).filter(({ scope }) => scope !== undefined))
      expect(await Promise.all(foreign.map(call)), name).toEqual(foreign.map(() => 403));
    for (const own of [
      {},
      { origin: url, 'sec-fetch-site': 'same-origin' },
      { host: 'localhost:80' },
      { host: 'kindred.example' },
    ])
      expect(await statusOf(`${url}/settings`, 'GET', own)).toBe(200);
  });

  it('does not listen beyond loopback', async () => {
    // No interface has this address, which is kept for examples. Only a server that is allowed gets as far as trying it.
    const serve = (server) =>
      useWorkspace({ server: { host: '203.0.113.1', port: 0, ...server } }).kindred.serve({
        roles: ['api'],
        logLevel: 'silent',
      });
    await expect(serve()).rejects.toMatchObject({
      code: 'INVALID_SETTING',
      message: expect.stringContaining('keys create'),
    });
    await expect(serve({ allowKeyless: true })).rejects.toMatchObject({ code: 'ADDRESS_UNAVAILABLE' });
  });
});
