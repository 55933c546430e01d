import { expect, it } from 'vitest';
import { BucketMemory } from '../../../serving/lookalike/buckets/memory.js';
import { placementOf } from '../../../shared/events/rules.js';
import { jobIdOf, outcomeOf, sendJson, submit } from '../../support/http.js';
import { metric } from '../../support/live.js';
import { everyone, importFans } from '../../support/simulated/fans.js';
import { didsOf, useWorkspace } from '../../support/workspace.js';
import { BUCKETS, extendHere, GOAL, REQUESTS, resultOf, SETTINGS, TIGHT } from './shards.cases.js';

it('lends only the lanes that fit the budget, reuses them, and holds shards in what is left', async () => {
  const memory = new BucketMemory(250, 3);
  memory.widenBuffers(100);
  expect([memory.hold(30), memory.hold(30)]).toEqual([true, false]);
  memory.release(30);
  expect(memory.hold(50)).toBe(true);

  const use = (mark) =>
    memory.withBuffer(async (allocate) => {
      const pieces = [allocate(20).fill(mark), allocate(60).fill(-mark)];
      await new Promise(setImmediate);
      expect([pieces[0][19], pieces[1][0]]).toEqual([mark, 256 - mark]);
      return pieces.map((piece) => piece.buffer);
    });
  expect(new Set((await Promise.all([1, 2, 3, 4, 5].map(use))).flat()).size).toBe(2);
});

it('finds the exact audience when one bucket holds all the best users, and ids that look guarded', async () => {
  const workspace = useWorkspace({ ...SETTINGS, worker: { memoryMegabytes: 0.01 } });
  const { kindred } = workspace;
  const users = [...everyone(), "'=kept", '=bare'];
  const likes = (did) => (placementOf(did, BUCKETS).bucket === 0 ? 0 : 1);
  await importFans(workspace, { users, likes });
  await kindred.rebuild();
  const seeds = [
    ...everyone()
      .filter((did) => likes(did) === 0)
      .slice(0, 50),
    "'=kept",
    "'=bare",
    "'=absent",
  ];
  const request = {
    seeds: { files: workspace.file('seeds.txt', seeds) },
    method: 'classifier',
    includeMinors: true,
  };
  const result = await kindred.extend({ ...request, size: 300 });
  expect(didsOf(result).filter((did) => likes(did) === 0).length).toBeGreaterThan(250);
  expect(didsOf(result)).toEqual(didsOf(await kindred.extend({ ...request, size: '100%' })).slice(0, 300));
  expect(result.report.seeds).toMatchObject({ matched: 52, unknown: 1 });
  expect(result.report.warnings.at(-1)).toContain('more than worker.memoryMegabytes');
});

it('runs a sharded job on the embedded queue, and reports a damaged shard', async () => {
  const workspace = useWorkspace(SETTINGS);
  await importFans(workspace);
  await workspace.kindred.rebuild();
  const budgeted = workspace.open({ settings: { worker: { memoryMegabytes: TIGHT } } });
  const { url } = await budgeted.serve({ roles: ['api', 'worker'], logLevel: 'silent' });
  expect(await resultOf(url, await submit(url, REQUESTS[1]))).toEqual(
    await extendHere(workspace, workspace.kindred, REQUESTS[1]),
  );
  expect(await metric(url, 'shard_steps_total{source="files"}')).toBeGreaterThan(2 * BUCKETS);
  expect(await resultOf(url, await jobIdOf(sendJson(`${url}/predictions`, 'POST', GOAL)))).toEqual(
    await extendHere(workspace, workspace.kindred, GOAL),
  );

  workspace.file('data/clients/default/generations/000001/did_bucket=3/scores.bin', 'KNDR');
  expect(await outcomeOf(url, await submit(url, REQUESTS[1]))).toMatchObject({
    code: 'DAMAGED_DATA',
    error: expect.stringContaining('did_bucket=3/scores.bin'),
  });
});
