import { hash } from 'node:crypto';
import { expect, it } from 'vitest';
import { purgeList } from '../../serving/erasure/purge-list.js';
import { propertiesWithout } from '../../shared/erasure/other-users.js';
import { isErased, segmentOfIds } from '../../shared/erasure/tombstones.js';
import { eventIs } from '../support/rules.js';
import { useSystem } from '../support/stores.js';
import { filesHolding } from '../support/traces.js';
import { didsOf, useWorkspace } from '../support/workspace.js';

it('erases the users whose ids a spreadsheet has changed, also from the lists that had them so', async () => {
  const { kindred, file, path } = useWorkspace({ didBuckets: 2, threads: 1 });
  const numbers = Array.from({ length: 40 }, (_, at) => 7_654_300 + at);
  const events = numbers.map((number) => `00${number},1700000000,click,item-${number % 3}`);
  await kindred.import({ events: file('events.csv', ['did,time,event,item', ...events]) });
  await kindred.rebuild();
  const seeds = numbers.slice(0, 15);
  await kindred.extend({ seeds, name: 'kept', size: 5 });

  const counts = await kindred.erase({ files: file('erase.csv', ['did', '7654300', '7654339.0']) });
  expect(counts).toMatchObject({ read: 2, erased: 2 });
  await expect(kindred.user('007654339')).rejects.toMatchObject({ code: 'NOT_FOUND' });
  expect(didsOf(await kindred.extend({ seeds, size: '100%' }))).toHaveLength(24);
  await kindred.erase(['007654301']);

  expect((await kindred.rebuild()).users).toBe(37);
  const jobs = path('data/clients/default/jobs');
  expect(await filesHolding(jobs, '7654301')).toEqual([]);
  expect(await filesHolding(jobs, '7654302')).toHaveLength(1);
});

it("keeps the other seeds' dates in a list, so that a refresh can still test forward", async () => {
  const purged = await purgeList({
    file: { name: 'seeds.csv', bytes: Buffer.from('user_id,order_date\ngone,2024-01-02\nkept,2024-01-03\n') },
    columns: {},
    form: { hasPoint: false },
    names: { version: '1', segments: [segmentOfIds(['gone'])] },
  });
  expect(purged.toString()).toBe('did,value,date\n"kept","","2024-01-03"\n');
});

it('erases by email and phone as a seed list matches, and no one whom it was not asked to', async () => {
  const workspace = useWorkspace({ didBuckets: 1, threads: 1, training: { maxSteps: 1 } });
  const { kindred, file } = workspace;
  const hashedId = hash('sha256', 'hashed@example.com');
  const crowd = Array.from({ length: 101 }, (_, at) => `crowd-${at}`);
  const users = ['ann', 'bob', 'cy', 'dee', 'eve', 'fay', 'gus@example.com', 'hal', hashedId, ...crowd];
  await kindred.import({
    events: file('events.csv', ['did,time,event,item', ...users.map((did) => `${did},1700000000,click,mug`)]),
    identities: file('identities.csv', [
      'did,email,phone',
      ...['ann,home@example.com,', 'bob,home@example.com,', 'cy,,+14155550100', 'dee,d.ee@gmail.com,'],
      ...['eve,eve@example.com,', 'fay,,+4915123456789', 'hal,gus@example.com,'],
      ...crowd.map((did) => `${did},none@example.com,`),
    ]),
  });
  await kindred.rebuild();
  const tenant = await useSystem(workspace).tenant();
  const gone = new Set();
  async function erase(...people) {
    const { warnings } = await kindred.erase(people);
    const tombstones = await tenant.erased();
    const added = users.filter((did) => isErased(tombstones, did) && !gone.has(did));
    for (const did of added) gone.add(did);
    return [added, warnings.join()];
  }
  const warning = (pattern) => expect.stringMatching(pattern);

  await expect(kindred.accessRequest('home@example.com')).rejects.toThrow('belongs to 2 people');
  const household = { did: 'ann', email: 'home@example.com' };
  expect(await erase(household)).toEqual([['ann'], warning(/another user has them: 1/)]);
  expect(await erase(household)).toEqual([[], warning(/another user has them: 1/)]);
  expect(await erase('Home@Example.com')).toEqual([['bob'], '']);
  expect(await erase('14155550100')).toEqual([[], warning(/taken as ids/)]);
  expect(await erase({ phone: '(415) 555-0100' })).toEqual([[], warning(/no one: 1.*no country code/)]);
  expect(await erase({ phone: '(415) 555-0100', country: 'US' })).toEqual([['cy'], '']);
  expect(await erase(hash('sha256', 'dee@gmail.com'), '+49 151 23456789')).toEqual([['dee', 'fay'], '']);
  expect(await erase({ did: 'crm-17', email: 'eve@example.com' })).toEqual([['eve'], '']);
  expect(await erase('gus@example.com')).toEqual([['gus@example.com'], warning(/another user has them/)]);
  expect(await erase('hashed@example.com')).toEqual([[hashedId], '']);
  expect(await erase('none@example.com')).toEqual([[], warning(/no one: 1.*over 100 users/)]);

  await kindred.erase(['crowd-100']);
  await kindred.audiences.put('one', {
    name: 'Friends of crowd-100',
    lookbackDays: 1,
    include: eventIs('click'),
  });
  expect((await kindred.rebuild()).warnings).toContainEqual(warning(/rule "one" has an erased user's id/));
});

it.each([
  ['17', '{"anonymous_id":"17","quantity":"17"}', '{"quantity":"17"}'],
  ['homepage', '{"page":"homepage"}', '{"page":"homepage"}'],
  ['20240101', '{"day":"20240101"}', '{"day":"20240101"}'],
  ['auth0|12345', '{"friend":"auth0|12345"}', null],
  [
    'user-1234',
    '{"note":"for user-1234.","other":"user-12345"}',
    '{"note":"for (erased).","other":"user-12345"}',
  ],
])("takes %s out of another user's %s only where it is an id", (did, properties, kept) => {
  expect(propertiesWithout({ version: '1', segments: [segmentOfIds([did])] }, properties)).toBe(kept);
});
