import { randomBytes } from 'node:crypto';
import { buffer, text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { openFiles } from '../../app/wiring/backends.js';
import { loadSettings } from '../../shared/settings/load.js';
import { uniqueName } from '../support/servers.js';
import { createWorkspace } from '../support/workspace.js';

/** What every adapter for files must do. `start` starts its server, if it has one. */
export function filesContract(start) {
  let workspace, server, store;
  const open = () => store.folder(uniqueName());
  beforeAll(async () => {
    [workspace, server] = [createWorkspace(), await start()];
    store = await openFiles(loadSettings(undefined, { s3: server?.settings }, {}), workspace.root);
  });
  afterAll(async () => {
    store.close();
    await Promise.all([workspace.dispose(), server?.stop()]);
  });

  it('creates a file for only one of several writers', async () => {
    const files = open();
    await files.write('a/10', 'a longer name');
    const texts = ['x', 'y', 'z'];
    const outcomes = await Promise.all(texts.map((one) => files.create('a/1', one)));
    expect(await files.create('a/1', 'late')).toBe(false);
    expect(texts.filter((_, at) => outcomes[at])).toEqual([await text(await files.stream('a/1'))]);
    expect(await files.list('a')).toEqual(['1', '10']);
  });

  it('writes, reads, lists and removes', async () => {
    const files = open();
    await files.write('a/2', ['x', Buffer.from('y')]);
    await files.write('a/1/deep', 'z');
    expect(Buffer.from(await files.read('a/2')).toString()).toBe('xy');
    expect(await text(await files.stream('a/1/deep'))).toBe('z');
    expect(await files.list('a')).toEqual(['1', '2']);
    await files.remove('a');
    expect([await files.read('a/2'), await files.stream('a/2'), await files.list('a')]).toEqual([
      undefined,
      undefined,
      [],
    ]);
  });

  it("reads a file's start into given memory", async () => {
    const files = open();
    await Promise.all([files.write('a/text', 'abcde'), files.write('a/empty', '')]);
    const startOf = async (key, size) => {
      const target = Buffer.alloc(size);
      return target.toString('utf8', 0, await files.readStart(key, target));
    };
    const asked = [startOf('a/text', 0), startOf('a/text', 3), startOf('a/text', 9)];
    expect(await Promise.all(asked)).toEqual(['', 'abc', 'abcde']);
    expect([await startOf('a/empty', 3), await startOf('a/missing', 3)]).toEqual(['', '']);
  });

  it('keeps the old content when a write fails midway', async () => {
    const files = open();
    await files.write('a/file', 'old');
    async function* broken() {
      yield 'new';
      throw new Error('broke off');
    }
    await expect(files.write('a/file', broken())).rejects.toThrow('broke off');
    expect(await text(await files.stream('a/file'))).toBe('old');
    expect(await files.list('a')).toEqual(['file']);
  });

  it('streams a file of several parts both ways, under an odd name, beside one that starts alike', async () => {
    const files = open();
    const block = randomBytes(1 << 20);
    const name = "a/é +&%20'?.bin";
    await Promise.all([files.write(name, Array(35).fill(block)), files.write('ab/empty', '')]);
    const whole = Buffer.concat(Array(35).fill(block));
    expect([
      (await buffer(await files.stream(name))).equals(whole),
      whole.equals(await files.read(name)),
    ]).toEqual([true, true]);
    expect(await files.list('a')).toEqual([name.slice(2)]);
    await files.remove('a');
    expect((await files.read('ab/empty')).length).toBe(0);
  });

  it('refuses a key that leaves its root', async () => {
    await expect(open().write('../outside', 'x')).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  });
}
