// Starts the scripts of this folder.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

export function start(script, ...args) {
  const child = spawn(process.execPath, [join(import.meta.dirname, script), ...args.map(String)]);
  onTestFinished(() => child.kill('SIGKILL'));
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  const ended = Promise.all([once(child, 'close'), text(child.stderr)]).then(([[code, signal], errors]) => ({
    code,
    signal,
    errors,
    output,
  }));
  return { child, ended, ready: once(child.stdout, 'data') };
}
