import { describe, expect, it, onTestFinished } from 'vitest';
import { openDestination } from '../../../app/wiring/destinations.js';
import { loadSettings } from '../../../shared/settings/load.js';
import { callOf } from '../../services/destinations/google-protos.js';
import { startGoogle } from '../../services/destinations/google.js';
import { graphError, startMeta, THROTTLED, usageHeader } from '../../services/destinations/meta.js';
import { customer, customers, emailOf, keysOf } from '../../support/simulated/customers.js';
import { sha } from '../../support/simulated/identities.js';
import { setEnv, useShop } from './shop.js';

/** The adapter alone, with the list `buyers`. */
async function useAdapter(standIn, own = {}) {
  onTestFinished(() => standIn.stop());
  setEnv(standIn.env);
  const open = (changes) => {
    const out = { ...standIn.settings, requestsPerMinute: null, ...own, ...changes };
    const settings = loadSettings(undefined, { destinations: { out } }, {});
    return openDestination(settings, { ...settings.destinations.out, name: 'out' });
  };
  const adapter = await open();
  const list = await adapter.openList('buyers');
  const add = (members = [personWith(1)]) => adapter.send(list, { action: 'add', members });
  return { open, list, add, faultOf: () => add().catch((error) => error) };
}

let serial = 0;
const personWith = (emails) => ({
  did: 'secret-id',
  emails: Array.from({ length: emails }, () => sha(String(serial++))),
  phones: [],
});

it.each([
  ['Meta', startMeta],
  ['Google', startGoogle],
])(
  "keeps within %s's limits when members have many identifiers, and finds its list again",
  async (_, start) => {
    const standIn = await start();
    const { add, open, list } = await useAdapter(standIn);
    standIn.interfere = ({ bytes }) => (bytes.includes('secret-id') ? { status: 400 } : undefined);
    await add([personWith(23), ...Array.from({ length: 9999 }, () => personWith(1))]);
    expect(standIn.held('buyers').size).toBe(23 + 9999);
    expect(await (await open()).openList('buyers')).toBe(list);
    expect(await (await open({ client: 'acme' })).openList('buyers')).not.toBe(list);
  },
);

describe('Meta', () => {
  it('says what to do about each error', async () => {
    const meta = await startMeta();
    const { faultOf } = await useAdapter(meta);
    const [token] = meta.secrets;
    for (const [answer, expected] of [
      [
        graphError(190, 463, `${token} has expired`).answer,
        { fault: 'credentials', message: /\(secret\) has expired.*Make a new one.*tokenEnv/ },
      ],
      [
        graphError(2650, 1_870_145, 'Update in progress').answer,
        { fault: 'throttled', message: /another update/ },
      ],
      [
        { ...THROTTLED, headers: usageHeader(100, 19) },
        { fault: 'throttled', message: /limiting/, waitMs: 19 * 60_000 },
      ],
      [graphError(100, 33, 'No such object').answer, { fault: 'settings', message: /adAccountId.*--forget/ }],
      [
        graphError(100, undefined, `Bad row ${sha('x')}`).answer,
        { fault: 'rejected', message: /Bad row \(hidden\)/ },
      ],
      [{ body: '<html>Sign in to the proxy</html>' }, { fault: 'unreachable', message: /not its API's/ }],
    ]) {
      meta.interfere = () => answer;
      expect(await faultOf()).toMatchObject({
        ...expected,
        message: expect.stringMatching(expected.message),
      });
    }
    meta.interfere = undefined;
    meta.termsAccepted = false;
    expect((await faultOf()).message).toMatch(
      /terms are not accepted.*customaudiences\/tos\/\?act=1234567890/,
    );
  });

  it('counts who was left out, and removes an erased member after the rebuild that purges them', async () => {
    const meta = await startMeta();
    const shop = await useShop(meta);
    await shop.choose(31, 40);
    meta.invalid.add(sha(emailOf(customer(31))));
    expect(await shop.sync()).toMatchObject({
      members: 10,
      withoutIdentifier: 1,
      added: 8,
      failures: [{ members: 1, reason: 'out passed over them as invalid.' }],
      warnings: [expect.stringContaining('Meta needs a list of at least 100 people, and this one has 9.')],
    });

    const erased = customer(32);
    const hashes = keysOf('meta', erased).map((hash) => Buffer.from(hash, 'hex').toString('latin1'));
    const tracesIn = (folder) =>
      [erased, ...hashes].filter((trace) => shop.storedText(folder).includes(trace));
    await shop.kindred.erase([erased]);
    const { warnings } = await shop.kindred.rebuild();
    expect(warnings).toContainEqual(expect.stringContaining('whom out may still have in "buyers": 1.'));
    expect([tracesIn('identities').length, tracesIn('syncs').length]).toEqual([0, 3]);
    expect(await shop.sync()).toMatchObject({ added: 0, removed: 1 });
    await shop.expectHeld(customers(33, 39));
    expect(tracesIn('')).toEqual([]);
  });
});

describe('Google', () => {
  it('renews a token, takes a refresh token, and says what to do about the terms', async () => {
    const google = await startGoogle();
    const { add, open, faultOf } = await useAdapter({ ...google, env: google.userEnv });
    google.expireTokens();
    await add();
    expect(google.held('buyers').size).toBe(1);

    const advice = /Accept them in Google Ads.*termsAccepted/;
    google.termsAccepted = false;
    expect((await faultOf()).message).toMatch(advice);
    await expect((await open({ termsAccepted: false })).openList('buyers')).rejects.toThrow(advice);
    setEnv(google.wrongEnv);
    await expect((await open()).openList('buyers')).rejects.toThrow(
      /expired or were revoked.*Make a new key/,
    );
  });

  it.each([
    [{ audienceMember: [] }, 'has no audienceMember'],
    [{ encoding: 'hex' }, 'cannot be "hex"'],
    [{ audienceMembers: [{ userData: {} }] }, 'userIdentifiers is required'],
  ])('has a stand-in whose protos refuse %j', (change, message) => {
    const destinations = [{ operatingAccount: { accountId: '1' }, productDestinationId: '2' }];
    const bytes = JSON.stringify({ destinations, audienceMembers: [{}], ...change });
    expect(() => callOf({ method: 'POST', path: '/v1/audienceMembers:remove', query: [], bytes })).toThrow(
      message,
    );
  });

  it('waits for outcomes, sends again what failed, and keeps a member who shares an email with a leaver', async () => {
    const google = await startGoogle();
    const shop = await useShop(google, { batchSize: 100 });
    await shop.identify([`${customer(1)},${emailOf(customer(3))},`]);
    google.isSlow = true;
    expect(await shop.sync()).toMatchObject({ status: 'waiting', added: 20, pending: 20 });
    google.finish('PROCESSING_ERROR_REASON_INTERNAL_ERROR');
    expect(await shop.sync()).toMatchObject({
      added: 20,
      failures: [{ members: 20, reason: 'Google could not process them (INTERNAL_ERROR).' }],
    });

    // A removal that was sent now could take effect before the add.
    await shop.kindred.erase([customer(1)]);
    expect(await shop.sync()).toMatchObject({ status: 'waiting', added: 0, removed: 0 });
    const statuses = [];
    while (statuses.at(-1) !== 'done' && statuses.length < 5) {
      google.finish();
      statuses.push((await shop.sync()).status);
    }
    expect(statuses).toEqual(['waiting', 'waiting', 'done']);
    await shop.expectHeld(customers(2, 20));
  });
});
