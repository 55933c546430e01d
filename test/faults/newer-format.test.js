import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { Environment } from '../../shared/adapters/lmdb/environment.js';
import { LOG_LAYOUT, packr } from '../../shared/adapters/lmdb/log.js';
import { STORE_LAYOUT } from '../../shared/adapters/lmdb/store.js';
import { pack, unpack } from '../../shared/generation/pack.js';
import { overlayKey } from '../../shared/live/record.js';
import { FORMAT_VERSION } from '../../shared/storage/format.js';
import { filesUnder, SEEDS, unpackFixture } from '../fixtures/stored-folder.js';
import { useWorkspace } from '../support/workspace.js';

const formatVersion = FORMAT_VERSION + 1;
const newerJson = (text = '{}') => JSON.stringify({ ...JSON.parse(text), formatVersion });

/** Each of these makes one thing newer, and gives a function that reads it back. */
function file(pattern, change = newerJson) {
  return async ({ data }) => {
    const path = join(
      data,
      filesUnder(data).findLast((name) => pattern.test(name)),
    );
    writeFileSync(path, change(readFileSync(path)));
    return () => readFileSync(path);
  };
}

/** Opening a folder upgrades its tables, so this changes a record of the current format. */
function record(folder, layout, table, key, change) {
  return async ({ data }) => {
    const using = async (work) => {
      const environment = new Environment(join(data, folder), layout);
      const result = await environment.transact([], () => work(environment.table(table)));
      await environment.close();
      return result;
    };
    await using((records) => records.put(key, Buffer.from(change(records.get(key)))));
    return () => using((records) => records.get(key));
  };
}

const storeRecord = (owner, key) => record('store', STORE_LAYOUT, 'records', [owner, key], newerJson);

/** A user's record is a MessagePack list that starts with the version, `at` bytes in. */
const userRecord = (name, did, at) =>
  record('store', STORE_LAYOUT, name, ['client/default', overlayKey(did)], (bytes) =>
    Buffer.from(bytes).fill(formatVersion, at, at + 1),
  );

const newerState = (bytes) => packr.pack({ ...packr.unpack(bytes), formatVersion });

async function queue({ file: write }) {
  const path = write('data/queue/kindred.json', newerJson());
  return () => readFileSync(path);
}

const newerPacked = (bytes) => Buffer.concat(pack({ ...unpack(new Uint8Array(bytes), ''), formatVersion }));
const EVENT = { did: 'new', time: 1_704_067_200, event: 'click', item: 'art-0', email: 'new@example.com' };

const importing = (kind) => (kindred, workspace) =>
  kindred.import({ [kind]: workspace.file('new.json', JSON.stringify([EVENT])) });
const rebuild = (kindred) => kindred.rebuild();
const extend = (kindred) => kindred.extend({ seeds: SEEDS });
const serve = (kindred) => kindred.serve({ roles: ['worker'], logLevel: 'silent' });
const lookUp = (did) => (kindred) => kindred.user(did);
const deleteJob = async (kindred) => kindred.deleteJob((await kindred.jobs())[0]['job-id']);

// The operations are those that read it, and those that would write over it.
it.each([
  ['a batch of the warehouse', file(/batch\.json$/), [importing('events'), rebuild]],
  ["the archiver's progress", file(/^archived\.json$/), [rebuild]],
  ['a generation', file(/generations.*manifest\.json$/), [extend, rebuild, (kindred) => kindred.rollback()]],
  ['a model', file(/models.\d+\.json$/), [rebuild]],
  ['a job', file(/request\.json$/), [deleteJob]],
  [
    'the rules',
    file(/catalog\.json$/),
    [lookUp('user-1'), (kindred) => kindred.audiences.delete('cyclists')],
  ],
  [
    "an offline model's index",
    file(/word2vec.index\.json$/),
    [(kindred) => kindred.models.rollback('word2vec')],
  ],
  ['an offline model', file(/word2vec.*manifest\.json$/), [(kindred) => kindred.models.list()]],
  ['the keys', file(/^keys\.json$/), [(kindred) => kindred.keys.create({ name: 'k', scopes: ['read'] })]],
  ['the audit log', file(/audit/), [(kindred) => kindred.audit()]],
  ['the identities', file(/identities.index\.json$/), [importing('identities')]],
  [
    'the tombstones',
    file(/tombstones/, newerPacked),
    [lookUp('user-1'), (kindred) => kindred.erase(['user-1'])],
  ],
  ['the store', storeRecord('system', 'format'), [lookUp('user-1'), importing('events'), serve]],
  ['the registry', storeRecord('client/default', 'registry'), [extend, rebuild]],
  [
    'the run-time settings',
    storeRecord('client/default', 'settings'),
    [(kindred) => kindred.changeSettings({})],
  ],
  ['the overlay', userRecord('overlay', 'in-overlay', 15), [lookUp('in-overlay')]],
  ["a user's audiences", userRecord('memberships', 'user-1', 1), [lookUp('user-1')]],
  [
    'the event log',
    record('log', LOG_LAYOUT, 'meta', 'state', newerState),
    [(kindred) => kindred.ingest([EVENT]), rebuild],
  ],
  ['the queue', queue, [serve]],
])('refuses a newer version of %s, and leaves it as it is', async (_, makeNewer, operations) => {
  const workspace = useWorkspace({ threads: 1 });
  unpackFixture(workspace);
  const readBack = await makeNewer(workspace);
  const before = await readBack();
  for (const operation of operations) {
    await expect(operation(workspace.kindred, workspace)).rejects.toMatchObject({
      code: 'NEWER_FORMAT',
      message: expect.stringContaining(`format version ${formatVersion}`),
    });
  }
  await workspace.kindred.close();
  expect(await readBack()).toEqual(before);
});
