// The HTTP server on loopback that each destination's stand-in is built on, and the faults that a test can give it.
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { HOST } from '../process.js';

/** Thrown by a handler to give an answer other than a success. */
export class Refusal extends Error {
  constructor(status, body, headers) {
    super(`refused with ${status}`);
    this.answer = { status, body, headers };
  }
}

/**
 * `handle(request)` returns `{ status, headers, body }`, and `throttled` is the destination's way to say "slow down".
 * A test may set `interfere(request)`, which returns nothing, an answer of its own, or a fault:
 * - `throttle` and `outage` refuse the request.
 * - `timeout` carries it out and never answers, and `reset` carries it out and hangs up.
 */
export async function startStandIn(handle, throttled) {
  const faults = { throttle: throttled, outage: { status: 503, body: '' } };
  const standIn = { requests: 0, interfere: undefined };

  async function answerTo(request) {
    try {
      return await handle(request);
    } catch (error) {
      if (error instanceof Refusal) return error.answer;
      throw error;
    }
  }

  const server = createServer(async (incoming, response) => {
    // The client may be killed in the middle of its request.
    const bytes = await buffer(incoming).catch(() => undefined);
    if (bytes === undefined) return;
    const { method, headers, url } = incoming;
    const { pathname: path, searchParams: query } = new URL(url, standIn.url);
    const request = { method, headers, url, path, query, bytes };
    standIn.requests++;
    const fault = await standIn.interfere?.(request);
    const answer = (typeof fault === 'object' ? fault : faults[fault]) ?? (await answerTo(request));
    if (fault === 'timeout') return;
    if (fault === 'reset') return void response.destroy();
    const { body = '' } = answer;
    const isJson = typeof body !== 'string' && !Buffer.isBuffer(body);
    response.writeHead(answer.status ?? 200, answer.headers).end(isJson ? JSON.stringify(body) : body);
  });
  await new Promise((resolve) => server.listen(0, HOST, resolve));
  standIn.url = `http://${HOST}:${server.address().port}`;
  standIn.stop = () => {
    server.closeAllConnections();
    return new Promise((resolve) => server.close(resolve));
  };
  return standIn;
}

/** The lists that a destination holds, by name, and the number of members that it was told to add or remove. */
export class Lists {
  #byName = new Map();
  changes = 0;

  named(name) {
    if (!this.#byName.has(name)) this.#byName.set(name, new Set());
    return this.#byName.get(name);
  }

  /** A platform removes whoever has an identifier, so a member is just their identifiers. */
  apply(name, action, members) {
    const list = this.named(name);
    for (const keys of members) for (const key of keys) list[action === 'add' ? 'add' : 'delete'](key);
    this.changes += members.length;
  }
}

export const isSha256 = (text) => /^[0-9a-f]{64}$/.test(text);
