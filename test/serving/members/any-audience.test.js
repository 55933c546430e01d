import { Readable } from 'node:stream';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { openSystem } from '../../../app/wiring/system.js';
import { JobFolder } from '../../../serving/jobs/job-folder.js';
import { findAnyAudience, listAudiences } from '../../../serving/members/any-audience.js';
import { idsIn } from '../../../serving/members/audience-rows.js';
import { loadSettings } from '../../../shared/settings/load.js';
import { csvCell } from '../../../shared/text/csv.js';
import { eventIs, listedMembers } from '../../support/rules.js';
import { fans, importFans } from '../../support/simulated/fans.js';
import { createWorkspace, didsOf } from '../../support/workspace.js';

const workspace = createWorkspace({ training: { maxSteps: 1 }, demographics: { enabled: false } });
const { kindred } = workspace;
let system, tenant, art;

const CLICKED = { name: 'Clicked', lookbackDays: 365, include: eventIs('click') };
const find = (reference) => findAnyAudience(tenant, reference);
const idsOf = (blocks) =>
  Readable.from(blocks)
    .flatMap((ids) => ids)
    .toArray();
const membersOf = async (reference) => idsOf((await find(reference)).members());

beforeAll(async () => {
  await importFans(workspace);
  await kindred.rebuild();
  art = await kindred.extend({ seeds: fans(0, 100), size: '50,5-10%', name: 'Art' });
  await kindred.audiences.put('clicked', CLICKED);
  system = openSystem(loadSettings(undefined, { data: workspace.data }));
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

it('reads any id back, wherever the file is cut', async () => {
  const ids = ['plain', 'a,b', 'say "hi"', 'two\nlines', '=1+1', 'żółć'];
  const bytes = Buffer.from(`did,score\n${ids.map((id) => `${csvCell(id)},0.5\n`).join('')}`);
  expect(await idsOf(idsIn(Array.from(bytes, (byte) => Uint8Array.of(byte))))).toEqual(ids);
});
