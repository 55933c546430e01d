import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const BIN = fileURLToPath(import.meta.resolve('#built/cli/main.js'));
const SWITCH = new URL('kill-switch.js', import.meta.url).href;
const TRACE = 'soak: ';
/** Only keeps a broken run from hanging. */
const PATIENCE_MS = 100_000;

export async function until(what, probe) {
  for (const deadline = Date.now() + PATIENCE_MS; !(await probe()); await sleep(25)) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}.`);
  }
}

/** Undefined when the server died before it had answered, or with `mayBeDown` when one of its backends is down. */
export async function post(url, body, { mayBeDown } = {}) {
  const request = {
    method: 'POST',
    body: JSON.stringify(body),
    headers: { 'content-type': 'application/json' },
  };
  const answer = await fetch(url, request)
    .then(async (response) => ({ status: response.status, text: await response.text() }))
    .catch(() => undefined);
  if (answer === undefined || (mayBeDown && answer.status === 503)) return undefined;
  assert.equal(answer.status, 202, answer.text);
  return JSON.parse(answer.text);
}

/**
 * A command that kills itself, or a child of its own, at the write that `point` names. With `onlyReport` it goes on,
 * and `onPoint` may kill something else.
 */
export class Doomed {
  writes = 0;
  lastWrite = '';
  stdout = '';
  log = [];
  /** The exit status or signal, once the process and its children have ended. */
  ending = undefined;

  constructor(args, point, env = {}) {
    this.at = point.at;
    this.onPoint = point.onPoint;
    const kill = JSON.stringify({ script: 'main.js', trace: TRACE, ...point });
    this.child = spawn(process.execPath, [BIN, ...args, '--json'], {
      env: { ...process.env, ...env, SOAK_KILL: kill, NODE_OPTIONS: `--import=${SWITCH}` },
    });
    this.child.stdout.on('data', (data) => (this.stdout += data));
    createInterface({ input: this.child.stderr }).on('line', (line) => this.read(line));
    this.closed = once(this.child, 'close').then(async ([status, signal]) => {
      await this.atPoint;
      return (this.ending = status ?? signal);
    });
  }

  get reachedPoint() {
    return this.writes >= this.at;
  }

  read(line) {
    if (!line.startsWith(TRACE)) return void this.log.push(line);
    const { writes, write } = JSON.parse(line.slice(TRACE.length));
    if (writes > this.writes) [this.writes, this.lastWrite] = [writes, write];
    if (this.reachedPoint) this.atPoint ??= this.onPoint?.();
  }

  /** Waits for the condition, or for the process to end. */
  until(what, probe) {
    return until(what, () => this.ending !== undefined || probe());
  }

  /** Undefined if it was killed before it listened. */
  async url() {
    await this.until('the server to start', () => this.stdout.endsWith('}\n'));
    return this.ending === undefined ? JSON.parse(this.stdout).url : undefined;
  }

  stop(signal) {
    this.child.kill(signal);
    return this.closed;
  }
}
