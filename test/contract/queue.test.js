import { expect, it, onTestFinished } from 'vitest';
import { loadSettings } from '../../config/load.js';
import { openPgliteQueue } from '../../shared/adapters/pglite-queue.js';
import { openRedisQueue } from '../../shared/adapters/redis/queue.js';
import { startRedis } from '../services/redis.js';
import { until } from '../support/processes.js';
import { describeWith } from '../support/servers.js';
import { useWorkspace } from '../support/workspace.js';

const onRedis = (cluster) => async (onError) => {
  const { url, stop } = await startRedis({ cluster });
  onTestFinished(stop);
  return openRedisQueue(loadSettings(undefined, { redis: { url, cluster } }, {}).redis, onError);
};

const BACKENDS = [
  ['PGlite', [], (onError) => openPgliteQueue(useWorkspace().path('queue'), onError)],
  ['Redis', ['Redis'], onRedis(false)],
  ['Redis Cluster', ['Redis'], onRedis(true)],
];

for (const [name, needs, open] of BACKENDS) {
  describeWith(...needs)(`the queue on ${name}`, () => {
    it('hands out each waiting task once, and runs a schedule', async () => {
      const errors = [];
      const queue = await open((error) => errors.push(error));
      onTestFinished(() => queue.close());
      for (const id of ['1', '1', '2']) await queue.add({ client: 'a', id });
      expect(await queue.depth()).toBe(2);
      const handled = [];
      queue.work(async ({ id }) => void handled.push(id));
      await until(async () => (await queue.depth()) === 0);
      await queue.add({ client: 'a', id: '1' });
      await until(() => handled.length >= 3);
      expect(handled.sort()).toEqual(['1', '1', '2']);

      await expect(queue.schedule('at dawn', 'UTC', async () => {})).rejects.toMatchObject({
        code: 'INVALID_SETTING',
      });
      let runs = 0;
      await queue.schedule('* * * * * *', 'UTC', async () => void runs++);
      await until(() => runs >= 2);
      expect(errors).toEqual([]);
    });
  });
}

describeWith('Redis')('the queue on a Redis that is down at first', () => {
  it('refuses tasks, and takes and runs them once it is up', async () => {
    const redis = await startRedis();
    onTestFinished(redis.stop);
    await redis.kill();
    const queue = openRedisQueue(loadSettings(undefined, { redis: { url: redis.url } }, {}).redis, () => {});
    onTestFinished(() => queue.close());
    const handled = [];
    queue.work(async ({ id }) => void handled.push(id));
    const add = () => queue.add({ client: 'a', id: '1' });
    await expect(add()).rejects.toMatchObject({ code: 'NOT_READY' });

    await redis.start();
    await until(() =>
      add().then(
        () => true,
        () => false,
      ),
    );
    await until(() => handled.length > 0);
    expect(handled).toEqual(['1']);
  });
});
