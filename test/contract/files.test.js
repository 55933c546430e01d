import { text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { folderFiles } from '../../shared/adapters/folder-files.js';
import { useWorkspace } from '../support/workspace.js';

describe.each([['a folder', () => folderFiles(useWorkspace().path('files'))]])('files in %s', (_, open) => {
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

  it('refuses a key that leaves its root', async () => {
    await expect(open().write('../outside', 'x')).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  });
});
