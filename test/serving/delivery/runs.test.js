import { expect, it, onTestFinished, vi } from 'vitest';
import { deliveryOf } from '../../../app/operations/syncs.js';
import { previewTask, syncTask } from '../../../app/server/sync-worker.js';
import { openSystem } from '../../../app/wiring/system.js';
import { destinationNamed } from '../../../serving/delivery/catalog.js';
import { runDue } from '../../../serving/delivery/schedule.js';
import { loadSettings } from '../../../shared/settings/load.js';
import { startWebhook } from '../../services/destinations/webhook.js';
import { customer, customers, ORDER_TIME } from '../../support/simulated/customers.js';
import { useShop } from './shop.js';

/** Gives the next requests these faults or answers, in turn. */
function script(standIn, ...faults) {
  standIn.interfere = () => faults.shift();
}

it('retries through throttling, outages and lost answers, under one message id', async () => {
  const webhook = await startWebhook();
  const shop = await useShop(webhook, { batchSize: 20, timeoutSeconds: 0.2, retries: 20 });
  const faults = ['throttle', 'outage', 'reset', 'timeout'];
  const ids = [];
  webhook.interfere = ({ headers }) => faults[ids.push(headers['webhook-id']) - 1];
  expect(await shop.sync()).toMatchObject({ status: 'done', added: 20, failed: 0 });
  expect(ids.length).toBeGreaterThan(faults.length);
  expect(new Set(ids).size).toBe(1);
  await shop.expectHeld(customers(1, 20));
});

it('sends only what failed in the next run, and removes those who may have arrived', async () => {
  const webhook = await startWebhook();
  const shop = await useShop(webhook, { retries: 0, maxRemovedShare: 1 });
  script(webhook, undefined, { status: 413 });
  expect(await shop.sync()).toMatchObject({
    status: 'failed',
    added: 15,
    failures: [
      { fault: 'rejected', members: 5, reason: 'out answered 413. Lower destinations.out.batchSize.' },
    ],
  });
  expect(await shop.sync()).toMatchObject({ status: 'done', added: 5 });
  expect(webhook.changes()).toBe(20);

  await shop.choose(1, 30);
  script(webhook, 'reset');
  expect(await shop.sync()).toMatchObject({ added: 0, failures: [{ fault: 'unreachable', members: 10 }] });
  expect(webhook.held('buyers').size).toBe(25);
  await shop.choose(1, 20);
  expect(await shop.sync()).toMatchObject({ status: 'done', added: 0, removed: 5 });
  await shop.expectHeld(customers(1, 20));
});

it('leaves a destination alone for as long as it asks, and follows no redirect', async () => {
  const webhook = await startWebhook();
  const shop = await useShop(webhook);
  script(webhook, { status: 429, headers: { 'retry-after': '7200' } });
  const run = await shop.sync();
  expect(run.failures).toMatchObject([{ fault: 'throttled', members: 20 }]);
  const [{ nextRunAt }] = await shop.kindred.syncs.list();
  expect(Date.parse(nextRunAt) - Date.parse(run.startedAt)).toBeGreaterThanOrEqual(7_200_000);

  script(webhook, { status: 307, headers: { location: `${webhook.url}/elsewhere` } });
  expect((await shop.sync()).error.message).toContain('redirects are not followed');
  expect(webhook.requests).toBe(2);
});

it('keeps to the batch size and the rate', async () => {
  const webhook = await startWebhook();
  const shop = await useShop(webhook, { batchSize: 7, requestsPerMinute: 300 });
  const sizes = [];
  webhook.interfere = ({ bytes }) => void sizes.push(JSON.parse(bytes).add.length);
  let planned;
  await shop.sync({ onProgress: (stage) => stage === 'comparing' && (planned = performance.now()) });
  expect(sizes).toEqual([7, 7, 6]);
  expect(performance.now() - planned).toBeGreaterThanOrEqual(2 * 200);
});

it('does not send someone who is erased, or refuses, while the run is under way', async () => {
  const webhook = await startWebhook();
  const shop = await useShop(webhook);
  let withheld;
  webhook.interfere = async ({ bytes }) => {
    if (withheld !== undefined) return;
    withheld = customers(1, 20)
      .filter((did) => !JSON.parse(bytes).add.includes(did))
      .slice(0, 2);
    await shop.kindred.erase([withheld[0]]);
    await shop.answer([withheld[1]], 'no');
  };
  expect(await shop.sync()).toMatchObject({ added: 18 });
  await shop.expectHeld(customers(1, 20).filter((did) => !withheld.includes(did)));
});

it('is due after an erasure or a refusal, and then only removes them', async () => {
  const webhook = await startWebhook();
  const shop = await useShop(webhook);
  const system = openSystem(loadSettings(undefined, { ...shop.settings, data: shop.data }, {}));
  onTestFinished(() => system.close());
  const delivery = await deliveryOf(system);
  const runWhatIsDue = () => runDue(delivery, destinationNamed(delivery.tenant, 'out'));
  await shop.sync();
  // Such runs keep a distance from the run before.
  vi.setSystemTime(Date.now() + 600_000);
  onTestFinished(() => vi.useRealTimers());
  expect(await runWhatIsDue()).toEqual([]);
  await shop.kindred.erase([customer(1)]);
  expect(await runWhatIsDue()).toMatchObject([{ status: 'done', members: null, removed: 1 }]);
  await shop.answer([customer(2)], 'no');
  expect(await runWhatIsDue()).toMatchObject([{ status: 'done', members: null, removed: 1 }]);
  await shop.expectHeld(customers(3, 20));

  // A server's runs see a live refusal that the archiver has not reached yet.
  const refusal = { event: 'view', item: 'hat', time: 1000 * ORDER_TIME, marketing_consent: false };
  await shop.kindred.ingest([{ did: customer(3), ...refusal }]);
  expect(await previewTask({ system }, { audience: 'buyers', to: 'out' })).toMatchObject({ removed: 1 });
  await shop.kindred.ingest([{ did: customer(4), ...refusal }]);
  expect(await syncTask({ system }, 'out')).toMatchObject([{ status: 'done', removed: 2 }]);
  await shop.expectHeld(customers(5, 20));
});

it('stops and asks before it removes most members, and removes the erased meanwhile', async () => {
  const webhook = await startWebhook();
  const shop = await useShop(webhook);
  await shop.sync();
  await shop.choose(13, 22);
  await shop.kindred.erase([customer(1)]);
  const error = { code: 'SYNC_BLOCKED', message: expect.stringMatching(/remove 11 of the 20 .*--force/) };
  expect(await shop.sync({ dryRun: true })).toMatchObject({ added: 2, removed: 12, error });
  expect(await shop.sync()).toMatchObject({ status: 'blocked', added: 0, removed: 1, error });
  await shop.expectHeld(customers(2, 20));
  expect(await shop.sync({ force: true })).toMatchObject({ status: 'done', added: 2, removed: 11 });

  // However many refuse, that needs no confirming.
  await shop.answer(customers(13, 20), 'no');
  expect(await shop.sync()).toMatchObject({ status: 'done', removed: 8, refused: 8 });
  await shop.answer([customer(20)], 'yes');
  await shop.sync();
  await shop.expectHeld(customers(20, 22));

  await shop.kindred.audiences.delete('buyers');
  await shop.kindred.erase([customer(21)]);
  expect((await shop.sync()).error.message).toContain('The audience no longer exists');
  await shop.expectHeld([customer(20), customer(22)]);
  await shop.kindred.syncs.forget({ audience: 'buyers', to: 'out' });
  expect(shop.storedText('syncs')).not.toContain('customer');
});

it('sends everyone to a changed address, once that is confirmed', async () => {
  const webhook = await startWebhook();
  const shop = await useShop(webhook);
  await shop.sync();
  const out = { ...shop.settings.destinations.out, url: `${webhook.url}/moved` };
  const moved = shop.open({ settings: { destinations: { out } } });
  const arrived = [];
  webhook.interfere = ({ path, bytes }) => {
    if (path === '/moved') arrived.push(...JSON.parse(bytes).add);
    return { status: 200 };
  };
  expect((await moved.sync({ audience: 'buyers', to: 'out' })).error.message).toContain(
    'no longer names the place',
  );
  await moved.sync({ audience: 'buyers', to: 'out', force: true });
  expect(arrived.sort()).toEqual(customers(1, 20).sort());
});
