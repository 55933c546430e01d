// A webhook's receiver, which verifies each request with the Standard Webhooks library.
import { randomBytes } from 'node:crypto';
import { Webhook } from 'standardwebhooks';
import { Lists, Refusal, startStandIn } from './http.js';

export async function startWebhook() {
  const secret = `whsec_${randomBytes(32).toString('base64')}`;
  const urlToken = randomBytes(12).toString('hex');
  const [verifier, lists] = [new Webhook(secret), new Lists()];

  function verified({ bytes, headers }) {
    try {
      return verifier.verify(bytes.toString(), headers);
    } catch {
      throw new Refusal(401, 'bad signature');
    }
  }

  function handle(request) {
    if (request.method !== 'POST' || request.url !== `/audiences?token=${urlToken}`) throw new Refusal(404);
    const { audience, ...changes } = verified(request);
    for (const action of ['remove', 'add']) {
      const members = changes[action].map((did) => [did]);
      lists.apply(audience, action, members);
    }
    return { status: 204 };
  }

  const standIn = await startStandIn(handle, { status: 429, headers: { 'retry-after': '0' } });
  const url = `${standIn.url}/audiences?token=${urlToken}`;
  return Object.assign(standIn, {
    settings: { kind: 'webhook', url, secretEnv: 'TEST_WEBHOOK_SECRET' },
    env: { TEST_WEBHOOK_SECRET: secret },
    wrongEnv: { TEST_WEBHOOK_SECRET: `whsec_${randomBytes(32).toString('base64')}` },
    secrets: [secret.slice('whsec_'.length), urlToken],
    held: (audience) => lists.named(audience),
    changes: () => lists.changes,
  });
}
