import { Readable } from 'node:stream';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { openSystem } from '../../../app/wiring/system.js';
import { readSyncs } from '../../../serving/delivery/catalog.js';
import { dueScope } from '../../../serving/delivery/schedule.js';
import { JobFolder } from '../../../serving/jobs/job-folder.js';
import { findAnyAudience, listAudiences } from '../../../serving/members/any-audience.js';
import { idsIn } from '../../../serving/members/audience-rows.js';
import { readEntries } from '../../../serving/members/entries.js';
import { shareSides, splitAudiences } from '../../../serving/members/job-holdout.js';
import { unpackStrings } from '../../../shared/profiles/strings.js';
import { loadSettings } from '../../../shared/settings/load.js';
import { csvCell } from '../../../shared/text/csv.js';
import { inFolder } from '../../services/destinations/files.js';
import { eventIs, listedMembers } from '../../support/rules.js';
import { fans, importFans } from '../../support/simulated/fans.js';
import { createWorkspace, didsOf, readCsv } from '../../support/workspace.js';

const workspace = createWorkspace({
  didBuckets: 2,
  training: { maxSteps: 1 },
  demographics: { enabled: false },
});
const { kindred } = workspace;
let system, tenant, art;

const CLICKED = { name: 'Clicked', lookbackDays: 365, include: eventIs('click') };
const find = (reference) => findAnyAudience(tenant, reference);
const idsOf = (blocks) =>
  Readable.from(blocks)
    .flatMap((ids) => ids)
    .toArray();
const membersOf = async (reference) => idsOf((await find(reference)).members());

const lake = inFolder(workspace.path('lake'));
const syncing = workspace.open({ settings: { destinations: { lake: lake.settings } } });

async function synced(audience) {
  const run = await syncing.sync({ audience, to: 'lake' });
  expect(run.error).toBeNull();
  return lake.held(run.audience);
}

beforeAll(async () => {
  await importFans(workspace, { users: [0, 1, 2].flatMap((topic) => fans(topic, 200)) });
  await kindred.rebuild();
  art = await kindred.extend({ seeds: fans(0, 100), size: '50,5-10%', name: 'Art' });
  await kindred.audiences.put('clicked', CLICKED);
  system = openSystem(loadSettings(undefined, { didBuckets: 2, data: workspace.data }));
  tenant = await system.tenant();
});

afterAll(async () => {
  await system.close();
  await workspace.dispose();
});

it('finds an audience by id, name, size and key', async () => {
  for (const reference of ['Art', art.jobId, 'Art:50'])
    expect(await membersOf(reference)).toEqual(didsOf(art));
  expect(await membersOf('Art:5-10%')).toEqual(didsOf(art, 1));
  expect(await membersOf('clicked')).toEqual(Object.keys(await listedMembers(kindred, 'clicked')));

  const all = await listAudiences(tenant);
  expect(all.map(({ kind, name }) => `${kind} ${name}`)).toEqual([
    'lookalike Art:50',
    'lookalike Art:5-10%',
    'rule Clicked',
  ]);
  for (const { key, name } of all) expect(await find(key)).toMatchObject({ key, name });
});

it('explains a reference that is unknown, unfinished or ambiguous', async () => {
  await expect(find('nothing')).rejects.toThrow('There is no audience "nothing"');
  await expect(find('Art:7%')).rejects.toThrow('has these sizes: 50, 5-10%.');
  const queued = new JobFolder(tenant.files);
  await queued.create({ name: 'Queued', seedsFrom: 'clicked' });
  await expect(find('Queued')).rejects.toMatchObject({ code: 'JOB_NOT_FINISHED' });
  await kindred.audiences.put('Art', CLICKED);
  await expect(find('Art')).rejects.toThrow(`2 audiences are called "Art"`);
  await kindred.audiences.delete('Art');
});

it('leaves out erased users', async () => {
  const [did] = didsOf(art);
  expect(await membersOf('clicked')).toContain(did);
  await kindred.erase([did]);
  expect(await membersOf('Art')).toEqual(didsOf(art).slice(1));
  expect(await membersOf('clicked')).not.toContain(did);
});

it('holds a share of a job out of every size, and keeps the sides through a refresh, a link and an erasure', async () => {
  const request = { seeds: fans(1, 100), size: '100, 200' };
  const whole = didsOf(await kindred.extend(request), 1);
  const made = await kindred.extend({
    ...request,
    holdout: '30%',
    refresh: true,
    out: workspace.path('a.csv'),
  });
  const delivered = didsOf(made, 1);
  const heldOut = whole.filter((did) => !delivered.includes(did));
  expect(Math.abs(heldOut.length - 60)).toBeLessThan(20);
  expect(made.experiments[1]).toMatchObject({
    share: 0.3,
    delivered: delivered.length,
    heldOut: heldOut.length,
  });
  expect(didsOf(made)).toEqual(whole.slice(0, 100).filter((did) => delivered.includes(did)));
  expect(await synced(made.jobId)).toEqual(new Set(didsOf(made)));
  expect(readCsv(made.files[1]).map(({ did }) => did)).toEqual(delivered);
  const audience = await find(`${made.jobId}:200`);
  expect(await idsOf(audience.members())).toEqual(delivered);
  expect(await idsOf(audience.members({ withHeldOut: true }))).toEqual([...delivered, ...heldOut]);
  await expect(
    kindred.download(made.jobId, workspace.path('b.csv'), 'extended-audience-200.held-out'),
  ).rejects.toThrow();

  // Ten of each side log in, and so become accounts whose own hash may say otherwise.
  const linked = [...delivered.slice(0, 10), ...heldOut.slice(0, 10)];
  const logins = linked.map((id) => `account-${id},${id},2024-01-11,login,bikes-0`);
  await kindred.import({
    events: workspace.file('later.csv', ['did,anonymous_id,time,event,item', ...logins]),
  });
  const counts = async () =>
    (await kindred.measure({ audience: audience.key, event: 'login' })).groups.map(({ users, converted }) => [
      users,
      converted,
    ]);
  expect(await counts()).toEqual([
    [heldOut.length, 10],
    [delivered.length, 10],
  ]);
  await kindred.erase([heldOut[10]]);
  await kindred.rebuild();

  const refreshed = (await idsOf(audience.members())).map((did) => did.replace('account-', ''));
  expect(refreshed.filter((did) => heldOut.includes(did))).toEqual([]);
  expect(refreshed).toEqual(expect.arrayContaining(delivered.slice(0, 10)));
  expect(await dueScope(tenant, (await readSyncs(tenant.files))[0])).toBe('full');
  const sent = Array.from(await synced(made.jobId), (did) => did.replace('account-', ''));
  expect(sent).toEqual(expect.arrayContaining(delivered.slice(0, 10)));
  expect(sent.filter((did) => heldOut.includes(did))).toEqual([]);
  expect((await counts()).map(([, converted]) => converted)).toEqual([10, 10]);
  const entered = unpackStrings(
    (await readEntries(tenant.files, new JobFolder(tenant.files, made.jobId).entriesKey(1))).ids,
  );
  expect(whole.filter((did) => !entered.includes(did))).toEqual([heldOut[10]]);
  expect(entered.filter((did) => did.startsWith('account-'))).toEqual([]);

  const copy = new JobFolder(tenant.files);
  await shareSides(tenant.files, new JobFolder(tenant.files, made.jobId), copy);
  const accounts = linked.map((id) => ({ did: `account-${id}` }));
  const [ofCopy] = await splitAudiences(tenant, copy, { holdout: '30%', name: null }, [
    { size: accounts.length, members: () => accounts },
  ]);
  expect([...ofCopy.delivered.members()]).toEqual(accounts.slice(0, 10));
});

it("does not deliver a rule's held-out members through a lookalike", async () => {
  const everyone = await membersOf('clicked');
  await kindred.audiences.put('half', { ...CLICKED, holdout: '50%' });
  const delivered = await membersOf('half');
  expect(delivered.length).toBeLessThan(0.6 * everyone.length);
  expect(await synced('half')).toEqual(new Set(delivered));
  const found = async (options) => didsOf(await kindred.extend({ size: '100%', replay: false, ...options }));
  const within = await found({ seeds: fans(0, 100), within: 'half' });
  expect(within.length).toBeGreaterThan(100);
  expect(delivered).toEqual(expect.arrayContaining(within));
  const outside = await found({ seeds: fans(0, 100), excludeFrom: 'half' });
  expect(outside.filter((did) => everyone.includes(did))).toEqual([]);
});

it('reads any id back, wherever the file is cut', async () => {
  const ids = ['plain', 'a,b', 'say "hi"', 'two\nlines', '=1+1', 'żółć'];
  const bytes = Buffer.from(`did,score\n${ids.map((id) => `${csvCell(id)},0.5\n`).join('')}`);
  expect(await idsOf(idsIn(Array.from(bytes, (byte) => Uint8Array.of(byte))))).toEqual(ids);
});
