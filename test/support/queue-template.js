// Making the embedded queue's empty database takes seconds, so most tests' servers start with a copy of one.
import { cpSync, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Gives a function that removes it. */
export async function makeQueueTemplate() {
  const { openPglitePool } = await import('../../shared/adapters/bullmq/pglite-pool.js');
  const folder = mkdtempSync(join(tmpdir(), 'kindred-queue-'));
  process.env.KINDRED_TEST_QUEUE = join(folder, 'queue');
  await (await openPglitePool(process.env.KINDRED_TEST_QUEUE)).end();
  return () => rmSync(folder, { recursive: true, force: true });
}

export function copyQueueTo(data) {
  const [template, queue] = [process.env.KINDRED_TEST_QUEUE, join(data, 'queue')];
  if (template !== undefined && !existsSync(queue)) cpSync(template, queue, { recursive: true });
}
