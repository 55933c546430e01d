// Gets access tokens for Google, with a service account's key or a user's refresh token. It looks nowhere else.
import { createPrivateKey, sign } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { z } from 'zod';
import type { SettingsOf } from '../../../config/destinations.js';
import { KindredError } from '../../errors.js';
import { DeliveryError } from '../../ports/destination.js';
import { passingFault, unexpectedAnswer, type Send } from './http.js';
import { quoted, readSecret } from './secrets.js';

const SCOPE = 'https://www.googleapis.com/auth/datamanager';
const LIFETIME_SECONDS = 3600;
/** A token is replaced when this share of its life has passed. */
const RENEW_AT = 0.8;

const credentialsSchema = z.union([
  z.object({ client_email: z.string(), private_key: z.string().transform((pem) => createPrivateKey(pem)) }),
  z.object({ client_id: z.string(), client_secret: z.string().min(1), refresh_token: z.string().min(1) }),
]);
type Credentials = z.output<typeof credentialsSchema>;

export interface Tokens {
  get(): Promise<string>;
  /** Makes the next `get` ask for a new one. */
  discard(): void;
}

export function googleTokens(settings: SettingsOf<'google'>, send: Send): Tokens {
  const { name, tokenUrl } = settings;
  const credentials = readCredentials(settings);
  const secrets =
    'refresh_token' in credentials ? [credentials.refresh_token, credentials.client_secret] : [];
  let current: { token: string; renewAt: number } | undefined;

  async function get(): Promise<string> {
    if (current !== undefined && Date.now() < current.renewAt) return current.token;
    const answer = await send(tokenUrl, { method: 'POST', body: grantOf(credentials, tokenUrl) });
    const body = answer.body as { access_token?: unknown; expires_in?: number; error?: unknown };
    if (!answer.isOk) {
      throw (
        passingFault(name, answer) ??
        new DeliveryError(
          'credentials',
          `Google's credentials have expired or were revoked (${quoted(body.error, secrets)}). Make a new key or ` +
            `refresh token with the scope ${SCOPE}, and put it in the variable of destinations.${name}.credentialsEnv.`,
        )
      );
    }
    if (typeof body.access_token !== 'string') throw unexpectedAnswer(name);
    const lifetimeMs = 1000 * (body.expires_in ?? LIFETIME_SECONDS);
    current = { token: body.access_token, renewAt: Date.now() + RENEW_AT * lifetimeMs };
    return current.token;
  }

  return { get, discard: () => (current = undefined) };
}

/** The variable holds Google's JSON, or the path of a file that does. */
function readCredentials({ name, credentialsEnv }: SettingsOf<'google'>): Credentials {
  const given = readSecret(name, 'credentialsEnv', credentialsEnv);
  try {
    return credentialsSchema.parse(JSON.parse(given.startsWith('{') ? given : readFileSync(given, 'utf8')));
  } catch {
    // The cause is dropped, because it would quote the credentials.
    throw new KindredError(
      'INVALID_SETTING',
      `destinations.${name}.credentialsEnv: the variable must hold a service account's JSON key, or JSON with ` +
        'client_id, client_secret and refresh_token, or the path of a readable file with either.',
    );
  }
}

function grantOf(credentials: Credentials, tokenUrl: string): URLSearchParams {
  if ('refresh_token' in credentials)
    return new URLSearchParams({ grant_type: 'refresh_token', ...credentials });
  const now = Math.floor(Date.now() / 1000);
  const claims = {
    iss: credentials.client_email,
    scope: SCOPE,
    aud: tokenUrl,
    iat: now,
    exp: now + LIFETIME_SECONDS,
  };
  const encoded = (part: object): string => Buffer.from(JSON.stringify(part)).toString('base64url');
  const unsigned = `${encoded({ alg: 'RS256', typ: 'JWT' })}.${encoded(claims)}`;
  const signature = sign('sha256', Buffer.from(unsigned), credentials.private_key).toString('base64url');
  return new URLSearchParams({
    grant_type: 'urn:ietf:params:oauth:grant-type:jwt-bearer',
    assertion: `${unsigned}.${signature}`,
  });
}
