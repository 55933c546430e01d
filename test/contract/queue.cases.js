import { expect, it, onTestFinished } from 'vitest';
import { until } from '../support/processes.js';

/** What every queue must do. `open` opens one for the running test. */
export function queueContract(open) {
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

  it("runs each part of a flow once, and finishes a task's flows before it closes", async () => {
    const errors = [];
    const queue = await open((error) => errors.push(error));
    const [parts, progress] = [[], [0]];
    const flow = (name) => ({ kind: 'job', client: 'a', id: '1', name });
    const refuse = () => Promise.reject(new Error('cancelled'));
    await expect(queue.runFlow(flow('left'), 2, refuse)).rejects.toThrow('cancelled');
    await queue.runFlow(flow('empty'), 0, refuse);

    queue.workOnParts(2, async ({ name, part, ...task }) => {
      expect(task).toEqual({ kind: 'job', client: 'a', id: '1' });
      if (part === 4) await until(() => progress.includes(4));
      parts.push(`${name} ${part}`);
    });
    await queue.runFlow(flow('first'), 5, async (done) => void progress.push(done));
    expect(parts.sort()).toEqual([0, 1, 2, 3, 4].map((part) => `first ${part}`).concat('left 0', 'left 1'));
    expect(progress).toEqual(progress.toSorted());

    let closing;
    queue.work(async () => {
      closing = queue.close();
      await queue.runFlow(flow('last'), 1, async () => {});
    });
    await queue.add({ client: 'a', id: '1' });
    await until(() => closing !== undefined);
    await closing;
    expect(parts.at(-1)).toBe('last 0');
    expect(errors).toEqual([]);
  });
}
