// Reads a destination's secrets from the environment, and keeps them out of messages.
import { KindredError } from '../../errors.js';

const MAX_QUOTE_LENGTH = 300;

export function readSecret(destination: string, setting: string, variable: string): string {
  const secret = process.env[variable]?.trim();
  if (secret) return secret;
  // Anything but a usual variable's name may be the secret itself, written in the wrong place.
  const named = /^[A-Z][A-Z\d_]*$/.test(variable) ? ` ${variable}` : '';
  throw new KindredError(
    'INVALID_SETTING',
    `destinations.${destination}.${setting}: the environment variable${named} is not set.`,
  );
}

/** A destination's own words, without the secrets and the members' hashes that it may have echoed. */
export function quoted(text: unknown, secrets: string[]): string {
  const bare = secrets.reduce(
    (rest, secret) => rest.replaceAll(secret, '(secret)'),
    typeof text === 'string' ? text : 'no reason given',
  );
  return bare
    .replace(/[\w+/=-]{40,}/g, (word) => (/^[A-Z_]+$/.test(word) ? word : '(hidden)'))
    .slice(0, MAX_QUOTE_LENGTH)
    .replace(/\.$/, '');
}
