import { readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { overlayKey } from '../../../shared/live/record.js';
import { unpackFixture } from '../../fixtures/stored-folder.js';
import { until } from '../../support/processes.js';
import { useWorkspace } from '../../support/workspace.js';

const click = (did) => ({ did, time: 1_704_326_400, event: 'click', item: 'bikes-0' });

async function answersOf(kindred) {
  const { size } = await kindred.audiences.members('cyclists');
  const generations = (await kindred.generations()).map(({ id }) => id);
  const users = [await kindred.user('user-1'), await kindred.user('in-overlay')];
  return { generations, users, hasMembers: size >= 17 };
}

/** Gives the answers from before the damage, and an instance that has nothing in memory. */
async function damaged(damage, prepare) {
  const workspace = useWorkspace({ threads: 1 });
  unpackFixture(workspace, 'format-2.zip');
  await prepare?.(workspace.kindred);
  const before = await answersOf(workspace.kindred);
  await workspace.kindred.close();
  damage((name) => workspace.path(`data/${name}`));
  return { before, kindred: workspace.open() };
}

/** Flips a byte of each copy of a text, in free pages too. */
function flipAll(path, text) {
  const bytes = readFileSync(path);
  expect(bytes.includes(text)).toBe(true);
  while (bytes.includes(text)) bytes[bytes.indexOf(text) + text.length - 1] ^= 1;
  writeFileSync(path, bytes);
}

async function findingsOf(kindred, options) {
  const findings = (await kindred.doctor(options)).filter(({ check }) => check === 'store and log');
  return findings.slice(1).map(({ status, detail }) => `${status}: ${detail}`);
}

const containing = (...texts) => texts.map((text) => expect.stringMatching(text));
const LOST_SETTINGS = /warning: Any run-time settings of default are lost/;
const LOST_LOG = { code: 'DAMAGED_DATA', message: expect.stringMatching(/log was missing.*doctor --repair/) };
const LOST_ENTRIES = /warning: Any live entries/;

it.each([
  ['a flipped key', (path) => flipAll(path('store/data.mdb'), overlayKey('in-overlay')), []],
  ['a flipped registry', (path) => flipAll(path('store/data.mdb'), '"generations":["'), []],
  ['a cut file', (path) => truncateSync(path('store/data.mdb'), 5000), [LOST_ENTRIES, LOST_SETTINGS]],
  ['a missing folder', (path) => rmSync(path('store'), { recursive: true }), [LOST_ENTRIES, LOST_SETTINGS]],
])('refuses a store with %s, and gives the same answers after a repair', async (_, damage, losses) => {
  const { before, kindred } = await damaged(damage);
  await expect(kindred.user('in-overlay')).rejects.toMatchObject({
    code: 'DAMAGED_DATA',
    message: expect.stringMatching(/data.store.*doctor --repair/),
  });
  expect(await findingsOf(kindred, { verify: true })).toEqual(containing(/failed: .*data.store/));
  expect(await findingsOf(kindred, { repair: true })).toEqual(containing(/repaired: /, ...losses));
  if (losses.length > 0) await kindred.changeSettings({ didBuckets: 2 });
  expect(await answersOf(kindred)).toEqual(before);
});

it('counts the events that a damaged log has lost, and keeps the others', async () => {
  const { kindred } = await damaged(
    (path) => flipAll(path('log/data.mdb'), 'lost-user'),
    async (first) => {
      await first.ingest([click('lost-user'), click('same-request')]);
      await first.ingest([click('later')]);
    },
  );
  await expect(kindred.ingest([click('new')])).rejects.toMatchObject({ code: 'DAMAGED_DATA' });
  expect(await findingsOf(kindred, { repair: true })).toEqual(
    containing(/repaired: .*log/, /warning: 2 events were lost before they were archived/),
  );
  await kindred.ingest([click('new')]);
  expect(await kindred.rebuild()).toMatchObject({ users: 65 + 2 });
});

it('takes events without its log, and refuses to rebuild until a repair has told of the loss', async () => {
  const { kindred } = await damaged((path) => rmSync(path('log'), { recursive: true }));
  await kindred.ingest([click('new')]);
  await expect(kindred.rebuild()).rejects.toMatchObject(LOST_LOG);
  expect(await kindred.doctor()).toContainEqual(expect.objectContaining({ check: 'log', status: 'failed' }));
  expect(await findingsOf(kindred, { repair: true })).toEqual(
    containing(
      /repaired: .*log/,
      /warning: Any events that the missing log had not archived are lost, at least 1/,
    ),
  );
  expect(await kindred.doctor()).toContainEqual(expect.objectContaining({ check: 'log', status: 'ok' }));
});

it('notices the loss of a log that was never archived', async () => {
  const workspace = useWorkspace({ threads: 1 });
  await workspace.kindred.ingest([click('acknowledged')]);
  await workspace.kindred.close();
  rmSync(workspace.path('data/log'), { recursive: true });
  await expect(workspace.open().rebuild()).rejects.toMatchObject(LOST_LOG);
});

it('erases and rebuilds without its store, beside a processor, and leaves the id in neither file', async () => {
  let path;
  const { kindred } = await damaged((pathOf) => rmSync((path = pathOf)('store'), { recursive: true }));
  const holding = () =>
    ['store', 'log'].filter((name) => readFileSync(path(`${name}/data.mdb`)).includes('erased-user'));
  await kindred.changeSettings({ didBuckets: 2, training: { maxSteps: 1 } });
  const server = await kindred.serve({ roles: ['stream'], logLevel: 'error' });
  await kindred.ingest([click('erased-user')]);
  await until(() => holding().length === 2);
  await kindred.erase(['erased-user']);
  const { warnings } = await kindred.rebuild();
  expect(warnings).toContainEqual(expect.stringMatching(/store was missing/));
  expect(holding()).toEqual([]);
  expect(await kindred.user('user-1')).toMatchObject({ audiences: [{ id: 'cyclists' }] });
  await server.close();
});
