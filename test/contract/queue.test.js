import { readdirSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { openPgliteQueue } from '../../shared/adapters/bullmq/pglite-queue.js';
import { folderFiles } from '../../shared/adapters/folder/files.js';
import { readJson, writeJson } from '../../shared/ports/files.js';
import { WAYS } from '../faults/damage/ways.js';
import { until } from '../support/processes.js';
import { copyQueueTo } from '../support/queue-template.js';
import { useWorkspace } from '../support/workspace.js';
import { queueContract } from './queue.cases.js';

const YEARLY = '0 0 1 1 *';

function useFolder() {
  const { data, path } = useWorkspace();
  copyQueueTo(data);
  return path('data/queue');
}

/** Opens the queue, has it hand out a task and run its schedule this many times, and closes it. */
async function expectWork(folder, runs) {
  const [errors, done] = [[], []];
  const queue = await openPgliteQueue(folder, (error) => errors.push(error));
  await queue.schedule(YEARLY, 'UTC', async () => void done.push('run'));
  await queue.add({ client: 'a', id: 'task' });
  queue.work(async ({ id }) => void done.push(id));
  await until(() => done.length > runs);
  await queue.close();
  expect([errors, done.sort()]).toEqual([[], [...Array(runs).fill('run'), 'task']]);
  expect(readdirSync(folder).sort()).toEqual(['empty.bin', 'kindred.json']);
}

describe('the queue on PGlite', () => {
  queueContract((onError) => openPgliteQueue(useFolder(), onError));

  it('makes up for a run that was due while no server ran, and trusts no database that one left', async () => {
    const folder = useFolder();
    const files = folderFiles(folder);
    await writeJson(files, 'kindred.json', { schedule: { pattern: YEARLY, tz: 'UTC', dueAt: 1 } });
    for (const name of ['PG_VERSION', 'database/PG_VERSION']) await files.write(name, '1');
    await expectWork(folder, 1);
    expect((await readJson(files, 'kindred.json')).schedule.dueAt).toBeGreaterThan(Date.now());
  });

  it.each(Object.keys(WAYS))('works although its files are %s', async (way) => {
    const folder = useFolder();
    const files = folderFiles(folder);
    await writeJson(files, 'kindred.json', { schedule: { pattern: YEARLY, tz: 'UTC', dueAt: 9e12 } });
    for (const name of readdirSync(folder)) await WAYS[way](files, name, await files.read(name));
    await expectWork(folder, way === 'missing' ? 0 : 1);
  });
});
