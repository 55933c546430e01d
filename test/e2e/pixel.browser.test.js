import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { startBrowser } from '../services/browser.js';
import { eventIs } from '../support/rules.js';
import { describeWith } from '../support/servers.js';
import { GALAXY, is, usePixelServer } from './pixel.cases.js';

const STUB =
  'window.kindred = window.kindred || function () { (kindred.q = kindred.q || []).push(arguments); };';
const { server, audience, joined } = usePixelServer();

describeWith('Chromium')('pixel.js in a browser', () => {
  let browser, site;
  beforeAll(async () => {
    browser = await startBrowser();
    site = createServer((request, response) => {
      const { search, searchParams } = new URL(request.url, 'http://localhost');
      const pixelServer = server.url.replace('127.0.0.1', searchParams.get('from') ?? '127.0.0.1');
      response.setHeader('content-type', 'text/html');
      response.end(
        `<script>${STUB} kindred('track', 'early')</script><script async src="${pixelServer}/pixel.js${search}"></script>`,
      );
    });
    await once(site.listen(0, '127.0.0.1'), 'listening');
  });
  afterAll(async () => {
    await browser.close();
    site.close();
  });

  async function newContext() {
    const context = await browser.newContext({ userAgent: GALAXY, timezoneId: 'Asia/Tokyo' });
    onTestFinished(() => context.close());
    return context;
  }

  /** Chromium resolves every name under localhost to this machine. */
  async function visit(query, { prepare, host = 'localhost', context } = {}) {
    context ??= await newContext();
    const page = await context.newPage();
    // Counted in the page, so that "nothing was sent" needs no waiting.
    await page.addInitScript(() => {
      const { fetch } = globalThis;
      globalThis.sent = [];
      globalThis.requests = [];
      globalThis.fetch = (target, options) => {
        if (target.searchParams.has('did')) globalThis.sent.push(Object.fromEntries(target.searchParams));
        globalThis.requests.push(fetch(target, options));
        return globalThis.requests.at(-1);
      };
    });
    if (prepare) await page.addInitScript(prepare);
    const load = () => page.goto(`http://${host}:${site.address().port}/?${query}`);
    await load();
    const visitorId = async () => (await context.cookies()).find(({ name }) => name === 'kindred_id')?.value;
    return {
      context,
      load,
      visitorId,
      run: (code) => page.evaluate(code),
      sent: () => page.evaluate('sent.map(({ event }) => event)'),
      last: () => page.evaluate('sent.at(-1)'),
    };
  }

  it('sends page views and actions under one first-party id, with the make and model', async () => {
    await audience('shop', {
      all: [
        eventIs('buy'),
        is('item', 'é&=#'),
        is('value', 19.5),
        is('make', 'Samsung'),
        is('browser', 'Chrome'),
        is('os', 'Android'),
        is('model', 'SM-S911B'),
        { field: 'url', op: 'contains', value: '/thanks' },
      ],
    });
    const page = await visit('pixel_id=shop');
    expect(await page.run('sent[0]')).toMatchObject({ event: 'pageview', timezone: 'Asia/Tokyo' });
    const did = await page.visitorId();
    expect(did).toMatch(/^[0-9a-f]{32}$/);
    await page.load();
    await page.run(
      `history.pushState(null, '', '/pay'); history.replaceState(null, '', '/thanks'); kindred('track', 'buy', { item: 'é&=#', value: 19.5 })`,
    );
    expect(await page.sent()).toEqual(['pageview', 'early', 'pageview', 'pageview', 'buy']);
    expect([await page.visitorId(), await joined(did)]).toEqual([did, 'shop']);
  });

  it('stores and sends nothing before consent or after it is withdrawn', async () => {
    await audience('asks', eventIs('early'));
    const page = await visit('pixel_id=asks&consent=required');
    expect([await page.sent(), await page.visitorId()]).toEqual([[], undefined]);
    await page.run(`kindred('consent', true)`);
    expect(await joined(await page.visitorId())).toBe('asks');
    await page.run(`kindred('consent', false); kindred('track', 'late')`);
    expect([await page.sent(), await page.visitorId()]).toEqual([['pageview', 'early'], undefined]);
    await page.load();
    expect([await page.sent(), await page.visitorId()]).toEqual([[], undefined]);
  });

  it('follows consent that another tab gives or withdraws', async () => {
    const first = await visit('pixel_id=asks&consent=required');
    const second = await visit('pixel_id=asks&consent=required', { context: first.context });
    await second.run(`kindred('consent', true)`);
    const did = await second.visitorId();
    await expect.poll(() => first.run('document.cookie')).toContain(did);
    await first.run(`kindred('track', 'buy')`);
    expect([await first.sent(), (await first.last()).did]).toEqual([['pageview', 'early', 'buy'], did]);
    await second.run(`kindred('consent', false)`);
    await expect.poll(() => first.run('document.cookie')).toBe('kindred_consent=no');
    await first.run(`kindred('track', 'late')`);
    expect([await first.sent(), await first.visitorId()]).toEqual([['pageview', 'early', 'buy'], undefined]);
  });

  it('sends no secret of the address', async () => {
    const page = await visit('pixel_id=shop&email=a%40b.example&token=x7');
    expect((await page.last()).url).toMatch(/\/\?pixel_id=shop$/);
  });

  it('gives the account what the visitor did before, and starts a new visitor after a logout', async () => {
    await audience('login', eventIs('early'));
    const page = await visit('pixel_id=login');
    const ids = { did: 'ü; 7', anonymous_id: await page.visitorId() };
    await page.run(`kindred('identify', 'ü; 7')`);
    expect(await page.last()).toMatchObject({ ...ids, type: 'identify' });
    expect(await joined(encodeURIComponent(ids.did))).toBe('login');
    await page.run(`kindred('track', 'buy')`);
    expect(await page.last()).toMatchObject({ ...ids, event: 'buy' });
    await page.run(`kindred('reset'); kindred('track', 'left')`);
    const { did, anonymous_id: visitor } = await page.last();
    expect([did, visitor]).toEqual([await page.visitorId(), undefined]);
    expect(did).not.toBe(ids.anonymous_id);
  });

  it("keeps consent that is given while the site's server renews a refusal", async () => {
    const context = await newContext();
    const page = await visit('pixel_id=asks&consent=required&from=localhost', { context });
    let answer;
    await context.route(/kindred_renew/, (route) => (answer ??= route), { times: 1 });
    await page.run(`kindred('consent', false); kindred('consent', true)`);
    await expect.poll(() => answer).toBeDefined();
    await answer.fulfill({ headers: { 'set-cookie': 'kindred_consent=no; Path=/' } });
    await page.run('Promise.all(requests)');
    await page.run(`kindred('track', 'buy')`);
    expect(await page.sent()).toEqual(['buy']);
  });

  it("shares a host's earlier id, and a refusal, among subdomains", async () => {
    const before = await visit('pixel_id=shop', { host: 'www.shop.localhost' });
    const { context } = before;
    const did = await before.visitorId();
    const query = 'pixel_id=shop&cookie_domain=shop.localhost';
    const www = await visit(query, { host: 'www.shop.localhost', context });
    const pay = await visit(query, { host: 'pay.shop.localhost', context });
    expect([(await www.last()).did, (await pay.last()).did]).toEqual([did, did]);
    await pay.run(`kindred('consent', false)`);
    await www.load();
    expect([await www.sent(), await www.visitorId()]).toEqual([[], undefined]);
  });

  it("keeps the id and a refusal for a year from the site's own server, where a script's cookie lasts 7 days", async () => {
    const capAsSafari = () => {
      const { get, set } = Object.getOwnPropertyDescriptor(globalThis.Document.prototype, 'cookie');
      Object.defineProperty(globalThis.document, 'cookie', {
        get,
        set(text) {
          set.call(globalThis.document, text.replace(/Max-Age=\d{7,}/, 'Max-Age=604800'));
        },
      });
    };
    const page = await visit('pixel_id=shop&cookie_domain=shop.localhost&from=k.shop.localhost', {
      host: 'www.shop.localhost',
      prepare: capAsSafari,
    });
    const daysLeft = async () =>
      (await page.context.cookies()).map(({ name, expires }) => [
        name,
        Math.round((expires - Date.now() / 1000) / 86_400),
      ]);
    await expect.poll(daysLeft, { timeout: 20_000 }).toEqual([['kindred_id', 365]]);
    await page.run(`kindred('consent', false)`);
    await expect.poll(daysLeft, { timeout: 20_000 }).toEqual([['kindred_consent', 365]]);
  });

  it('obeys Global Privacy Control, whatever the page says of consent', async () => {
    const page = await visit('pixel_id=shop', { prepare: 'navigator.globalPrivacyControl = true' });
    await page.run(`kindred('consent', true); kindred('track', 'buy')`);
    expect([await page.sent(), await page.visitorId()]).toEqual([[], undefined]);
  });
});
