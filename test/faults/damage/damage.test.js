import { readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { filesUnder, SEEDS, unpackFixture } from '../../fixtures/stored-folder.js';
import { cli } from '../../support/processes.js';
import { useWorkspace } from '../../support/workspace.js';
import { folderCases } from './folder.cases.js';
import { damageCases } from './kinds.cases.js';

describe('in a data folder', () => {
  // These copy the folder, which the last of the others empties.
  folderCases();
  damageCases(() => ({}));
});

/** A folder of format 1, whose files have no checksums. */
function useStoredFolder() {
  const workspace = useWorkspace({ threads: 1, server: { port: 0 } });
  unpackFixture(workspace);
  const matching = (pattern) =>
    filesUnder(workspace.data)
      .filter((name) => pattern.test(name))
      .map((name) => join(workspace.data, name));
  return { ...workspace, matching };
}

const cutShort = (path) => truncateSync(path, Math.floor(statSync(path).size / 2));

/** The errors of those operations that fail. A new instance has nothing in memory. */
async function errorsOf(workspace, operations) {
  const kindred = workspace.open();
  const errors = [];
  for (const operation of operations) await operation(kindred).catch((error) => errors.push(error));
  await kindred.close();
  return errors;
}

const isOfFiles = ({ check }) => check === 'stored files';

const damage = (...words) =>
  expect.objectContaining({ code: 'DAMAGED_DATA', message: expect.stringMatching(words.join('.*')) });

it('names each file of a generation that is cut short, and a rebuild mends them all', async () => {
  const workspace = useStoredFolder();
  const readers = [
    (kindred) => kindred.user('user-1'),
    (kindred) => kindred.generations(),
    (kindred) => kindred.extend({ seeds: SEEDS, method: 'classifier' }),
    (kindred) => kindred.audiences.reach({ audiences: ['cyclists'] }),
  ];
  const deployed = (await workspace.kindred.generations())[0].model.id;
  const paths = workspace.matching(
    new RegExp(`generations.\\d+.(\\w[\\w.-]+$|did_bucket=0)|models.${deployed}|sketches`),
  );
  expect(paths.length).toBeGreaterThan(10);
  for (const path of paths) {
    const whole = readFileSync(path);
    cutShort(path);
    const errors = await errorsOf(workspace, readers);
    expect(errors.length, path).toBeGreaterThan(0);
    const name = path.split('/').at(-1);
    expect(errors, path).toEqual(errors.map(() => damage(name, 'kindred rebuild')));
    writeFileSync(path, whole);
  }

  paths.forEach(cutShort);
  const { warnings, users, refreshed } = await workspace.kindred.rebuild();
  expect(warnings).toContain(`Model ${deployed} was damaged, and is no longer kept.`);
  expect({ users, refreshed }).toMatchObject({ users: 65, refreshed: [{ error: null }] });
  expect(await errorsOf(workspace, readers)).toEqual([]);
});

it.each([
  ['events', /day=2024-01-02.*parquet$/, 62 * 12 + 4],
  ['personas', /persona\.parquet$/, 62 * 18 + 4],
])(
  "keeps the generation when the warehouse's file of %s is cut short, and says what to do",
  async (_, pattern, left) => {
    const workspace = useStoredFolder();
    const { kindred } = workspace;
    const user = await kindred.user('user-1');
    const path = workspace.matching(pattern).at(-1);
    cutShort(path);
    const error = await kindred.rebuild().catch((cause) => cause);
    expect(error).toEqual(damage(path, 'Restore it from a backup'));
    expect(await workspace.open().user('user-1')).toEqual(user);

    rmSync(/delete (\S+) and import/.exec(error.message)[1], { recursive: true });
    expect((await kindred.rebuild()).events).toBe(left);
  },
);

it('trains a damaged offline model again', async () => {
  const workspace = useStoredFolder();
  workspace.matching(/similar-items.\d+/).forEach(cutShort);
  const readers = [(kindred) => kindred.models.similarItems('art-0'), (kindred) => kindred.models.list()];
  expect(await errorsOf(workspace, readers)).toEqual(
    readers.map(() => damage('kindred train similar-items')),
  );
  await workspace.kindred.models.train('similar-items');
  expect(await errorsOf(workspace, readers)).toEqual([]);
});

it('counts the files of format 1 as unchecked, and has a repair note the tombstones and keys', async () => {
  const workspace = useStoredFolder();
  const doctor = (...flags) => cli(['doctor', '--data', workspace.data, ...flags]);
  const [summary] = (await workspace.kindred.doctor({ repair: true })).filter(isOfFiles);
  expect(summary).toMatchObject({
    status: 'ok',
    detail: expect.stringMatching(/^0 checked.* \d\d unchecked/),
  });

  const lost = [workspace.matching(/^clients.*tombstones.*bin$/)[0], workspace.path('data/keys.json')];
  for (const path of lost) rmSync(path);
  expect(await errorsOf(workspace, [(kindred) => kindred.user('user-63')])).toEqual([damage(lost[0])]);
  const { status, stdout } = await doctor('--repair');
  expect(status).toBe(1);
  for (const path of lost) expect(stdout).toContain(`kindred doctor --discard ${path}`);
  expect(await doctor('--discard', ...lost)).toMatchObject({ status: 0 });
});

it('neither opens the server without its keys nor mixes up clients', async () => {
  const workspace = useStoredFolder();
  const { kindred } = workspace;
  const other = workspace.open({ client: 'other' });
  const { key } = await kindred.keys.create({ name: 'admin', scopes: ['admin'] });
  await other.keys.create({ name: 'reader', scopes: ['read'] });
  const [status, othersAudit] = [/status\.json$/, /other.audit.*json$/].map(
    (name) => workspace.matching(name)[0],
  );
  [status, othersAudit].forEach(cutShort);
  const { url } = await kindred.serve({ roles: ['api', 'worker'], logLevel: 'silent' });

  const headers = { authorization: `Bearer ${key}`, 'content-type': 'application/json' };
  const response = await fetch(`${url}/doctor`, { method: 'POST', headers, body: '{"repair": true}' });
  const filesIn = (findings) => findings.filter(({ file }) => file !== undefined);
  expect(filesIn(await response.json())).toMatchObject([{ status: 'repaired', file: status }]);
  expect(await kindred.jobs()).toMatchObject([{ status: 'Finished' }]);
  expect(filesIn(await kindred.doctor({ verify: true }))).toMatchObject([
    { status: 'failed', file: othersAudit },
  ]);

  rmSync(workspace.path('data/keys.json'));
  await expect.poll(async () => (await fetch(`${url}/generations`)).status, { timeout: 60_000 }).toBe(500);
});
