import { readdirSync, rmSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { archiveLog, processLog } from '../../app/wiring/streaming.js';
import { readOverlay } from '../../shared/live/read.js';
import { overlayKey } from '../../shared/live/record.js';
import { countRows } from '../../shared/ports/warehouse.js';
import { checkContinuity } from '../../stream/archiver.js';
import { caughtUp, liveEvents } from '../support/live.js';
import { until } from '../support/processes.js';
import { FIRST_DAY, importFans } from '../support/simulated/fans.js';
import { useSystem } from '../support/stores.js';
import { useWorkspace } from '../support/workspace.js';
import { liveEventCases, SETTINGS, STREAM } from './overlay.cases.js';

describe('live events on LMDB', () => liveEventCases(() => ({})));

it('keeps live events through a rollback, and takes up new settings while running', async () => {
  const workspace = useWorkspace(SETTINGS);
  const { kindred } = workspace;
  await importFans(workspace);
  await kindred.rebuild();
  await workspace
    .open({ settings: { training: { maxSteps: 100 }, demographics: { enabled: false } } })
    .rebuild();
  const { url } = await kindred.serve(STREAM);
  await kindred.changeSettings({ timezone: 'Asia/Tokyo', columns: { did: 'customer' } });
  await kindred.ingest([{ customer: 'late', time: '2024-01-05 08:00:00', event: 'click', item: 'art-0' }]);
  await caughtUp(url);
  const before = await kindred.user('late');
  expect(before.intervals).toEqual([{ start: FIRST_DAY + 3 * 86_400, shows: {}, clicks: { art: 1 } }]);

  await kindred.rollback();
  const after = await kindred.user('late');
  expect(after).toMatchObject({ generation: '000003', intervals: before.intervals });
  expect(after.scores).not.toEqual(before.scores);
});

it('counts events while profiles are still being copied to disk, and scores them once they are', async () => {
  const workspace = useWorkspace(SETTINGS);
  const { kindred } = workspace;
  await importFans(workspace);
  await kindred.rebuild();
  const system = useSystem(workspace, { stream: { profileMegabytes: 0 } });
  let allowCopies;
  const allowed = new Promise((resolve) => (allowCopies = resolve));
  const slowTenant = async (client) => {
    const { files, ...tenant } = await system.tenant(client);
    return { ...tenant, files: { ...files, stream: (key) => allowed.then(() => files.stream(key)) } };
  };
  let stored = 0;
  const errors = [];
  const observer = {
    onStored: (sentAt) => (stored += sentAt.length),
    onDeadLetters() {},
    onError: (error) => errors.push(error),
  };
  const stop = new AbortController();
  const processing = processLog({ ...system, tenant: slowTenant }, observer, stop.signal);
  onTestFinished(() => (stop.abort(), processing));
  const { overlay } = (await system.tenant()).store;
  let sent = 0;
  const clickAndRead = async () => {
    await kindred.ingest([{ did: 'fan-5-1', time: FIRST_DAY + ++sent, event: 'click', item: 'cars-0' }]);
    await until(() => stored === sent);
    return (await readOverlay(overlay, [overlayKey('fan-5-1')]).next()).value;
  };

  const before = await kindred.user('fan-5-1');
  expect((await clickAndRead()).scored).toBeNull();
  const during = await kindred.user('fan-5-1');
  expect(during.liveEvents).toBe(1);
  expect(during.scores.cars).not.toBe(before.scores.cars);

  allowCopies();
  await until(async () => (await clickAndRead()).scored?.generation === '000001');
  expect((await kindred.user('fan-5-1')).liveEvents).toBe(sent);
  expect(errors).toEqual([]);
});

it('archives each event once, in few files, and lets the log go', async () => {
  const workspace = useWorkspace({ ...SETTINGS, didBuckets: 2 });
  const { url } = await workspace.kindred.serve(STREAM);
  const system = useSystem(workspace, { didBuckets: 2 });
  const { warehouse } = await system.tenant();
  const events = liveEvents('user', 200);
  const archiveRound = async (round) => {
    await workspace.kindred.ingest(events.slice(Math.max(0, 10 * round - 5), 10 * round + 10));
    await caughtUp(url);
    await archiveLog(system);
  };
  for (let round = 0; round < 6; round++) await archiveRound(round);
  await warehouse.withSession(2, async (reader) => {
    for (let round = 6; round < 10; round++) await archiveRound(round);
    expect(await countRows(reader, '(SELECT DISTINCT * FROM events)')).toBe(60);
  });
  // As if the archiver had been killed between its commit and its note of it.
  rmSync(workspace.path('data/archived.json'));
  for (let round = 10; round < 20; round++) await archiveRound(round);

  expect(await warehouse.withSession(2, (sql) => countRows(sql, 'events'))).toBe(200);
  const files = readdirSync(workspace.path('data/clients/default/warehouse'), { recursive: true });
  expect(files.filter((file) => file.endsWith('.parquet')).length).toBeLessThanOrEqual(14);
  const { starts, ends } = await (await system.log()).bounds();
  expect(starts).toEqual(ends);
});

it('tells a log that lost messages, or started over', () => {
  expect(checkContinuity({ 'a/0': 10 }, { 'a/0': 10 }, { 'a/0': 10 })).toEqual([]);
  expect(checkContinuity({ 'a/0': 10 }, { 'a/0': 13 }, { 'a/0': 20 })).toEqual([
    expect.stringContaining('dropped 3 messages'),
  ]);
  expect(() => checkContinuity({ 'a/0': 10 }, { 'a/0': 0 }, { 'a/0': 4 })).toThrow('new name');
});
