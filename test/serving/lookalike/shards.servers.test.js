import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, renameSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { openSystem } from '../../../app/wiring/system.js';
import { runJob } from '../../../serving/jobs/run-job.js';
import { openRedisQueue } from '../../../shared/adapters/redis/queue.js';
import { loadSettings } from '../../../shared/settings/load.js';
import { startRedis } from '../../services/redis.js';
import { getJson, submit } from '../../support/http.js';
import { caughtUp, liveEvents, metric } from '../../support/live.js';
import { startServer, until } from '../../support/processes.js';
import { describeWith } from '../../support/servers.js';
import { everyone, FIRST_DAY, importFans } from '../../support/simulated/fans.js';
import { identityLines } from '../../support/simulated/identities.js';
import { createWorkspace } from '../../support/workspace.js';
import { AMPLE, BUCKETS, extendHere, MIDDLING, REQUESTS, resultOf, SETTINGS, TIGHT } from './shards.cases.js';

/** New users, and stored ones who are seeds, negative seeds and neither. */
function someLiveEvents(round) {
  const stored = everyone().filter((_, at) => at % 23 === round);
  const clicks = stored.map((did) => ({ did, time: FIRST_DAY + 800_000, event: 'click', item: 'art-1' }));
  return [...clicks, ...liveEvents('live', 200 + round)];
}

describeWith('Redis')('shards over worker processes', { timeout: 240_000 }, () => {
  let redis, workspace, url, expected;
  const startWorker = (memoryMegabytes) => {
    const settings = { ...SETTINGS, redis: { url: redis.url }, worker: { memoryMegabytes } };
    const config = workspace.file(`worker-${memoryMegabytes}.json`, JSON.stringify(settings));
    return startServer(['--data', workspace.data, '--config', config, '--roles', 'worker']);
  };
  const stepsOf = (worker, source) => metric(worker.url, `shard_steps_total{source="${source}"}`);
  const jobPath = (id) => workspace.path(`data/clients/default/jobs/${id}`);

  async function sendLiveEvents(round) {
    await workspace.kindred.ingest(someLiveEvents(round));
    await caughtUp(url);
    expected = [];
    for (const request of REQUESTS) expected.push(await extendHere(workspace, workspace.kindred, request));
  }

  /** Puts a pipe in place of a shard's file. `reached` resolves once a worker is stuck reading it. */
  function blockShard() {
    const path = workspace.path('data/clients/default/generations/000001/did_bucket=4/features.bin');
    renameSync(path, `${path}.aside`);
    execFileSync('mkfifo', [path]);
    const restore = () => existsSync(`${path}.aside`) && renameSync(`${path}.aside`, path);
    onTestFinished(restore);
    return { reached: open(path, 'w'), restore };
  }

  beforeAll(async () => {
    redis = await startRedis();
    workspace = createWorkspace({ ...SETTINGS, redis: { url: redis.url } });
    await importFans(workspace);
    await workspace.kindred.rebuild();
    await workspace.kindred.import({ identities: workspace.file('people.csv', identityLines(everyone())) });
    ({ url } = await workspace.kindred.serve({ roles: ['api', 'stream'], logLevel: 'error' }));
    await sendLiveEvents(0);
  });
  afterAll(async () => {
    await workspace.dispose();
    await redis.stop();
  });

  it.each([TIGHT, MIDDLING])('gives the same with no server, within %d MB', async (memoryMegabytes) => {
    const budgeted = workspace.open({ settings: { worker: { memoryMegabytes }, threads: 2 } });
    expect(expected[0].report.liveUsers).toBeGreaterThan(100);
    expect(expected[2].report.seeds.matchedBy).toMatchObject({ id: 60, email: 60 });
    for (const [at, request] of REQUESTS.entries())
      expect(await extendHere(workspace, budgeted, request)).toEqual(expected[at]);
    await budgeted.close();
  });

  it('gives the same bytes on one worker and on three, as live events come in', async () => {
    const runAll = () =>
      Promise.all(REQUESTS.map(async (request) => resultOf(url, await submit(url, request))));
    const workers = [await startWorker(MIDDLING)];
    expect(await runAll()).toEqual(expected);
    for (const source of ['memory', 'files'])
      expect(await stepsOf(workers[0], source)).toBeGreaterThan(BUCKETS);

    workers.push(...(await Promise.all([TIGHT, AMPLE].map(startWorker))));
    await sendLiveEvents(1);
    expect(await runAll()).toEqual(expected);
    for (const worker of workers) expect(await stepsOf(worker, 'files')).toBeGreaterThan(0);
    for (const worker of workers) expect(await worker.stop('SIGTERM')).toBe(0);
  });

  it('cancels a job whose shards are under way, and leaves nothing of it', async () => {
    const { reached, restore } = blockShard();
    const worker = await startWorker(TIGHT);
    const id = await submit(url, REQUESTS[0]);
    const pipe = await reached;
    expect(await getJson(`${url}/lookalike/status/${id}`)).toMatchObject({
      status: 'Running',
      stage: 'fitting',
    });
    await workspace.kindred.deleteJob(id);
    await until(() => worker.output.stderr.includes('CANCELLED'));
    restore();
    await pipe.close();
    expect(await worker.stop('SIGTERM')).toBe(0);
    expect(existsSync(jobPath(id))).toBe(false);
  });

  /** Kills a worker in the middle of a shard, and leaves the job to another. Gives how often the job was started. */
  async function startsAfterKill(id) {
    const { reached, restore } = blockShard();
    const victim = await startWorker(TIGHT);
    const pipe = await reached;
    await victim.stop('SIGKILL');
    restore();
    await pipe.close();
    await startWorker(TIGHT);
    expect(await resultOf(url, id)).toEqual(expected[0]);
    expect(existsSync(`${jobPath(id)}/flows`)).toBe(false);
    return JSON.parse(readFileSync(`${jobPath(id)}/starts.json`, 'utf8')).starts;
  }

  it("does a killed worker's shard again, without starting the job again", async () => {
    // This process leads the job and takes no shards, so the one that is killed is never the leader.
    const system = openSystem(
      loadSettings(undefined, { data: workspace.data, redis: { url: redis.url } }, {}),
    );
    const queue = openRedisQueue(system.settings.redis, () => {});
    onTestFinished(() => queue.close().then(() => system.close()));
    queue.work(async ({ id }) => void (await runJob(await system.tenant(), system.tables, id, queue)));
    const id = await submit(url, REQUESTS[0]);
    await until(() => existsSync(`${jobPath(id)}/starts.json`));
    expect(await startsAfterKill(id)).toBe(1);
  });

  it('starts the job again when the worker that leads it is killed', async () => {
    expect(await startsAfterKill(await submit(url, REQUESTS[0]))).toBe(2);
  });
});
