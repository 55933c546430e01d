// A restore beside running servers, for any backends. Events arrive throughout, and the first attempt breaks off.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { recordRebuildRun } from '../../serving/status/rebuild-run.js';
import { getJson, outcomeOf, sendJson, submit } from '../support/http.js';
import { caughtUp, expectedIntervals, liveEvents } from '../support/live.js';
import { cli, startServer } from '../support/processes.js';
import { fanFiles } from '../support/simulated/fans.js';
import { useSystem } from '../support/stores.js';
import { useWorkspace } from '../support/workspace.js';

const SETTINGS = { threads: 1, didBuckets: 1, training: { maxSteps: 1 }, stream: { archiveSeconds: 3600 } };
const [LINKED, ERASED] = liveEvents('any', 2);
const IN_BOTH = [
  { ...LINKED, did: 'account', anonymous_id: 'cookie' },
  { ...LINKED, did: 'cookie' },
  { ...ERASED, did: 'erased' },
];

/** Both installations get a generation 000001, so a server that kept its caches would answer from the wrong one. */
async function build(workspace, kindred, events) {
  await kindred.import({
    events: workspace.file('events.json', JSON.stringify([...events, ...IN_BOTH])),
    keywords: workspace.file('keywords.csv', fanFiles({ users: [] }).keywords),
  });
  await kindred.rebuild();
}

/** Posts one event after another, and returns the function that stops and gives those that were sent. */
function keepSending(url) {
  const sent = [];
  let isStopped = false;
  const sending = (async () => {
    for (const event of liveEvents('live', 10_000, 5)) {
      if (isStopped) return;
      expect((await sendJson(`${url}/events`, 'POST', [event])).status).toBe(202);
      sent.push(event);
      await sleep(40);
    }
  })();
  return () => {
    isStopped = true;
    return sending.then(() => sent);
  };
}

/** `flagsOfServers` has each server's flags. The first one has the API. */
export async function restoreBesideServers(backends, flagsOfServers) {
  const workspace = useWorkspace(SETTINGS);
  const backup = workspace.path('backup');
  const backedUp = liveEvents('backed-up', 400, 60);
  const source = workspace.open({ data: workspace.path('source') });
  await build(workspace, source, backedUp);
  await workspace.open({ data: workspace.path('source'), client: 'zoo' }).ingest([LINKED]);
  await source.backup({ out: backup });

  const kindred = workspace.open({ settings: backends });
  await build(workspace, kindred, liveEvents('replaced', 40, 5));
  await kindred.changeSettings({ pixels: ['shop'] });
  const config = workspace.file('config.json', JSON.stringify({ ...SETTINGS, ...backends }));
  const place = ['--data', workspace.data, '--config', config];
  const [{ url }] = await Promise.all(flagsOfServers.map((flags) => startServer([...place, ...flags])));
  const statusOf = async (path, method) => (await fetch(`${url}${path}`, { method })).status;
  expect(await statusOf('/users/replaced-0')).toBe(200);
  expect(await statusOf('/users/erased', 'DELETE')).toBe(204);
  await recordRebuildRun((await useSystem(workspace, backends).tenant()).store, 'rebuild').then((run) =>
    run.end({ status: 'Finished', generation: '000009', warnings: [] }),
  );
  await kindred.unlink('account', 'cookie');

  const stopSending = keepSending(url);
  const onProgress = (stage) => {
    if (stage === 'restoring zoo') throw new Error('Broken off');
  };
  await expect(kindred.restore(backup, { replace: true, onProgress })).rejects.toThrow('Broken off');
  expect(await getJson(`${url}/users/backed-up-0`)).toMatchObject({
    status: 503,
    detail: expect.stringContaining('run "kindred restore" again'),
  });
  expect(await statusOf('/readyz')).toBe(200);
  expect(await statusOf('/pixel.gif?pixel_id=shop&did=visitor&event=view')).toBe(200);

  const { stdout, stderr } = await cli(['restore', backup, ...place]);
  expect(stdout, stderr).toMatch(/^Restored the backup/);
  expect(await statusOf('/users/replaced-0')).toBe(404);
  expect(await statusOf('/users/erased')).toBe(404);
  expect(await getJson(`${url}/users/cookie`)).toMatchObject({ did: 'cookie' });
  expect(await getJson(`${url}/status`)).toMatchObject({ generation: '000001', rebuild: null });
  const seeds = Object.keys(expectedIntervals(backedUp)).slice(0, 20);
  expect(await outcomeOf(url, await submit(url, { seeds }))).toMatchObject({ status: 'Finished' });

  const sent = await stopSending();
  await caughtUp(url);
  expect(await getJson(`${url}/users/visitor`)).toMatchObject({ liveEvents: 1 });
  for (const [did, intervals] of Object.entries(expectedIntervals([...backedUp, ...sent])))
    expect((await getJson(`${url}/users/${did}`)).intervals, did).toEqual(intervals);
  // The account, its former cookie and the visitor have one event each.
  expect(await kindred.rebuild()).toMatchObject({ events: backedUp.length + sent.length + 3 });
  expect(await getJson(`${url}/users/cookie`)).toMatchObject({ did: 'cookie' });
}
