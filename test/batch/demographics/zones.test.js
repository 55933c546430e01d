import { expect, it } from 'vitest';
import { clockOfCountry, clockOfZone } from '../../../batch/rebuild/events/zones.js';
import { readCsv, useWorkspace } from '../../support/workspace.js';

const shown = (clock, time) => clock && new Date(clock(Date.parse(time))).toISOString().slice(5, 16);

it.each([
  ['Europe/Berlin', '2024-03-31T00:59Z', '03-31T01:59'],
  ['Europe/Berlin', '2024-03-31T01:00Z', '03-31T03:00'],
  ['australia/sydney', '2024-01-01T20:00Z', '01-02T07:00'],
  ['Asia/Kolkata', '2024-07-01T00:00Z', '07-01T05:30'],
  ['UTC-03:30', '2024-07-01T00:00Z', '06-30T20:30'],
  ['Mars/Olympus', '2024-07-01T00:00Z', undefined],
  ['', '2024-07-01T00:00Z', undefined],
])('in the zone "%s", %s is %s', (zone, time, local) => {
  expect(shown(clockOfZone(zone), time)).toBe(local);
});

it.each([
  ['jp', 'UTC', '07-01T21:00'],
  ['Germany', 'UTC', '07-01T14:00'],
  ['CHE', 'UTC', '07-01T14:00'],
  ['usa', 'UTC', '07-01T08:00'],
  ['UK', 'UTC', '07-01T13:00'],
  ['United Kingdom', 'UTC', '07-01T13:00'],
  ['Russia', 'UTC', '07-01T15:00'],
  ['United States', 'Europe/Berlin', '07-01T08:00'],
  ['US', 'America/Los_Angeles', '07-01T05:00'],
  ['ZZ', 'UTC', undefined],
  ['Atlantis', 'UTC', undefined],
])('in the country "%s", with %s configured, noon UTC is %s', (country, configured, local) => {
  expect(shown(clockOfCountry(country, configured), '2024-07-01T12:00Z')).toBe(local);
});

it('learns from local hours and weekdays, by the persona, the events, the country or the settings', async () => {
  // Each place has a better source of its zone than the ones that would mislead. `hours` is its offset in July.
  const places = [
    { hours: 9, zone: 'Asia/Tokyo', event: { timezone: 'Europe/Paris' }, country: 'DE' },
    { hours: -7, event: { time_zone: 'America/Los_Angeles' }, country: 'US' },
    { hours: 12, zone: 'nowhere', event: { 'context.timezone': 'Pacific/Auckland' } },
    { hours: 2, event: { timezone: 'nowhere' }, country: 'Germany' },
    { hours: -3 },
  ];
  const [events, persona] = [[], ['did,gender,country,timezone']];
  for (let number = 0; number < 400; number++) {
    const [gender, { hours, zone = '', event, country = '' }] = ['fm'[number % 2], places[number % 5]];
    const did = `${gender}-${number}`;
    // One gender comes on Monday at 0:30, and the other an hour before.
    const time = Date.UTC(2024, 6, 8, (gender === 'f' ? 0 : -1) - hours, 30);
    events.push(JSON.stringify({ did, time, event: 'click', item: 'a', ...event }));
    // Only the last place has labels, so the others are right only if their zones are.
    persona.push([did, number % 5 === 4 ? gender : '', country, zone].join(','));
  }
  const workspace = useWorkspace({
    timezone: 'America/Sao_Paulo',
    training: { maxSteps: 1 },
    demographics: { minLabels: 50 },
    didBuckets: 2,
  });
  const { kindred, file, path } = workspace;
  await kindred.import({ events: file('events.jsonl', events), persona: file('persona.csv', persona) });
  await kindred.rebuild();
  const { gender } = await kindred.demographics({ out: path('people.csv'), probabilities: true });
  const strongest = gender.classes.map(({ topWeights }) => topWeights.slice(0, 2).map((own) => own.feature));
  expect(strongest.map((features) => features.sort())).toEqual([
    ['Monday', 'hour 0'],
    ['Sunday', 'hour 23'],
  ]);
  const rows = readCsv(path('people.csv'));
  expect(rows.filter((row) => Number(row[`gender_probability_${row.did[0]}`]) > 0.95)).toHaveLength(400);
});
