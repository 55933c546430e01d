import { expect, it } from 'vitest';
import { JobFolder } from '#built/serving/jobs/job-folder.js';
import { readThreshold } from '#built/serving/members/threshold.js';
import { hasListedAttribute, LiveRow } from '#built/serving/published/thresholds.js';
import { sum } from '#built/shared/math/arrays.js';
import { caughtUp } from '../../support/live.js';
import { cli } from '../../support/processes.js';
import { importPeople, truthOf } from '../../support/simulated/people.js';
import { useSystem } from '../../support/stores.js';
import { didsOf, readCsv, useWorkspace } from '../../support/workspace.js';

const SETTINGS = { training: { maxSteps: 1, maxKeywords: 8 }, server: { port: 0 } };

async function guessesOf(workspace, kindred = workspace.kindred) {
  const report = await kindred.demographics({ out: workspace.path('people.csv'), probabilities: true });
  return { report, rows: readCsv(workspace.path('people.csv')) };
}
const precisionOf = (rows, target) =>
  rows.filter((row) => row[target] === truthOf(row.did)[target]).length / rows.length;
const having = (rows, target, source) => rows.filter((row) => row[`${target}_source`] === source);

it('infers age and gender, marks them, and lets filters use only the sure ones', async () => {
  const workspace = useWorkspace(SETTINGS);
  const { kindred } = workspace;
  await importPeople(workspace);
  await kindred.rebuild();
  const { report, rows } = await guessesOf(workspace);
  expect(rows).toHaveLength(3000);
  await kindred.demographics({ out: workspace.path('plain.csv') });
  expect(Object.keys(readCsv(workspace.path('plain.csv'))[0]).join()).toBe(
    'did,age,age_probability,age_source,gender,gender_probability,gender_source',
  );
  for (const target of ['age', 'gender']) {
    const [known, inferred, uncertain] = ['known', 'inferred', 'uncertain'].map((source) =>
      having(rows, target, source),
    );
    expect(report[target]).toMatchObject({
      labelled: known.length,
      inferred: inferred.length,
      uncertain: uncertain.length,
    });
    expect(precisionOf(known, target)).toBe(1);
    expect(precisionOf(inferred, target)).toBeGreaterThan(0.8);
    expect(inferred.length).toBeGreaterThan(300);
    expect(Math.abs(precisionOf([...inferred, ...uncertain], target) - report[target].accuracy)).toBeLessThan(
      0.05,
    );
  }
  const { classes, confusion, bandErrors, labelled } = report.age;
  expect(classes.map(({ name }) => name)).toEqual(['13_17', '18_24', '25_34', '35_54', '55+']);
  expect([classes[0].topWeights[0].feature, classes[4].topWeights[0].feature]).toEqual([
    'model toy',
    'hour 7',
  ]);
  expect(confusion.flat().reduce((a, b) => a + b)).toBe(labelled);
  expect(bandErrors[4]).toBe((confusion[0][4] + confusion[4][0]) / labelled);

  const sure = having(rows, 'age', 'inferred').find((row) => row['age_probability_55+'] > 0.9);
  const { url } = await kindred.serve({ roles: ['stream'], logLevel: 'error' });
  await kindred.ingest([{ did: sure.did, time: '2024-01-10', event: 'click', item: 'f-1' }]);
  await caughtUp(url);
  const user = await kindred.user(sure.did);
  expect([user.attributes.age, user.demographics.age]).toEqual([
    undefined,
    {
      value: '55+',
      probability: Number(sure.age_probability),
      source: 'inferred',
      probabilities: Object.fromEntries(
        classes.map(({ name }) => [name, Number(sure[`age_probability_${name}`])]),
      ),
    },
  ]);
  const seeds = having(rows, 'age', 'known')
    .filter(({ age }) => age === '25_34')
    .map(({ did }) => did);
  const filtered = async (age) =>
    didsOf(await kindred.extend({ seeds, size: '100%', method: 'similarity', filters: { age } })).sort();
  const idsOf = (some) => some.map(({ did }) => did).sort();
  expect(await filtered('55+')).toEqual(
    idsOf(rows.filter((row) => row.age === '55+' && row.age_source !== 'uncertain')),
  );
  expect(await filtered('unknown')).toEqual(idsOf(having(rows, 'age', 'uncertain')));

  const likely = (bands, share) =>
    rows.filter(
      (row) => sum(bands.map((band) => Math.round(1e4 * row[`age_probability_${band}`]))) >= 1e4 * share,
    );
  const withoutSeeds = (some) => idsOf(some).filter((did) => !seeds.includes(did));
  const young = likely(['18_24', '25_34'], 0.8);
  expect(await filtered({ values: 'under 35', minProbability: 0.8 })).toEqual(withoutSeeds(young));
  const predicted = young.filter((row) => row.age_source !== 'known');
  const isYoung = ({ did }) => ['18_24', '25_34'].includes(truthOf(did).age);
  expect(predicted.filter(isYoung).length).toBeGreaterThan(Math.max(100, 0.8 * predicted.length));
  expect(report.age.calibration.filter(({ probability, precision }) => precision < probability)).toEqual([]);
  // `sure` has a live row by now. This instance streams its buckets.
  const old = likely(['35_54', '55+'], 0.9);
  const streaming = workspace.open({ settings: { worker: { memoryMegabytes: 64 } } });
  const within = await streaming.extend({ seeds, size: '100%', within: 'age=35+@90%', name: 'Old' });
  expect(didsOf(within).sort()).toEqual(idsOf(old));

  // A live event lets a user into a published audience by the same test.
  const system = useSystem(workspace, SETTINGS);
  const tenant = await system.tenant();
  const threshold = await readThreshold(tenant.files, new JobFolder(tenant.files, within.jobId));
  const { base, profile } = await system.bases.of(tenant, within.report.generation);
  const liveRow = new LiveRow(base);
  const passesLive = ({ did }) => {
    profile.read(did, []);
    liveRow.read(profile, {});
    return hasListedAttribute(threshold.within, liveRow);
  };
  expect(idsOf(rows.filter(passesLive))).toEqual(idsOf(old));
  await expect(filtered({ values: 'unknown', minProbability: 0.8 })).rejects.toThrow('"unknown" has none');

  const other = workspace.open({ settings: { didBuckets: 3, threads: 2 } });
  await other.rebuild({ to: '2030-01-01' });
  const again = await guessesOf(workspace, other);
  await kindred.rebuild();
  const third = await guessesOf(workspace);
  const byId = (a, b) => a.did.localeCompare(b.did);
  expect([again.report, again.rows.sort(byId)]).toEqual([third.report, third.rows.sort(byId)]);
});

it('holds the precision on the population with a biased labelled sample, where thresholds without reweighting fail', async () => {
  const workspace = useWorkspace({ ...SETTINGS, demographics: { precision: 0.85 } });
  // Those who give their gender are mostly heavy users, who are easy to tell. In France the others are heavy too.
  const person = (random) => {
    const [isLabelled, country] = [random() < 0.5, random() < 0.7 ? 'DE' : 'FR'];
    const heavyShare = isLabelled ? 0.7 : country === 'FR' ? 0.9 : 0.2;
    return { isLabelled, country, events: random() < heavyShare ? 30 : 3 };
  };
  await importPeople(workspace, { count: 12_000, telling: 0.5, person });
  await workspace.kindred.rebuild();
  const { report, rows } = await guessesOf(workspace);
  const countries = Object.fromEntries(
    readCsv(workspace.path('persona.csv')).map(({ did, country }) => [did, country]),
  );
  const unlabelled = rows.filter((row) => row.gender_source !== 'known' && countries[row.did] === 'DE');

  // Among the labelled, every guess together is precise enough. So without reweighting there would be no threshold.
  const [[women, womenMissed], [menMissed, men]] = report.gender.confusion;
  expect(Math.min(women / (women + menMissed), men / (men + womenMissed))).toBeGreaterThan(0.85);
  expect(precisionOf(unlabelled, 'gender')).toBeLessThan(0.8);

  const inferred = having(unlabelled, 'gender', 'inferred');
  for (const gender of 'fm')
    expect(
      precisionOf(
        inferred.filter((row) => row.gender === gender),
        'gender',
      ),
    ).toBeGreaterThanOrEqual(0.85);
  expect(inferred.length / unlabelled.length).toBeGreaterThan(0.25);
  for (const { countryThresholds } of report.gender.classes)
    expect(countryThresholds.DE).toBeGreaterThan(countryThresholds.FR);
});

it('infers nothing from noise, warns of a drop, and says why it skips', async () => {
  const workspace = useWorkspace(SETTINGS);
  const { kindred } = workspace;
  await importPeople(workspace, { count: 1500 });
  await kindred.rebuild();
  const known = having((await guessesOf(workspace)).rows, 'gender', 'known');
  const scrambled = known.map(({ did }) => `${did},${'fm'[did.split('-')[2] % 2]}`);
  await kindred.import({ persona: workspace.file('scrambled.csv', ['did,gender', ...scrambled]) });
  const { warnings, demographics } = await kindred.rebuild();
  expect(warnings.filter((warning) => warning.includes('fell'))).toEqual([
    expect.stringContaining("gender model's F1"),
    expect.stringContaining("gender model's AUC"),
  ]);
  expect(demographics.gender.inferred).toBe(0);

  await kindred.changeSettings({ demographics: { minLabels: 5000 } });
  expect((await kindred.rebuild()).warnings).toContainEqual(
    expect.stringContaining('The age is no longer inferred'),
  );
  const { stdout } = await cli([
    'demographics',
    '--out',
    workspace.path('people.csv'),
    '--data',
    workspace.data,
  ]);
  expect(stdout).toContain(
    `age: not inferred. ${known.length} users with events have a known age, and demographics.minLabels is 5,000.`,
  );
  expect(having(readCsv(workspace.path('people.csv')), 'age', 'uncertain')[0]).toMatchObject({
    age: '',
    age_probability: '',
  });
});
