import { expect, it } from 'vitest';
import { isHeldOut } from '../../../shared/audiences/holdout.js';
import { readCatalog } from '../../../shared/audiences/catalog.js';
import { holdoutSpanText } from '../../../shared/measure/figures.js';
import { getJson, sendJson, upload } from '../../support/http.js';
import { caughtUp } from '../../support/live.js';
import { listedMembers } from '../../support/rules.js';
import { useSystem } from '../../support/stores.js';
import { useWorkspace } from '../../support/workspace.js';
import { at, CARTS, day, SETTINGS } from '../audiences/audiences.cases.js';

const RULE = { ...CARTS, holdout: '50%' };
const countsOf = ({ groups }) => groups.map(({ name, users, converted }) => `${name} ${converted}/${users}`);

function useLog() {
  const workspace = useWorkspace(SETTINGS);
  let files = 0;
  const load = (events) =>
    workspace.kindred.import({
      events: workspace.file(
        `${files++}.jsonl`,
        events.map((event) => JSON.stringify(event)),
      ),
    });
  return { ...workspace, load };
}

/** Returns a function that gives a new id on the wanted side of the rule's holdout. */
async function idMaker(workspace) {
  const { files } = await useSystem(workspace, SETTINGS).tenant();
  const [{ holdout }] = (await readCatalog(files)).audiences;
  let next = 0;
  return (side) => {
    while (isHeldOut(holdout, `id-${next}`) !== (side === 'holdout')) next++;
    return `id-${next++}`;
  };
}

it('counts a rule audience from each entry, on an old log, through edits, with those who left', async () => {
  const workspace = useLog();
  const { kindred, load } = workspace;
  await load([at('clock', 10, 'view')]);
  await kindred.audiences.put('carts', RULE);
  const newId = await idMaker(workspace);
  const [early, buyer, idle, blocked, late] = Array.from({ length: 5 }, () => newId('delivered'));
  const [held, expired] = [newId('holdout'), newId('holdout')];
  await load([
    ...[at(early, 9, 'cart'), at(early, 9, 'pay', { value: 99 }), at(early, 11, 'pay', { value: 5 })],
    ...[at(buyer, 12, 'cart'), at(buyer, 13, 'buy'), at(buyer, 13, 'PAY', { value: 40 })],
    ...[at(buyer, 14, 'refund', { value: 15 }), at(buyer, 14, 'remove_from_cart', { value: 7 })],
    ...[at(idle, 11, 'pay', { value: 99 }), at(idle, 12, 'cart')],
    // This one enters on day 15, when the exclusion leaves the window.
    ...[at(blocked, 5, 'buy'), at(blocked, 11, 'cart'), at(blocked, 14, 'pay', { value: 99 })],
    ...[at(held, 12, 'cart'), at(held, 16, 'pay', { value: 8 }), at(held, 16, 'refund', { value: -2 })],
    at(expired, -5, 'cart'),
  ]);
  const measure = (days) => kindred.measure({ audience: 'carts', event: 'pay', days });

  const running = await measure();
  expect(running).toMatchObject({ from: day(10), to: day(16), endsAt: null, intervals: 'always-valid' });
  expect(countsOf(running)).toEqual(['holdout 1/1', 'delivered 2/4']);
  expect(running.groups.map(({ valuePerUser }) => valuePerUser)).toEqual([6, 30 / 4]);
  expect(running.verdict).toContain('No effect can be seen yet');
  expect(running.series.map(({ groups }) => groups[1].users)).toEqual([1, 1, 3, 3, 3, 4, 4]);
  expect(running.series.map(({ groups }) => groups[1].converted)).toEqual([0, 1, 1, 2, 2, 2, 2]);
  expect(Object.keys(await listedMembers(kindred, 'carts')).sort()).toEqual([early, idle, blocked].sort());

  const ended = await measure(3);
  expect([ended.intervals, ...countsOf(ended)]).toEqual(['fixed', 'holdout 0/1', 'delivered 2/3']);
  // The wall clock is long past this end, and the log is not.
  expect((await measure(20)).intervals).toBe('always-valid');

  await expect(kindred.audiences.put('carts', { ...RULE, holdout: '20%' })).rejects.toThrow('it is 50%');
  const edited = await kindred.audiences.put('carts', { ...RULE, minCount: 2 });
  expect(edited.experiment).toMatchObject({ share: 0.5, startedAt: day(10), delivered: 4, heldOut: 1 });
  await load([at(late, 17, 'cart'), at(late, 18, 'pay'), at(late, 19, 'cart'), at(idle, 19, 'pay')]);
  expect(countsOf(await measure())).toEqual(['holdout 1/1', 'delivered 3/5']);

  await kindred.erase([early]);
  expect(countsOf(await measure())).toEqual(['holdout 1/1', 'delivered 2/4']);

  await kindred.audiences.put('carts', CARTS);
  expect(await listedMembers(kindred, 'carts')).toHaveProperty(held);
  await load([at(late, 20, 'pay')]);
  expect(countsOf(await measure())).toEqual(['holdout 1/1', 'delivered 2/4']);
  await expect(kindred.measure({ audience: 'carts', event: 'pai' })).rejects.toThrow('the log has no "pai"');
});

it('keeps a visitor on their side when they log in, in lookups, lists and the measurement', async () => {
  const workspace = useLog();
  const { kindred, load } = workspace;
  await load([at('clock', 10, 'view')]);
  const { url } = await kindred.serve({ roles: ['api', 'stream'], logLevel: 'error' });
  await sendJson(`${url}/audiences/carts`, 'PUT', RULE);
  const newId = await idMaker(workspace);
  const [heldCookie, hisAccount, sentCookie, herAccount] = [
    'holdout',
    'delivered',
    'delivered',
    'holdout',
  ].map(newId);
  await kindred.ingest([
    ...[at(heldCookie, 11, 'cart'), at(hisAccount, 12, 'cart', { anonymous_id: heldCookie })],
    ...[at(sentCookie, 11, 'cart'), at(herAccount, 12, 'pay', { anonymous_id: sentCookie })],
  ]);
  await caughtUp(url);

  const expectSides = async () => {
    for (const id of [heldCookie, hisAccount]) expect(await kindred.audiences.ofUser(id)).toEqual([]);
    for (const id of [sentCookie, herAccount]) expect(await kindred.audiences.ofUser(id)).toHaveLength(1);
    expect(Object.keys(await listedMembers(kindred, 'carts'))).toEqual([herAccount]);
    expect(countsOf(await getJson(`${url}/measurements/carts?event=pay&days=5`))).toEqual([
      'holdout 0/1',
      'delivered 1/1',
    ]);
  };
  // The events are first only live, then archived by the measurement, and then in a generation.
  await expectSides();
  await expectSides();
  await kindred.rebuild();
  await expectSides();

  await sendJson(`${url}/audiences/plain`, 'PUT', CARTS);
  expect(await getJson(`${url}/measurements/plain?event=pay`)).toMatchObject({
    status: 409,
    code: 'NO_HOLDOUT',
  });
  const fields = { control: 'a', event: 'pay', from: '2024-01-01', days: '30' };
  const table = ['groups', `did,group\n${sentCookie},b\nnobody,a\n`, 'groups.csv'];
  const uploaded = await upload(url, [table, ...Object.entries(fields)], '/measurements');
  expect(countsOf(await uploaded.json())).toEqual(['a 0/1', 'b 1/1']);
});

it('measures any number of groups from elsewhere, with no rebuild, and counts users with no events', async () => {
  const { kindred, load, file } = useLog();
  const { experiment } = await kindred.audiences.put('carts', RULE);
  expect(holdoutSpanText(experiment, String)).toBe('from the first event');
  await load([
    ...[
      at('001', 1, 'pay', { value: 10 }),
      at('001', 2, 'pay', { value: 20 }),
      at('002', 8, 'pay', { value: 99 }),
    ],
    ...[
      at('003', 0, 'pay', { value: 99 }),
      at('004', 7, 'pay', { value: 6 }),
      at('009', 3, 'pay', { value: 99 }),
    ],
  ]);
  const rows = ['1;b', '1;b', '2;b', '3;Control', '4;a', '5;CONTROL', '6;ａ', '7;a', '8;', '9;a', '9;b'];
  const groups = { files: file('groups.csv', ['User ID;Variant', ...rows]) };
  const request = { groups, control: 'control', event: 'pay', from: '2024-01-01', days: 7 };

  const measured = await kindred.measure(request);
  expect(countsOf(measured)).toEqual(['Control 0/2', 'a 1/3', 'b 1/2']);
  expect(measured.groups.map(({ valuePerUser, effect }) => [valuePerUser, effect?.rate])).toEqual([
    [0, undefined],
    [2, 1 / 3],
    [15, 1 / 2],
  ]);
  expect(measured).toMatchObject({ intervals: 'fixed', from: day(1), to: day(8), hasEffect: false });
  expect(measured.series.map(({ to }) => to)).toEqual([1, 2, 3, 4, 5, 6, 7, 8].map(day));
  expect(measured.warnings.slice(0, 2)).toEqual([
    expect.stringMatching(/left out: 1\. The first is line 10 .* no group/),
    expect.stringContaining('more than one group, and were left out: 1'),
  ]);

  // The rule is older than every event, and no one has entered it.
  const unstarted = await kindred.measure({ audience: 'carts', event: 'pay', days: 7 });
  expect(unstarted).toMatchObject({ from: day(8), endsAt: day(15), intervals: 'always-valid' });

  const refusal = (changes) => expect(kindred.measure({ ...request, ...changes })).rejects;
  await refusal({ control: 'none' }).toThrow('The groups are: a, b, Control.');
  await refusal({ from: 'Monday' }).toThrow('from: use a day or a time');
  await refusal({ days: 0 }).toThrow('days: use a number of days above 0');
  await refusal({ groups: [{ did: 1, group: 'control' }] }).toThrow('nothing to compare');
  await refusal({ groups: { files: file('ids.csv', ['did', '1']) } }).toThrow('puts no one in a group');
});
