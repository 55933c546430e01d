// How a server keeps its copy of the keys up to date, without making requests wait for the file.
import { rmSync } from 'node:fs';
import { expect, it, onTestFinished, vi } from 'vitest';
import { Keys, KEYS_FILE } from '../../serving/access/keys.js';
import { KindredError } from '../../shared/errors.js';
import { useSystem } from '../support/stores.js';
import { useWorkspace } from '../support/workspace.js';

/** `keys` are a server's. Its backends answer as the test sets `backends`, and the clock moves only in `findAfter`. */
async function useServerKeys() {
  const workspace = useWorkspace();
  const system = useSystem(workspace);
  const made = await workspace.kindred.keys.create({ name: 'first', scopes: ['read'] });
  const backends = { files: async () => system.files, store: system.store };
  const keys = new Keys(
    () => backends.files(),
    () => backends.store(),
  );
  let now = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const findAfter = async (milliseconds) => {
    now += milliseconds;
    return (await keys.find(made.key))?.name;
  };
  expect(await findAfter(0)).toBe('first');
  return { workspace, backends, findAfter, revoke: () => workspace.kindred.keys.revoke(made.id) };
}

const down = () => Promise.reject(new KindredError('NOT_READY', 'It is down.'));

it('answers steady requests without waiting for the file', async () => {
  const { backends, findAfter } = await useServerKeys();
  backends.files = vi.fn(() => new Promise(() => undefined));
  for (let second = 0; second < 20; second++) expect(await findAfter(1000)).toBe('first');
  expect(backends.files).toHaveBeenCalledTimes(4);
});

it('keeps the keys while the file is out of reach, but never past a change', async () => {
  const { backends, findAfter, revoke } = await useServerKeys();
  backends.files = down;
  expect(await findAfter(60_000)).toBe('first');
  await revoke();
  await expect(findAfter(250)).rejects.toThrow('It is down.');
});

it('sees a change while the store is down', async () => {
  const { backends, findAfter, revoke } = await useServerKeys();
  backends.store = down;
  expect(await findAfter(250)).toBe('first');
  await revoke();
  expect(await findAfter(250)).toBeUndefined();
});

it('sees a change by hand within ten seconds', async () => {
  const { workspace, findAfter } = await useServerKeys();
  rmSync(workspace.path(`data/${KEYS_FILE}`));
  expect(await findAfter(10_000)).toBeUndefined();
});
