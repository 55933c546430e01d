import { expect, it } from 'vitest';
import { openDestination } from '../../../app/wiring/destinations.js';
import { loadSettings } from '../../../shared/settings/load.js';

const URL = 'http://127.0.0.1:1/';

async function open(out) {
  const settings = loadSettings(undefined, { data: '/data', destinations: { out } }, {});
  return openDestination(settings, { ...settings.destinations.out, name: 'out' });
}

it.each([
  [{ kind: 'tiktok' }, 'use meta, google, webhook, files or kafka'],
  [{ kind: 'webhook', url: URL, secret: 'hush-hush' }, 'secret'],
  [{ kind: 'webhook', url: URL, secretEnv: 'hush-hush' }, 'the name of an environment variable'],
  [{ kind: 'webhook', url: URL, secretEnv: 'whsec_hush' }, 'the environment variable is not set'],
  [{ kind: 'webhook', url: URL, secretEnv: 'NO_SUCH_VARIABLE' }, 'NO_SUCH_VARIABLE is not set'],
  [
    { kind: 'webhook', url: 'http://me:hush@127.0.0.1:1/', secretEnv: 'A' },
    'leave out the user and password',
  ],
  [{ kind: 'meta', url: URL, adAccountId: '1', tokenEnv: 'A', batchSize: 10_001 }, 'batchSize'],
  [{ kind: 'files', path: '/data/clients/default' }, "outside Kindred's own data"],
  [{ kind: 'kafka', topic: 'members' }, 'destinations.out.brokers'],
])('refuses %j, and quotes no secret', async (out, advice) => {
  const error = await open(out).catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'INVALID_SETTING', message: expect.stringContaining(advice) });
  expect(error.message).not.toContain('hush');
});
