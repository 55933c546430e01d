import fc from 'fast-check';
import { expect, it } from 'vitest';
import { caughtUp } from '../../support/live.js';
import { expectedMembers, listedMembers } from '../../support/rules.js';
import { useWorkspace } from '../../support/workspace.js';

const START = Date.UTC(2024, 0, 1);
const HOUR_MS = 3_600_000;
const TEXTS = [
  'a',
  'A',
  'ab',
  "o'x",
  "'); DROP TABLE events; --",
  '%',
  '_',
  'a\\b',
  '"q"',
  'é',
  'e\u0301',
  '😀!',
  'a\nb',
  'a\0b',
  '5',
  '10',
  '-2.5',
  '1e1',
  'NULL',
  'true',
];
const PROPERTIES = ['color', 'a/b~c', 'constructor', "it's", '$.x', '*'];
const PIXELS = ['shop', "it's", 'a', 'b', 'c'];
const DIDS = [...Array.from({ length: 25 }, (_, index) => `u${index}`), "o'brien", '=1+1', 'é😀'];

const text = fc.constantFrom(...TEXTS);
const maybe = (arbitrary) => fc.option(arbitrary, { freq: 3 });
const event = fc.record({
  did: fc.constantFrom(...DIDS),
  // Whole hours, so that events fall on the windows' very edges.
  time: fc.integer({ min: 0, max: 96 }).map((hours) => START + hours * HOUR_MS),
  event: fc.constantFrom('view', 'cart', 'buy'),
  pixel_id: maybe(fc.constantFrom(...PIXELS)),
  item: maybe(text),
  url: maybe(text),
  value: maybe(fc.constantFrom(0.1, 5, 10, -2.5)),
  ...Object.fromEntries(
    PROPERTIES.map((name) => [name, maybe(fc.oneof(text, fc.constantFrom(5, true, '')))]),
  ),
});

const textField = fc.constantFrom(
  'item',
  'url',
  'country',
  'absent',
  ...PROPERTIES.filter((name) => name !== '*'),
);
const number = fc.constantFrom(0.1, 5, 9.5, -3);
const { condition } = fc.letrec((tie) => ({
  condition: fc.oneof(
    { maxDepth: 3 },
    fc.record({
      field: fc.constant('event'),
      op: fc.constantFrom('eq', 'ne'),
      value: fc.constantFrom('view', 'cart', 'buy'),
    }),
    fc.record({
      field: textField,
      op: fc.constantFrom('eq', 'ne', 'contains', 'startsWith'),
      value: fc.oneof(text, fc.constantFrom('', 5, true)),
    }),
    fc.record({
      field: textField,
      op: fc.constant('in'),
      value: fc.array(text, { minLength: 1, maxLength: 8 }),
    }),
    fc.record({
      field: fc.oneof(textField, fc.constant('value')),
      op: fc.constantFrom('gt', 'lt'),
      value: number,
    }),
    fc.record({ field: fc.constant('value'), op: fc.constantFrom('eq', 'ne'), value: number }),
    fc.record({ all: fc.array(tie('condition'), { minLength: 1, maxLength: 2 }) }),
    fc.record({ any: fc.array(tie('condition'), { minLength: 1, maxLength: 3 }) }),
    fc.record({ not: tie('condition') }),
  ),
}));
const rule = fc.record(
  {
    name: fc.constant('any'),
    lookbackDays: fc.constantFrom(0.5, 1, 2, 30),
    include: condition,
    exclude: fc
      .tuple(condition, fc.constantFrom('cart', 'buy'))
      .map(([one, value]) => ({ all: [one, { field: 'event', op: 'eq', value }] })),
    pixelId: fc.constantFrom(...PIXELS),
    minCount: fc.constantFrom(1, 2, 3),
  },
  { requiredKeys: ['name', 'lookbackDays', 'include'] },
);

it.each([1, 2])("gives the same members from the stream's matcher and from SQL, seed %i", async (seed) => {
  const { kindred } = useWorkspace({ training: { maxSteps: 1 }, didBuckets: 2, server: { port: 0 } });
  const { url } = await kindred.serve({ roles: ['stream'], logLevel: 'error' });
  const rules = fc.sample(rule, { seed, numRuns: 80 }).map((one, index) => [`rule-${index}`, one]);
  const all = fc
    .sample(event, { seed, numRuns: 900, unbiased: true })
    .map((one, index) => ({ ...one, serial: index }));
  const sent = [];
  const send = async (events) => {
    expect((await kindred.ingest([...events, ...events.slice(0, 50)])).rejected).toEqual([]);
    sent.push(...events);
    await caughtUp(url);
  };
  const expectMembers = async (listed) => {
    const found = Object.fromEntries(rules.map(([id]) => [id, {}]));
    for (const did of DIDS)
      for (const { id, since } of await kindred.audiences.ofUser(did)) found[id][did] = since;
    for (const [id, one] of rules) expect(found[id], JSON.stringify(one)).toEqual(expectedMembers(one, sent));
    for (const [id] of listed) expect(await listedMembers(kindred, id)).toEqual(found[id]);
    return Object.values(found).map((members) => Object.keys(members).length);
  };

  await Promise.all(rules.map(([id, one]) => kindred.audiences.put(id, one)));
  await send(all.filter(({ time, serial }) => serial < 600 && time < START + 72 * HOUR_MS));
  const streamed = await expectMembers(rules.slice(0, 5));
  expect(new Set(streamed).size, 'the rules differ in what they match').toBeGreaterThan(10);

  await kindred.rebuild();
  expect(await expectMembers(rules.slice(5, 15))).toEqual(streamed);
  const sizes = Object.fromEntries((await kindred.audiences.list()).map(({ id, size }) => [id, size]));
  expect(rules.map(([id]) => sizes[id])).toEqual(streamed);

  // Live events on top of a fill, some late and some that move the windows, with rules changed in between.
  await send(all.filter(({ serial }) => serial >= 600 && serial < 750));
  for (const changed of [0, 1, 2])
    await kindred.audiences.put(rules[changed][0], (rules[changed][1] = rules[changed + 40][1]));
  await send(all.filter(({ serial }) => serial >= 750));
  await expectMembers(rules.slice(0, 10));
});
