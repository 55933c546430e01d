// The destination port on a webhook, signed as Standard Webhooks specifies.
import { createHmac, randomUUID } from 'node:crypto';
import type { SettingsOf } from '../../../config/destinations.js';
import { KindredError } from '../../errors.js';
import { DeliveryError, type Change, type ChangeDestination } from '../../ports/destination.js';
import { httpSender, passingFault, plainHttpWarnings, type Answer } from './http.js';
import { readSecret } from './secrets.js';

const PREFIX = 'whsec_';
const BASE64 = /^(?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{2}(?:==)?|[A-Za-z\d+/]{3}=?)?$/;
const MIN_KEY_BYTES = 24;
const HOW_TO_MAKE = 'Make one with: echo "whsec_$(openssl rand -base64 32)".';

export function openWebhook(settings: SettingsOf<'webhook'>): ChangeDestination {
  const { name, client, url } = settings;
  const key = signingKey(name, readSecret(name, 'secretEnv', settings.secretEnv));
  const send = httpSender(settings);
  // A retry keeps its id, so that the receiver can tell it from a new message.
  const ids = new WeakMap<Change, string>();

  return {
    openList: (audience) => Promise.resolve(audience),
    async send(audience, change) {
      const id = ids.get(change) ?? `msg_${randomUUID()}`;
      ids.set(change, id);
      const dids = change.members.map(({ did }) => did);
      const body = JSON.stringify({ audience, add: [], remove: [], [change.action]: dids });
      const answer = await send(url, {
        method: 'POST',
        body,
        headers: () => ({ 'content-type': 'application/json', 'x-client': client, ...signed(key, id, body) }),
      });
      if (!answer.isOk) throw passingFault(name, answer) ?? refusal(name, answer);
      return {};
    },
    check: () => ({
      description: `a webhook on ${new URL(url).hostname}`,
      warnings: [
        ...plainHttpWarnings(url),
        ...(key.length < MIN_KEY_BYTES ? [`Its secret is short. ${HOW_TO_MAKE}`] : []),
      ],
    }),
    close: () => Promise.resolve(),
  };
}

/** The standard writes a secret in Base64. Any other text is the key as it is. */
function signingKey(name: string, secret: string): Buffer {
  const encoded = secret.startsWith(PREFIX) ? secret.slice(PREFIX.length) : secret;
  if (encoded !== '' && BASE64.test(encoded)) return Buffer.from(encoded, 'base64');
  if (encoded === secret) return Buffer.from(secret);
  throw new KindredError(
    'INVALID_SETTING',
    `destinations.${name}.secretEnv: the secret is not Base64 after "${PREFIX}". ${HOW_TO_MAKE}`,
  );
}

function signed(key: Buffer, id: string, body: string): Record<string, string> {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const signature = createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64');
  return { 'webhook-id': id, 'webhook-timestamp': timestamp, 'webhook-signature': `v1,${signature}` };
}

/** The receiver's own words are left out, as they may quote ids. */
function refusal(name: string, { status }: Answer): DeliveryError {
  const answered = `${name} answered ${status}.`;
  if (status === 401 || status === 403) {
    return new DeliveryError(
      'credentials',
      `${answered} Check that it has the secret of destinations.${name}.secretEnv, and that both clocks are right.`,
    );
  }
  if ([404, 405, 410].includes(status))
    return new DeliveryError('settings', `${answered} Check destinations.${name}.url.`);
  const advice = status === 413 ? `Lower destinations.${name}.batchSize.` : "See the receiver's log.";
  return new DeliveryError('rejected', `${answered} ${advice}`);
}
