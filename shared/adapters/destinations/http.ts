// Sends one HTTP request to a destination: paced, with a time limit, and without following a redirect.
import { setTimeout as sleep } from 'node:timers/promises';
import type { SettingsOf } from '../../../config/destinations.js';
import { codeOf } from '../../errors.js';
import { DeliveryError } from '../../ports/destination.js';

const MAX_ANSWER_BYTES = 4 << 20;
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

export interface Answer {
  status: number;
  isOk: boolean;
  headers: Headers;
  /** The parsed JSON, or an empty object if it is none. */
  body: object;
}

export interface Request {
  method: string;
  /** Called after any wait, so that a signature's time is that of the sending. */
  headers?: () => Record<string, string>;
  body?: string | URLSearchParams;
}

export type Send = (url: string, request: Request) => Promise<Answer>;

export function httpSender(settings: SettingsOf<'meta' | 'google' | 'webhook'>): Send {
  const { name, timeoutSeconds, requestsPerMinute } = settings;
  const intervalMs = requestsPerMinute === null ? 0 : 60_000 / requestsPerMinute;
  let earliest = 0;

  async function exchange(url: string, request: Request): Promise<Answer> {
    const signal = AbortSignal.timeout(Math.ceil(1000 * timeoutSeconds));
    try {
      const response = await fetch(url, {
        ...request,
        headers: request.headers?.(),
        signal,
        redirect: 'manual',
      });
      const { status, ok: isOk, headers } = response;
      return { status, isOk, headers, body: await jsonOf(response) };
    } catch (error) {
      // Only the code is kept, because fetch's messages quote the address and the headers.
      const code = codeOf((error as Error).cause) ?? 'the request failed';
      const reason = signal.aborted ? `no answer in ${timeoutSeconds} s` : code;
      throw new DeliveryError(
        'unreachable',
        `${name} cannot be reached (${reason}). Check it, and destinations.${name}.url.`,
      );
    }
  }

  return async (url, request) => {
    while (performance.now() < earliest) await sleep(earliest - performance.now());
    earliest = performance.now() + intervalMs;
    const answer = await exchange(url, request);
    if (answer.status < 300 || answer.status >= 400) return answer;
    throw new DeliveryError(
      'settings',
      `${name} answered ${answer.status}, and redirects are not followed. Give destinations.${name} the final address.`,
    );
  };
}

async function jsonOf({ body }: Response): Promise<object> {
  const blocks: Uint8Array[] = [];
  let size = 0;
  for await (const block of body ?? []) {
    size += block.length;
    if (size > MAX_ANSWER_BYTES) return {};
    blocks.push(block);
  }
  try {
    const parsed: unknown = JSON.parse(Buffer.concat(blocks).toString());
    return typeof parsed === 'object' && parsed !== null ? parsed : {};
  } catch {
    return {};
  }
}

/** The error for a status that is worth another try, whatever the destination. Undefined for any other. */
export function passingFault(name: string, { status, headers }: Answer): DeliveryError | undefined {
  const waitMs = retryAfterMs(headers.get('retry-after'));
  if (status === 429) return new DeliveryError('throttled', `${name} is limiting requests (429).`, waitMs);
  if (status !== 408 && status < 500) return undefined;
  return new DeliveryError('unreachable', `${name} answered ${status}.`, waitMs);
}

/** The header holds seconds or a date. */
function retryAfterMs(header: string | null): number | undefined {
  if (header === null) return undefined;
  const waitMs = /^[\d.]+$/.test(header) ? 1000 * Number(header) : Date.parse(header) - Date.now();
  return Number.isFinite(waitMs) ? Math.max(0, waitMs) : undefined;
}

/** For a success that lacks what the API promises, as a proxy's own page does. */
export function unexpectedAnswer(name: string): DeliveryError {
  return new DeliveryError(
    'unreachable',
    `${name} gave an answer that is not its API's. Check destinations.${name}.url.`,
  );
}

export function plainHttpWarnings(...urls: string[]): string[] {
  const isExposed = urls
    .map((url) => new URL(url))
    .some(({ protocol, hostname }) => protocol === 'http:' && !LOOPBACK.test(hostname));
  return isExposed
    ? ['It uses plain HTTP, so others on the network can read what is sent. Use https://.']
    : [];
}

export function urlUnder(base: string, path: string, query: Record<string, string> = {}): string {
  const url = new URL(base);
  url.pathname = `${url.pathname.replace(/\/$/, '')}/${path}`;
  for (const [key, value] of Object.entries(query)) url.searchParams.set(key, value);
  return url.href;
}
