import { afterAll, beforeAll, expect, it } from 'vitest';
import { DAY, FIRST_DAY, shopEvents, shopKeywords } from '../../../bench/goals/simulated-shop.js';
import { checkGoal } from '../../../serving/goals/check.js';
import { verdictOf } from '../../../serving/goals/report/verdict.js';
import { upgradeCatalog } from '../../../shared/generation/upgrade.js';
import { sum } from '../../../shared/math/arrays.js';
import { seededRandom, shuffle } from '../../../shared/math/random.js';
import { getJson, jobIdOf, outcomeOf, sendJson, upload } from '../../support/http.js';
import { until } from '../../support/processes.js';
import { importActions } from '../../support/simulated/shoppers.js';
import { createWorkspace, didsOf, parseCsv, useWorkspace } from '../../support/workspace.js';

const SETTINGS = { training: { maxSteps: 1 }, demographics: { enabled: false }, server: { port: 0 } };
const [USERS, DAYS] = [2500, 45];
const GOAL = { event: 'purchase', days: 10 };
const NOW = FIRST_DAY + DAYS * DAY;
const events = [...shopEvents(USERS, DAYS + GOAL.days)];
const past = events.filter(({ time }) => time < NOW);
const future = events.filter(({ time }) => time >= NOW);
const buyersIn = (some) => new Set(some.filter(({ event }) => event === 'purchase').map(({ did }) => did));
const known = new Set(past.map(({ did }) => did));

let workspace, kindred, buyers;

async function build(place, log) {
  await importActions(place, log, { keywords: place.file('keywords.csv', shopKeywords()) });
  await place.kindred.rebuild();
}

beforeAll(async () => {
  workspace = createWorkspace(SETTINGS);
  ({ kindred } = workspace);
  await build(workspace, past);
  buyers = await kindred.predict({ ...GOAL, size: '10%,100%', name: 'Buyers' });
});
afterAll(() => workspace.dispose());

/** The first audience's promise over what came true. */
const promiseKept = (result, outcomeOfUser, at = 0) =>
  result.report.audiences[at].expected / sum(didsOf(result, at).map(outcomeOfUser));

it('finds the next buyers, and about as many as it promises', () => {
  const bought = (did) => Number(buyersIn(future).has(did));
  const [top, all] = [didsOf(buyers, 0), didsOf(buyers, 1)];
  expect(new Set(all)).toEqual(known);
  expect(Math.abs(promiseKept(buyers, bought, 0) - 1)).toBeLessThan(0.2);
  expect(Math.abs(promiseKept(buyers, bought, 1) - 1)).toBeLessThan(0.2);

  const lift = sum(top.map(bought)) / top.length / (sum(all.map(bought)) / all.length);
  const { report } = buyers;
  expect(lift).toBeGreaterThan(3.5);
  expect(lift).toBeGreaterThan(report.audiences[0].liftInterval[0]);
  expect(lift).toBeLessThan(report.audiences[0].liftInterval[1]);
  expect(report).toMatchObject({
    evidence: 'forward',
    from: '2024-02-15T00:00:00.000Z',
    warnings: expect.any(Array),
  });
  expect(report.test.auc).toBeGreaterThan(report.test.aucByRecency);
  expect(report.factors.map(({ text }) => text).join('\n')).toContain('Had "add_to_cart"');
});

it('lets nothing after the cut reach the tested scores', async () => {
  const cut = NOW - GOAL.days * DAY;
  const latest = past.filter(({ time }) => time >= cut);
  const [users, owners] = [[...known], [...known]];
  shuffle(owners, seededRandom(1));
  const ownerOf = new Map(users.map((did, at) => [did, owners[at]]));
  const scrambled = latest.map((event) => ({
    ...event,
    did: ownerOf.get(event.did),
    item: `new-${event.item}`,
  }));
  const other = useWorkspace({ ...SETTINGS, didBuckets: 3 });
  const login = ['did,anonymous_id,time,event,item', `newcomer,cookie,${cut + 1},purchase,new-item`];
  await other.kindred.import({ events: other.file('login.csv', login) });
  await build(other, [...past.filter(({ time }) => time < cut), ...scrambled]);

  const { report } = await other.kindred.predict(GOAL);
  const predicted = ({ calibration }) => calibration.map((bin) => bin.predicted);
  expect(report.test.from).toBe(new Date(1000 * cut).toISOString());
  expect(predicted(report)).toEqual(predicted(buyers.report));
  expect(buyers.report.test.auc).toBeGreaterThan(0.75);
  expect(Math.abs(report.test.auc - 0.5)).toBeLessThan(0.06);
  expect(report.warnings.join()).toContain('did not clearly beat random users');
  expect(report.warnings.join()).toContain('joined to their accounts');
  expect(buyers.report.warnings.join()).not.toContain('joined to their accounts');
});

it('asks of first purchases and of lapses only the users that they can happen to', async () => {
  const onDogs = (some) => buyersIn(some.filter(({ item }) => /^(dogs|art)-/.test(item)));
  const first = await kindred.predict({ ...GOAL, outcome: 'first', keywords: ['dogs', 'art'], size: '100%' });
  const owners = onDogs(past);
  expect(new Set(didsOf(first))).toEqual(new Set([...known].filter((did) => !owners.has(did))));

  const lapses = await kindred.predict({ ...GOAL, outcome: 'lapses', activeDays: 20, size: '100%' });
  expect(new Set(didsOf(lapses))).toEqual(buyersIn(past.filter(({ time }) => time >= NOW - 20 * DAY)));
  const again = buyersIn(future);
  expect(promiseKept(lapses, (did) => Number(!again.has(did)))).toBeCloseTo(1, 0.7);

  const verdictFor = (size, expected) => verdictOf({ ...lapses.report, audiences: [{ size, expected }] });
  expect(verdictFor(12_360, 12_355.2)).toContain('about 12,355 of these 12,360 users');
  expect(verdictFor(0, 0)).toMatch(/its band holds none of the [1-9]/);
});

it('predicts value net of refunds', async () => {
  const netOf = (some) => sum(some.map(({ event, value = 0 }) => (event === 'refund' ? -value : value)));
  const result = await kindred.predict({ ...GOAL, outcome: 'value', size: '100%' });
  const cut = NOW - GOAL.days * DAY;
  const earlier = new Set(past.filter(({ time }) => time < cut).map(({ did }) => did));
  expect(result.report.test.actual).toBe(
    netOf(past.filter(({ did, time }) => time >= cut && earlier.has(did))),
  );
  const cameTrue = netOf(future.filter(({ did }) => known.has(did)));
  expect(Math.abs(result.report.audiences[0].expected / cameTrue - 1)).toBeLessThan(0.2);
});

it('says how much history and how many cases a goal needs', async () => {
  const refusal = (goal) =>
    kindred.predict({ ...GOAL, ...goal }).catch(({ code, message }) => `${code} ${message}`);
  expect(await refusal({ days: 60 })).toMatch(
    /^TOO_LITTLE_HISTORY The log covers 45 days.*needs 61 days.*121 days to be tested.*22 days or less/,
  );
  expect(await refusal({ items: ['art-3'] })).toMatch(
    /^TOO_FEW_CASES .* \d+ had "purchase" on art-3, and at least 20/,
  );
  expect(await refusal({ event: 'view_item', outcome: 'value' })).toMatch(
    /0 had "view_item" with a value above 0/,
  );
  expect(await refusal({ event: 'buy' })).toMatch(/no event named "buy".*purchase/);
  expect(await refusal({ keywords: ['cats'] })).toMatch(/^UNKNOWN_KEYWORD /);
  expect(await refusal({ days: 0 })).toMatch(/^INVALID_ARGUMENT .*days/);
  // A generation of format 1 has no event names. Trying the job again, as after an outage, would not help.
  expect(() => checkGoal(GOAL, upgradeCatalog({}))).toThrow(
    expect.objectContaining({ code: 'NO_GENERATION' }),
  );
});

it('seeds and limits a lookalike', async () => {
  const likely = new Set(didsOf(buyers));
  const alike = await kindred.extend({ seedsFrom: 'Buyers', method: 'similarity', size: 50 });
  expect(alike.report.seeds.matched).toBe(likely.size);
  const seeds = didsOf(alike);
  const within = await kindred.extend({ seeds, within: buyers.jobId, method: 'similarity', size: '100%' });
  expect(new Set(didsOf(within))).toEqual(likely);
});

it('runs over HTTP with exclusions and a holdout, and scores a cart as it is filled', async () => {
  const { url } = await kindred.serve({ logLevel: 'silent' });
  const excluded = didsOf(buyers).slice(0, 20);
  const fields = Object.entries({ event: 'purchase', days: '30', size: '200', holdout: '20%' });
  const id = await jobIdOf(
    upload(url, [...fields, ['exclude', excluded.join('\n'), 'ids.txt']], '/predictions'),
  );
  const { report, experiments, url: route } = await outcomeOf(url, id);
  const delivered = parseCsv(await (await fetch(url + route)).text());
  expect(delivered).toHaveLength(200 - experiments[0].heldOut);
  expect(experiments[0].heldOut).toBeGreaterThan(20);
  expect(delivered.filter(({ did }) => excluded.includes(did))).toEqual([]);
  expect(report.evidence).toBeUndefined();
  expect(report.tested).toMatch(/could not be tested.*61 days to be tested/);
  expect((await sendJson(`${url}/predictions`, 'POST', { ...GOAL, seeds: ['user-1'] })).status).toBe(400);

  const { did, score } = [...buyers.audiences[1].members()][1000];
  const goalsOf = async () => (await getJson(`${url}/users/${did}`)).goals;
  expect(await goalsOf()).toMatchObject([{ 'job-id': buyers.jobId, name: 'Buyers', score }]);
  await fetch(`${url}/published/Buyers`, { method: 'PUT' });
  expect(await kindred.audiences.ofUser(did)).toEqual([]);
  await sendJson(`${url}/events`, 'POST', [{ did, time: NOW + 60, event: 'add_to_cart', item: 'art-1' }]);
  const [live] = await until(async () => (await goalsOf())[0].score !== score && goalsOf());
  expect(live.score).toBeGreaterThan(3 * score);
  expect(live.score).toBeGreaterThan([...buyers.audiences[0].members()].at(-1).score);
  const joined = await until(async () => (await kindred.audiences.ofUser(did))[0]);
  expect(joined).toMatchObject({ id: buyers.jobId, kind: 'goal' });

  await fetch(`${url}/lookalike/jobs/${buyers.jobId}`, { method: 'DELETE' });
  expect(await goalsOf()).toBeUndefined();
});

it('refreshes a goal before the lookalike that it seeds', async () => {
  const goal = await kindred.predict({ ...GOAL, size: '10%', name: 'Fresh', refresh: true });
  const alike = await kindred.extend({ seedsFrom: 'Fresh', method: 'similarity', refresh: true });
  await importActions(workspace, future);
  await kindred.rebuild();
  const [{ report }, { report: seeded }] = [await kindred.job(goal.jobId), await kindred.job(alike.jobId)];
  expect(report.from).toBe('2024-02-25T00:00:00.000Z');
  expect(report.audiences[0].size).toBeGreaterThan(goal.report.audiences[0].size);
  expect(seeded.seeds.matched).toBe(report.audiences[0].size);
});
