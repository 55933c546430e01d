import { expect, it } from 'vitest';
import { isHeldOut } from '../../../shared/audiences/holdout.js';
import { overlayKey } from '../../../shared/live/record.js';
import { writeEdition } from '../../../serving/published/edition.js';
import { JobFolder } from '../../../serving/jobs/job-folder.js';
import { refreshJob } from '../../../serving/jobs/run-job.js';
import { readJobHoldout } from '../../../serving/members/job-holdout.js';
import { readThreshold } from '../../../serving/members/threshold.js';
import { LiveRow, rowScorer } from '../../../serving/published/thresholds.js';
import { GenerationFolder } from '../../../shared/generation/folder.js';
import { updateAllTexts } from '../../../shared/published/records.js';
import { mapConcurrently } from '../../../shared/runtime/threads.js';
import { getJson } from '../../support/http.js';
import { caughtUp } from '../../support/live.js';
import { until } from '../../support/processes.js';
import { eventIs } from '../../support/rules.js';
import { ageOf, fans, FIRST_DAY, importFans } from '../../support/simulated/fans.js';
import { useSystem } from '../../support/stores.js';
import { didsOf, readCsv, useWorkspace } from '../../support/workspace.js';

const SETTINGS = {
  training: { maxSteps: 1 },
  demographics: { enabled: false },
  didBuckets: 2,
  server: { port: 0 },
};
const USERS = [0, 1, 2].flatMap((topic) => fans(topic, 150));
const CARTS = { name: 'Carts', lookbackDays: 2, include: eventIs('cart'), exclude: eventIs('buy') };
const DAY_MS = 86_400_000;
const NOW = 1000 * FIRST_DAY + 10 * DAY_MS;

const at = (did, event, more) => ({ did, event, item: 'cars-0', time: NOW, ...more });
const artClicks = (did, count = 30) =>
  Array.from({ length: count }, (_, turn) => at(did, 'click', { item: `art-${turn % 5}`, time: NOW - turn }));

/** What docs/guides/bidders.md tells a reader to do with a record, its edition and its time. */
export function audiencesIn({ text, edition, time }) {
  const record = JSON.parse(text || '{"audiences": {}}');
  const audiences = record.next?.[edition] ?? record.audiences;
  return Object.keys(audiences).filter((id) => (audiences[id].until ?? Infinity) > Number(time));
}

/** The processor's sums for one user are those of the job's kernels. */
async function expectSameScores(system, tenant, { jobId, report, audiences }) {
  const threshold = await readThreshold(tenant.files, new JobFolder(tenant.files, jobId));
  const { base, profile } = await system.bases.of(tenant, report.generation);
  const row = new LiveRow(
    base,
    await new GenerationFolder(tenant.files, report.generation).read('feature-space'),
  );
  for (const { did, score } of audiences[0].members()) {
    profile.read(did, []);
    row.read(profile, {});
    expect(rowScorer(threshold, base)(row)).toBeCloseTo(score, 4);
  }
}

/** `readerOf` gets the store's settings and the store, and returns a function that reads what `audiencesIn` takes. */
export function publishedCases(start, readerOf) {
  it('are in lookups and plain records, follow live events, and switch over whole', async () => {
    const settings = { ...SETTINGS, ...(await start()) };
    const workspace = useWorkspace(settings);
    const { kindred } = workspace;
    await importFans(workspace, { users: USERS });
    await kindred.rebuild();
    const system = useSystem(workspace, settings);
    const tenant = await system.tenant();
    const read = await readerOf(settings, tenant.store);
    const plain = async (did) => audiencesIn(await read(overlayKey(did)));
    const membersOf = async (id, dids = USERS) => {
      const all = await mapConcurrently(dids, 16, plain);
      return dids.filter((_, place) => all[place].includes(id)).sort();
    };

    const art = await kindred.extend({
      ...{ seeds: [...fans(0, 60), 'new-seed'], exclude: ['new-excluded'], excludeFrom: 'event:buy' },
      ...{ size: 60, name: 'Art', holdout: '30%', refresh: true, replay: false },
    });
    const similar = await kindred.extend({
      seeds: fans(0, 150),
      method: 'similarity',
      name: 'Alike',
      replay: false,
    });
    for (const made of [art, similar]) await expectSameScores(system, tenant, made);
    const delivered = didsOf(art).sort();
    await kindred.audiences.put('carts', CARTS);
    await kindred.ingest([at('early', 'cart'), at(delivered[0], 'view', { marketing_consent: 'no' })]);
    await kindred.audiences.put('carts', { ...CARTS, lookbackDays: 3 });
    expect(await kindred.publish('Art')).toMatchObject({
      id: art.jobId,
      size: delivered.length - 1,
      isLive: true,
    });
    expect(await kindred.publish('carts')).toMatchObject({ id: 'carts', kind: 'rule', size: 1 });
    expect(await membersOf(art.jobId)).toEqual(delivered.slice(1));
    expect(await plain('early')).toEqual(['carts']);

    const { url } = await kindred.serve({ roles: ['api', 'stream'], logLevel: 'error' });
    expect(await getJson(`${url}/users/${delivered[1]}/audiences`)).toEqual([
      { id: art.jobId, kind: 'lookalike', name: 'Art', since: expect.any(String) },
    ]);
    const send = async (events) => {
      await kindred.ingest(events);
      await caughtUp(url);
    };

    // Live events take people in, except for those whom the job, its holdout or their own answer keeps out.
    const holdout = await readJobHoldout(tenant.files, new JobFolder(tenant.files, art.jobId));
    const side = (dids, isHeld) => dids.filter((did) => isHeldOut(holdout, did) === isHeld);
    const newcomers = Array.from({ length: 60 }, (_, number) => `new-${number}`);
    const [[joiner, buyer, refuser, idle, erased, cookie, busy], [held, account]] = [false, true].map(
      (isHeld) => side(newcomers, isHeld),
    );
    const [minor] = side(fans(1, 150), false).filter((did) => ageOf(did) < 18);
    const active = [joiner, buyer, refuser, erased, cookie, held, minor, 'new-seed', 'new-excluded'];
    const sides = async () =>
      (await kindred.measure({ audience: 'Art', event: 'click' })).groups.map(({ users }) => users);
    const before = await sides();
    await send([
      ...[at(buyer, 'buy'), at(refuser, 'cart', { marketing_consent: false }), at(idle, 'show')],
      ...active.flatMap((did) => artClicks(did)),
    ]);
    expect(await membersOf(art.jobId, [...active, idle])).toEqual([joiner, erased, cookie].sort());
    expect([await plain(refuser), await kindred.audiences.ofUser(refuser)]).toEqual([[], []]);
    await send([at(account, 'login', { anonymous_id: cookie, time: NOW + 1 }), at(delivered[1], 'buy')]);
    expect(await membersOf(art.jobId, [cookie, account, delivered[1]])).toEqual([cookie, account].sort());
    await kindred.erase([erased]);
    expect((await read(overlayKey(erased))).text).toBeFalsy();
    expect(await sides()).toEqual([before[0] + 1, before[1] + 2]);

    // A busy user is judged a moment later.
    await send(Array.from({ length: 300 }, (_, turn) => at(busy, 'show', { time: NOW - turn })));
    await send([at(busy, 'cart'), at('shopper', 'cart'), at('early', 'buy')]);
    await until(async () => (await plain(busy)).includes('carts'));
    expect([await plain('shopper'), await plain('early')]).toEqual([['carts'], []]);
    await send([at('clock', 'view', { time: NOW + 3 * DAY_MS })]);
    expect(await plain('shopper')).toEqual([]);

    await kindred.import({
      events: workspace.file('no.csv', [
        'did,time,event,marketing_consent',
        `${delivered[2]},2024-01-09,view,false`,
      ]),
    });
    expect(await plain(delivered[2])).toEqual([]);

    // A refresh that stops just before its switch shows nothing, and the next one shows all of itself.
    const job = new JobFolder(tenant.files, art.jobId);
    await send(fans(2, 40).flatMap((did) => artClicks(did, 60)));
    await refreshJob(tenant, system.tables, job);
    const everyone = [...USERS, ...newcomers];
    const old = await membersOf(art.jobId, everyone);
    let atSwitch;
    const { published } = tenant.store;
    const stopping = (afterwards) => ({
      ...tenant,
      store: {
        ...tenant.store,
        published: {
          ...published,
          async setHead(field, value) {
            const isSwitch = field === 'edition' && value !== (await published.readEdition());
            if (isSwitch && !afterwards) throw new Error('stopped');
            await published.setHead(field, value);
            if (isSwitch) atSwitch = await membersOf(art.jobId, everyone);
          },
        },
      },
    });
    await expect(writeEdition(stopping(false), system, async () => {})).rejects.toThrow('stopped');
    expect(await membersOf(art.jobId, everyone)).toEqual(old);
    await writeEdition(stopping(true), system, async () => {});
    const wantedNow = async (file) => {
      await kindred.download(art.jobId, workspace.path(file));
      return readCsv(workspace.path(file))
        .flatMap(({ did }) => (did === account ? [did, cookie] : did))
        .filter((did) => ![delivered[0], delivered[2], refuser].includes(did))
        .sort();
    };
    expect(atSwitch).toEqual(await wantedNow('refreshed.csv'));
    expect(old.filter((did) => !atSwitch.includes(did)).length).toBeGreaterThan(5);
    expect(await membersOf(art.jobId, everyone)).toEqual(atSwitch);

    // A rebuild refreshes the job and refills the rule, and the records follow both.
    await send([at('shopper', 'cart', { time: NOW + 3 * DAY_MS })]);
    const editionBefore = await published.readEdition();
    await kindred.rebuild();
    expect(await published.readEdition()).not.toBe(editionBefore);
    expect((await kindred.published()).map(({ isLive }) => isLive)).toEqual([true, true]);
    const allIds = [...everyone, 'early', 'shopper', 'clock'];
    const inRecords = async () => [await membersOf(art.jobId, allIds), await membersOf('carts', allIds)];
    const rebuilt = [await wantedNow('rebuilt.csv'), ['shopper']];
    expect(await inRecords()).toEqual(rebuilt);

    // A store that has lost the records gets them all again, although no audience has changed.
    await updateAllTexts(published, () => undefined);
    await published.setHead('edition', 'lost');
    expect(await inRecords()).toEqual([[], []]);
    await writeEdition(tenant, system, async () => {});
    expect(await inRecords()).toEqual(rebuilt);

    await kindred.unpublish('carts');
    await expect(kindred.unpublish('carts')).rejects.toThrow('"Carts" is not published');
    await kindred.deleteJob(art.jobId);
    expect(await getJson(`${url}/published`)).toEqual([]);
    const left = [];
    for await (const records of published.scan())
      left.push(...records.map(([, text]) => JSON.parse(text).audiences));
    expect(left.flatMap(Object.keys)).toEqual([]);
  });
}
