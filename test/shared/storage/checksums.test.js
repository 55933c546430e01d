import { readFileSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { folderFiles } from '../../../shared/adapters/folder/files.js';
import { pack, unpack } from '../../../shared/generation/pack.js';
import { mirrorFiles, withMirror } from '../../../shared/generation/mirror.js';
import { checkedFiles } from '../../../shared/storage/checked-files.js';
import { parseStored, storedJson } from '../../../shared/storage/format.js';
import { useSystem } from '../../support/stores.js';
import { useWorkspace } from '../../support/workspace.js';

const textOf = async (files, key) => Buffer.from(await files.read(key)).toString();

it.each([
  [{}, undefined],
  [{ formatVersion: 2, name: 'é', checksum: 'its own' }, 2],
])('finds any changed byte and any cut in the JSON of %j', (value, indent) => {
  const whole = Buffer.from(storedJson(value, indent));
  expect(parseStored(whole.toString(), 'file')).toEqual(value);
  const outcomeOf = (bytes) => {
    try {
      return parseStored(bytes.toString(), 'file');
    } catch (error) {
      return error.code;
    }
  };
  const outcomes = new Set();
  for (let at = 0; at < whole.length; at++) {
    outcomes.add(outcomeOf(whole.subarray(0, at)));
    for (let byte = 0; byte < 256; byte++)
      if (byte !== whole[at]) outcomes.add(outcomeOf(Buffer.from(whole).fill(byte, at, at + 1)));
  }
  expect([...outcomes]).toEqual(['DAMAGED_DATA']);
});

it('keeps a plain file plain, and keeps its checksum when a rewrite breaks off', async () => {
  const { root, path } = useWorkspace();
  const files = checkedFiles(folderFiles(root));
  await files.write('a/list.csv', ['did\n', Buffer.from('u1\n')]);
  expect(readFileSync(path('a/list.csv'), 'utf8')).toBe('did\nu1\n');
  async function* broken() {
    yield 'did\n';
    throw new Error('broke off');
  }
  await expect(files.write('a/list.csv', broken())).rejects.toThrow('broke off');
  writeFileSync(path('a/list.csv'), 'did\nu2\n');
  await expect(files.stream('a/list.csv')).rejects.toMatchObject({ code: 'DAMAGED_DATA' });
  await files.remove('a');
  expect([await files.read('a/list.csv'), await files.list('a')]).toEqual([undefined, []]);
});

it('finds no damage after a kill at any step of a write or a removal', async () => {
  const raw = folderFiles(useWorkspace().root);
  const files = checkedFiles(raw);
  const seen = [];
  const thenRead =
    (call) =>
    async (...given) => {
      await call(...given);
      seen.push(await files.read('list').then((bytes) => bytes && Buffer.from(bytes).toString()));
    };
  const watched = checkedFiles({ ...raw, write: thenRead(raw.write), remove: thenRead(raw.remove) });
  await watched.write('list', 'old');
  await watched.write('list', 'new');
  await watched.remove('list');
  expect([...new Set(seen)]).toEqual(['old', 'new', undefined]);
});

it('reads a file again that was rewritten between the file and its entry', async () => {
  const raw = folderFiles(useWorkspace().root);
  const files = checkedFiles(raw);
  await files.write('list', 'old');
  const rewrites = ['new'];
  async function read(key) {
    const bytes = await raw.read(key);
    for (const text of rewrites.splice(0)) await files.write('list', text);
    return bytes;
  }
  expect(await textOf(checkedFiles({ ...raw, read }), 'list')).toBe('new');
});

it("reads a generation's own file when its mirror is damaged", async () => {
  const own = await useSystem(useWorkspace()).tenant();
  const stored = new Map();
  const blocks = {
    put: async (name, block) => stored.set(name, block),
    get: async (name) => stored.get(name),
  };
  const tenant = {
    ...own,
    store: {
      ...own.store,
      get: (...given) => own.store.get(...given),
      swap: (...given) => own.store.swap(...given),
      blocks,
    },
  };
  const key = 'generations/000001/scores.bin';
  await tenant.files.write(key, pack(Float32Array.of(1, 2, 3, 4)));
  await mirrorFiles(tenant, '000001', [key]);
  const [block] = stored.values();
  block[block.length - 1] ^= 1;
  const bytes = await (await withMirror(tenant, '000001')).read(key);
  expect([...unpack(bytes, key)]).toEqual([1, 2, 3, 4]);
});
