import { expect, it } from 'vitest';
import { startWebhook } from '../services/destinations/webhook.js';
import { getJson, sendJson } from '../support/http.js';
import { BIN, cli, startNode, startServer, until } from '../support/processes.js';
import { customers, rangeRule } from '../support/simulated/customers.js';
import { filesHolding } from '../support/traces.js';
import { useShop } from '../serving/delivery/shop.js';

it('goes on after a kill, follows a refresh from the queue, and shows its runs and no secret', async () => {
  const webhook = await startWebhook();
  const shop = await useShop(webhook);
  const command = startNode([BIN, 'sync', 'buyers', '--to', 'out', ...shop.flags()]);
  webhook.interfere = async () => void (webhook.requests === 2 && (await command.stop('SIGKILL')));
  expect(await command.exited).toBe('SIGKILL');

  const { url, output, stop } = await startServer(['--roles', 'api,worker', ...shop.flags()]);
  const lastRun = (isWanted) =>
    until(async () => {
      const [sync] = await getJson(`${url}/syncs`);
      return sync.runs.length > 0 && isWanted(sync.runs[0]) && sync.runs[0];
    });
  // Only the batch that was on its way is sent twice.
  expect(await lastRun(() => true)).toMatchObject({ status: 'done', added: 15 });
  expect(webhook.changes()).toBe(25);

  // The refresh's removals are taken, and its adds are refused.
  const refusal = { status: 401, body: webhook.secrets.join() };
  webhook.interfere = ({ bytes }) => (JSON.parse(bytes).add.length > 0 ? refusal : undefined);
  await sendJson(`${url}/audiences/buyers`, 'PUT', rangeRule(3, 23));
  expect(await lastRun(({ added }) => added !== 15)).toMatchObject({
    status: 'failed',
    removed: 2,
    failed: 3,
  });
  await shop.expectHeld(customers(3, 20));

  const post = (body) => sendJson(`${url}/syncs`, 'POST', { audience: 'buyers', to: 'out', ...body });
  const refusals = [
    await post({ url: webhook.url }),
    await post({ to: webhook.settings.url }),
    await sendJson(`${url}/settings`, 'PATCH', { destinations: { own: webhook.settings } }),
    await sendJson(`${url}/syncs`, 'POST', { audience: 'buyers', to: 'out' }, { 'x-client': 'other' }),
  ];
  expect(refusals.map(({ status }) => status)).toEqual([400, 404, 400, 404]);

  const routes = ['metrics', 'syncs', 'destinations', 'settings', 'status', 'audit'];
  const answers = [...(await Promise.all(routes.map((route) => fetch(`${url}/${route}`)))), ...refusals];
  const texts = await Promise.all(answers.map((answer) => answer.text()));
  expect(texts[0]).toMatch(/^kindred_sync_state{.*destination="out".*state="failed"} 1$/m);
  expect(texts[0]).toMatch(/^kindred_sync_last_run_members{.*outcome="failed"} 3$/m);
  expect(texts[0]).toMatch(/^kindred_sync_last_run_failures{.*fault="credentials"} 3$/m);
  await until(() => output.stderr.includes('answered 401'));
  await stop('SIGTERM');

  const { stdout } = await cli(['syncs', ...shop.flags()]);
  expect(stdout).toMatch(/buyers +out +failed +21 +0 +2 +3 +0 /);
  expect(stdout).toContain('Check that it has the secret of destinations.out.secretEnv');
  for (const secret of webhook.secrets) {
    expect([...texts, output.stderr, stdout].join()).not.toContain(secret);
    expect(await filesHolding(shop.data, secret)).toEqual([]);
  }
});
