import { describe, expect, it, onTestFinished } from 'vitest';
import { openPgliteQueue } from '../../shared/adapters/pglite-queue.js';
import { until } from '../support/processes.js';
import { useWorkspace } from '../support/workspace.js';

describe.each([['PGlite', (onError) => openPgliteQueue(useWorkspace().path('queue'), onError)]])(
  'the queue on %s',
  (_, open) => {
    it('hands out each waiting task once, and runs a schedule', async () => {
      const errors = [];
      const queue = await open((error) => errors.push(error));
      onTestFinished(() => queue.close());
      for (const id of ['1', '1', '2']) await queue.add({ client: 'a', id });
      const handled = [];
      queue.work(async ({ id }) => void handled.push(id));
      await until(() => handled.length >= 2);
      await queue.add({ client: 'a', id: '3' });
      await until(() => handled.includes('3'));
      expect(handled.sort()).toEqual(['1', '2', '3']);

      await expect(queue.schedule('at dawn', 'UTC', async () => {})).rejects.toMatchObject({
        code: 'INVALID_SETTING',
      });
      let runs = 0;
      await queue.schedule('* * * * * *', 'UTC', async () => void runs++);
      await until(() => runs >= 2);
      expect(errors).toEqual([]);
    });
  },
);
