import { readFileSync, rmSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'lmdb';
import { expect, it, onTestFinished } from 'vitest';
import { openLocalLog, packr } from '../../../shared/adapters/lmdb/log.js';
import { repairStoreFile } from '../../../shared/adapters/lmdb/repair-store.js';
import { openLmdbStores, STORE_LAYOUT } from '../../../shared/adapters/lmdb/store.js';
import { FORMAT_VERSION } from '../../../shared/storage/format.js';
import { unpackFixture } from '../../fixtures/stored-folder.js';
import { useWorkspace } from '../../support/workspace.js';
import { start } from './start.js';

it('gives the same answers, or an error and a repair, for a flipped byte and a cut or missing file', async () => {
  const { root } = useWorkspace();
  const { output, ...end } = await start('damage-trials.js', root, 120, 1).ended;
  expect(end, readFileSync(join(root, 'trial.txt'), 'utf8')).toEqual({ code: 0, signal: null, errors: '' });
  for (const counts of Object.values(JSON.parse(output)))
    expect(Math.min(counts.same, counts.repaired, counts.lost)).toBeGreaterThan(0);
});

it.each([
  ['cut short', (path) => truncateSync(path, 8192), 'DAMAGED_DATA'],
  ['deleted', (path) => rmSync(path), 'DAMAGED_DATA'],
  ['repaired', (path) => repairStoreFile(join(path, '..'), [], () => undefined), 'NOT_READY'],
])('acknowledges no write to a file that is %s while it is open', async (_, change, code) => {
  const folder = useWorkspace().path('store');
  const stores = openLmdbStores(folder);
  onTestFinished(() => stores.close());
  const store = stores.namespace('client');
  await store.swap('key', undefined, 'value');
  await change(join(folder, 'data.mdb'));
  await expect(store.swap('key', 'value', 'next')).rejects.toMatchObject({ code });
});

async function withLmdb(path, work) {
  const root = open({ path, overlappingSync: false, maxDbs: 20 });
  const result = work((name) => root.openDB({ name, encoding: 'binary' }));
  await root.close();
  return result;
}

it('upgrades every record of format 1 although it is killed, and leaves a mark that the older version refuses', async () => {
  const workspace = useWorkspace();
  unpackFixture(workspace);
  const [store, log] = ['data/store', 'data/log'].map(workspace.path);
  const recordsIn = (nameOf, checksumBytes) =>
    withLmdb(store, (table) =>
      STORE_LAYOUT.tables.flatMap((name) =>
        [...table(nameOf(name)).getRange()].map(({ key, value }) => [
          name,
          key,
          value.toString('hex', 0, value.length - checksumBytes),
        ]),
      ),
    );
  const before = await recordsIn((name) => name, 0);
  expect(before.length).toBeGreaterThan(20);

  // The last write is the mark, after all the old tables are dropped.
  for (const write of [3, before.length + 1]) {
    const { signal } = await start('other-process.js', 'dieInUpgrade', store, write).ended;
    expect(signal).toBe('SIGKILL');
  }
  await openLmdbStores(store).close();
  await (await openLocalLog(log, Infinity)).close();
  expect(await recordsIn((name) => `checked/${name}`, 4)).toEqual(before);
  const marks = [
    JSON.parse(await withLmdb(store, (table) => table('records').get(['system', 'format']))),
    packr.unpack(await withLmdb(log, (table) => table('meta').get('state'))),
  ];
  expect(marks).toEqual([{ formatVersion: FORMAT_VERSION }, { formatVersion: FORMAT_VERSION }]);
});
