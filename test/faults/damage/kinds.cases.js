// Fills a folder through every feature, and damages each kind of file in it. A kind that is not in `KINDS` fails.
import { cpSync, readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { checkStorage } from '../../../app/operations/doctor/storage.js';
import { openSystem } from '../../../app/wiring/system.js';
import { accountedFolders } from '../../../app/wiring/user-data.js';
import { JobFolder } from '../../../serving/jobs/job-folder.js';
import { stagingId } from '../../../shared/adapters/spark/staging.js';
import { forgetCaches } from '../../../shared/generation/cache.js';
import { loadSettings } from '../../../shared/settings/load.js';
import { WAYS } from './ways.js';
import { fans, FIRST_DAY, importFans } from '../../support/simulated/fans.js';
import { createWorkspace, didsOf, useWorkspace } from '../../support/workspace.js';

const RULE = {
  name: 'Clickers',
  lookbackDays: 30,
  include: { field: 'event', op: 'eq', value: 'click' },
  holdout: '20%',
};
const SEEDS = fans(0, 25, 2);
const SYNC = { audience: 'clickers', to: 'lake' };

const SETTINGS = { training: { maxSteps: 1 }, didBuckets: 1, threads: 1 };

let workspace, system, files, savedId;

const user = (kindred) => kindred.user('fan-1-1');
const extend = (kindred) => kindred.extend({ seeds: SEEDS, size: 20, method: 'classifier' });
const rebuild = (kindred) => kindred.rebuild({ full: true });
const jobs = (kindred) => kindred.jobs();
const models = (kindred) => kindred.models.list();
const sync = (kindred) => kindred.sync({ ...SYNC, dryRun: true });
const measure = (audience) => (kindred) => kindred.measure({ audience, event: 'click' });
const savedJob = async () => new JobFolder((await system.tenant()).files, savedId);

async function download(kindred) {
  await kindred.download(savedId, workspace.path('saved.csv'));
  return readFileSync(workspace.path('saved.csv'), 'utf8');
}

/**
 * Each kind of file, whether a repair derives it, and an operation that must refuse it. Without one, Kindred does
 * without the file, or only `doctor` reads it.
 */
const KINDS = [
  [/generations\/0*2\/manifest\.json$/, 'derived', (kindred) => kindred.generations()],
  [/generations\/0*2\/(catalog|feature-space)\.bin$/, 'derived', extend],
  [/generations\/0*2\/did_bucket=0\/(users|activity|scores|features|guesses)\.bin$/, 'derived', extend],
  [/generations\/0*2\/did_bucket=0\/(awaited|links)\.bin$/, 'derived', user],
  [/generations\/0*2\/did_bucket=0\/joined\.bin$/, 'derived'],
  [/generations\/0*2\/event-cache\/(0\.bin|index\.json)$/, 'derived'],
  [/generations\/0*1\/manifest\.json$/, 'derived', (kindred) => kindred.generations()],
  [/models\/\d+\.json$/, 'derived'],
  [
    /audiences\/sketches\/\d+\.bin$/,
    'derived',
    (kindred) => kindred.audiences.reach({ audiences: ['clickers'] }),
  ],
  [/offline\/[\w-]+\/(index|\d+\/manifest)\.json$/, 'derived', models],
  [/offline\/[\w-]+\/\d+\/model\.bin$/, 'derived', (kindred) => kindred.models.similarItems('art-1')],
  [/jobs\/\w+\/status\.json$/, 'derived', jobs],
  [/jobs\/\w+\/audiences\/\d+\/[\w-]+\.csv$/, 'derived', download],
  [
    /jobs\/\w+\/audiences\/\d+\/[\w-]+\.held-out\.csv$/,
    'derived',
    (kindred) => kindred.extend({ seeds: SEEDS, excludeFrom: [savedId] }),
  ],
  [/jobs\/\w+\/(threshold-copy\.bin|starts\.json)$/, 'derived'],
  [/jobs\/\w+\/threshold\.bin$/, 'derived', (kindred) => kindred.published()],
  [/jobs\/\w+\/scorer\.bin$/, 'derived', user],
  [/erased\/purged\.json$|^archived\.json$|\.entry$/, 'derived'],
  [/jobs\/\w+\/request\.json$/, 'lost', jobs],
  [
    /jobs\/\w+\/lists\/\d+$/,
    'lost',
    () => savedJob().then(async (job) => job.readLists(await job.request())),
  ],
  [/jobs\/\w+\/(holdout\.json|entries\/\d+\.bin)$/, 'lost', (kindred) => measure(savedId)(kindred)],
  [/audiences\/entries\/\w+\.bin$/, 'lost', measure('clickers')],
  [/audiences\/catalog\.json$/, 'lost', user],
  [/audiences\/published\.json$/, 'lost', (kindred) => kindred.published()],
  [/erased\/tombstones\/[\w-]+\.bin$/, 'lost', (kindred) => kindred.user('fan-0-1')],
  [/consent\/marketing\.bin$/, 'lost', sync],
  [
    /identities\/(index\.json|shards\/[\w-]+\.bin)$/,
    'lost',
    (kindred) => kindred.extend({ seeds: { files: workspace.path('emails.csv') } }),
  ],
  [/syncs\/(catalog\.json|[\w-]+\/(ledger\.json|rows\/\w+\.bin))$/, 'lost', sync],
  [/audit\/[\d-]+\/[\w.-]+\.json$/, 'lost', (kindred) => kindred.audit()],
  [/rejects\/\w+\.jsonl$/, 'lost'],
  [/warehouse-staging-id$/, 'lost', () => system.tenant().then((tenant) => stagingId(tenant.files))],
  [/^keys\.json$/, 'lost', (kindred) => kindred.keys.list()],
  [/warehouse\/.*\/(\w+_\d+|persona|keywords|item_details|links)\.parquet$/, 'lost', rebuild],
  [/warehouse\/(\d+\/batch|snapshots\/\d+)\.json$/, 'lost', rebuild],
  [/^placement\.json$/, 'lost', rebuild],
];

/** Nothing records that these exist, as Kindred makes them again or loses only a check. */
const MAY_BE_MISSING = /\.entry$|^archived\.json$|event-cache\/index\.json$/;

/** What one of these lists is checked only while it is whole, so each is damaged alone. */
const LISTING = /(manifest|index|batch|status|placement)\.json$|snapshots|\.entry$/;

async function useEveryFeature({ kindred, file, path }) {
  await importFans(workspace, { users: [0, 1, 2].flatMap((topic) => fans(topic, 60)), days: 6 });
  const emails = SEEDS.map((did) => `${did}@example.com`);
  file('emails.csv', ['email', ...emails]);
  await kindred.import({
    events: file('more.csv', [
      'did,anonymous_id,time,event,item,accepts_marketing',
      `fan-1-1,visitor,${FIRST_DAY},click,art-1,no`,
      'fan-1-1,,never,click,art-1,no',
    ]),
    items: file('items.csv', ['item,title', 'art-1,A painting']),
    identities: file('identities.csv', ['did,email', ...SEEDS.map((did, at) => `${did},${emails[at]}`)]),
  });
  await kindred.ingest([{ did: 'fan-0-2', time: FIRST_DAY, event: 'click', item: 'art-1' }]);
  await kindred.audiences.put('clickers', RULE);
  await kindred.rebuild();
  await kindred.erase(['fan-0-1']);
  await kindred.rebuild();
  await kindred.models.train('similar-items', { evaluate: false });
  await kindred.extend({ seeds: SEEDS, size: 20, refresh: true, holdout: '20%', out: path('saved.csv') });
  [{ 'job-id': savedId }] = await kindred.jobs();
  await (await savedJob()).countStart();
  await kindred.predict({ event: 'click', days: 1, size: 20, refresh: true });
  await kindred.publish('clickers');
  await kindred.publish(savedId);
  await stagingId((await system.tenant()).files);
  await kindred.sync(SYNC);
  await kindred.keys.create({ name: 'reader', scopes: ['read'] });
}

async function storedKeys() {
  const own = ['keys.json', 'archived.json', 'placement.json'];
  const present = await Promise.all(own.map(async (key) => ((await files.read(key)) ? [key] : [])));
  return [...present.flat(), ...(await files.keysUnder('inventory')), ...(await files.keysUnder('clients'))];
}

/** The first file of each shape of name. */
async function samples() {
  const shapeOf = (key) =>
    key.endsWith('.entry')
      ? 'an entry'
      : key.replace(
          /(?<!generations\/\d*)\b[\da-f][\da-f.Z-]{3,}\b|(?<=_)\d+|(?<=\/syncs\/)[^/]+(?=\/)/g,
          '#',
        );
  const byShape = new Map((await storedKeys()).toReversed().map((key) => [shapeOf(key), key]));
  return [...byShape.values()].sort().map((key) => {
    const [, fate, reader] = KINDS.find(([pattern]) => pattern.test(key)) ?? [];
    return { key, fate, reader };
  });
}

/** A new instance has nothing in memory. */
async function anew(operation) {
  forgetCaches();
  const kindred = workspace.open();
  return operation(kindred).finally(() => kindred.close());
}

async function damagedAfter(options) {
  // Verifying alone keeps nothing in memory, and the doctor's other checks would take most of the time.
  const findings = await (options.verify ? checkStorage(system) : anew((kindred) => kindred.doctor(options)));
  const own = findings.filter(({ check }) => check === 'stored files');
  expect(own[0].detail).toMatch(/^\d+ checked and whole(; \d+ damaged)?$/);
  const failed = own.slice(1).filter(({ status }) => status === 'failed');
  return failed.map(({ file, detail }) => file ?? detail).sort();
}

async function damage(key, way) {
  const bytes = await files.read(key);
  await WAYS[way](files, key, bytes);
  return () => files.write(key, [bytes]);
}

/** A copy of the filled data folder for the running test, and the id of its published lookalike. */
export function useFilledCopy() {
  const copy = useWorkspace(SETTINGS);
  cpSync(workspace.data, copy.data, { recursive: true });
  return { ...copy, savedId };
}

async function expectVerifyToName(keys, way) {
  const restores = [];
  for (const key of keys) restores.push(await damage(key, way));
  const named = keys.filter((key) => way !== 'missing' || !MAY_BE_MISSING.test(key));
  expect.soft(await damagedAfter({ verify: true })).toEqual(named.map((key) => files.locate(key)).sort());
  for (const restore of restores) await restore();
}

async function expectRefusal(key, way, reader) {
  const restore = await damage(key, way);
  // A sync gives its error as a result.
  const message = await anew(reader).then(
    ({ error }) => error,
    (error) => error.message,
  );
  expect
    .soft(message ?? 'an answer', key)
    .toContain(`${files.locate(key)} is missing, cut short or damaged.`);
  await restore();
}

/** With `isBrief`, each kind of file is damaged in only one of the ways. */
export function damageCases(settingsOf, { isBrief = false } = {}) {
  const ways = Object.keys(WAYS);
  beforeAll(async () => {
    const settings = { ...SETTINGS, ...settingsOf() };
    workspace = createWorkspace(settings);
    const destinations = { lake: { kind: 'files', path: workspace.path('lake') } };
    const { open } = workspace;
    workspace.open = () => open({ settings: { destinations } });
    system = openSystem(loadSettings(undefined, { ...settings, data: workspace.data }, {}));
    files = (await system.fileStore()).folder('');
    await anew((kindred) => useEveryFeature({ ...workspace, kindred }));
  }, 300_000);
  afterAll(async () => {
    await system.close();
    await workspace.dispose();
  });

  it('knows every kind of stored file, and has a checksum for each', async () => {
    const unused = ['demo', 'warehouse-readers'];
    const folders = accountedFolders(system).filter((name) => !unused.includes(name));
    expect(await files.list('clients/default')).toEqual(expect.arrayContaining(folders));
    const all = await samples();
    expect(all.filter(({ fate }) => fate === undefined)).toEqual([]);
    expect(all.length).toBeGreaterThan(45);
    expect(await damagedAfter({ verify: true })).toEqual([]);
  });

  it.each(ways)(
    'names each file that is %s, before it gives an answer',
    { timeout: 300_000 },
    async (way) => {
      const all = (await samples()).filter((_, at) => !isBrief || ways[at % ways.length] === way);
      const keys = all.map(({ key }) => key);
      await expectVerifyToName(
        keys.filter((key) => !LISTING.test(key)),
        way,
      );
      for (const key of keys.filter((one) => LISTING.test(one))) await expectVerifyToName([key], way);
      for (const { key, reader } of all) if (reader) await expectRefusal(key, way, reader);
    },
  );

  it('says exactly what a repair cannot derive, and changes none of it', { timeout: 300_000 }, async () => {
    const isListing = (key) => /batch\.json$|snapshots|placement/.test(key);
    const lost = (await samples()).filter(({ key, fate }) => fate === 'lost' && !isListing(key));
    const restores = [];
    for (const [at, { key }] of lost.entries()) restores.push(await damage(key, ways[at % ways.length]));
    const keys = await storedKeys();
    expect(await damagedAfter({ repair: true })).toEqual(lost.map(({ key }) => files.locate(key)).sort());
    expect(await storedKeys()).toEqual(keys);
    for (const restore of restores) await restore();
  });

  it(
    'repairs each file that can be derived, and gives the same audiences',
    { timeout: 300_000 },
    async () => {
      const answers = async (kindred) => ({
        saved: (await download(kindred)).match(/^[\w-]+/gm),
        similar: (await kindred.models.similarItems('art-1')).items,
        reach: await kindred.audiences.reach({ audiences: ['clickers'] }),
        goals: (await user(kindred)).goals.map(({ score }) => score),
        members: didsOf(await extend(kindred)),
      });
      const before = await anew(answers);
      const derived = (await samples()).filter(({ fate }) => fate === 'derived').map(({ key }) => key);
      // Each group needs a repair of its own kind. A rebuild would hide whether the earlier ones work.
      const groups = [
        /event-cache|erased|archived|starts|\.entry|offline.*index|scorer|threshold\.bin/,
        /generations\/0*1/,
        /jobs|offline/,
        /./,
      ];
      for (const [turn, group] of groups.entries()) {
        const keys = derived.filter((key) => groups.find((pattern) => pattern.test(key)) === group);
        for (const [at, key] of keys.entries()) await damage(key, ways[(at + turn) % ways.length]);
        expect(await damagedAfter({ repair: true }), String(group)).toEqual([]);
        expect(await anew(answers), String(group)).toEqual(before);
      }
    },
  );

  it('gives up damaged files on request, and takes their rows in again', { timeout: 300_000 }, async () => {
    const [{ events }] = await anew((kindred) => kindred.generations());
    const lost = (await samples()).filter(
      ({ key, fate }) => fate === 'lost' && !/batch\.json$|snapshots|placement|tombstones/.test(key),
    );
    for (const [at, { key }] of lost.entries()) await damage(key, ways[at % ways.length]);
    const discard = [files.locate('clients'), files.locate('keys.json')];
    expect(await damagedAfter({ discard })).toEqual([]);
    expect((await anew((kindred) => kindred.rebuild())).events).toBeLessThan(events);
    await anew((kindred) =>
      kindred.import({ events: [workspace.path('fans/events.csv'), workspace.path('more.csv')] }),
    );
    await anew((kindred) =>
      kindred.ingest([{ did: 'fan-0-2', time: FIRST_DAY, event: 'click', item: 'art-1' }]),
    );
    expect((await anew((kindred) => kindred.rebuild())).events).toBe(events);
  });
}
