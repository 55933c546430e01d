import { randomBytes } from 'node:crypto';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { openStores } from '../../app/wiring/backends.js';
import { updateOverlay } from '../../shared/live/update.js';
import { BLOCK_BYTES, STAMP_BYTES, updateRecord } from '../../shared/ports/store.js';
import { loadSettings } from '../../shared/settings/load.js';
import { uniqueName } from '../support/servers.js';
import { createWorkspace } from '../support/workspace.js';

const record = (content) => Buffer.concat([randomBytes(STAMP_BYTES), Buffer.from(content)]);
const keys = (count) => Array.from({ length: count }, () => randomBytes(16).toString('hex'));

/** What every store must do. `start` adds the servers that it starts to a list, and returns the settings. */
export function storeContract(name, start) {
  const servers = [];
  let workspace, stores;
  const fresh = () => stores.namespace(uniqueName());
  beforeAll(async () => {
    workspace = createWorkspace();
    stores = await openStores(loadSettings(undefined, await start(servers), {}), workspace.root);
  });
  afterAll(async () => {
    await stores.close();
    await Promise.all([workspace.dispose(), ...servers.map((server) => server.stop())]);
  });

  it('says what it is', async () => {
    const { description, warnings = [] } = await stores.check();
    expect([description.split(' ')[0], warnings]).toEqual([name.split(' ')[0], []]);
  });

  it('swaps only the value that is expected', async () => {
    const store = fresh();
    expect(await store.swap('key', 'wrong', 'x')).toBe(false);
    expect(await store.swap('key', undefined, 'é')).toBe(true);
    expect(await store.swap('key', undefined, 'y')).toBe(false);
    expect(await store.swap('key', 'wrong', undefined)).toBe(false);
    expect(await store.get('key')).toBe('é');
    expect(await store.swap('key', 'é', undefined)).toBe(true);
    expect(await store.get('key')).toBeUndefined();
  });

  it('swaps each overlay record by itself', async () => {
    const { overlay } = fresh();
    const [a, b, c, absent] = keys(4);
    const first = [a, b, c].map((key) => ({ key, before: undefined, after: record(`\0${key}`) }));
    expect(await overlay.swap(first)).toEqual([true, true, true]);
    const next = record('next');
    const outcomes = await overlay.swap([
      { key: a, before: first[0].after, after: next },
      { key: b, before: first[0].after, after: next },
      { key: c, before: first[2].after, after: undefined },
      { key: absent, before: next, after: next },
    ]);
    expect(outcomes).toEqual([true, false, true, false]);
    expect(await overlay.swap([first[0]])).toEqual([false]);
    expect(await overlay.read([absent, c, b, a])).toEqual([undefined, undefined, first[1].after, next]);
  });

  it('loses no update among concurrent writers', async () => {
    const store = fresh();
    const users = keys(30);
    const lengthen = (_, before) => record(`${before?.subarray(STAMP_BYTES) ?? ''}x`);
    const writer = () => [
      updateRecord(store, 'count', (count = 0) => count + 1),
      updateOverlay(store.overlay, users, lengthen),
    ];
    await Promise.all(Array.from({ length: 8 }, writer).flat());
    expect(await store.get('count')).toBe('8');
    expect((await store.overlay.read(users)).map(({ length }) => length - STAMP_BYTES)).toEqual(
      Array(30).fill(8),
    );
  });

  it('lists what has changed, once each, and forgets what is removed', async () => {
    const { overlay } = fresh();
    const users = keys(1500);
    await updateOverlay(overlay, users, () => record('first'));
    const all = await overlay.changedSince();
    expect(all.keys.toSorted()).toEqual(users.toSorted());
    for (const content of ['second', 'third'])
      await updateOverlay(overlay, [users[7]], () => record(content));
    expect((await overlay.changedSince(all.cursor)).keys.filter((key) => key === users[7])).toHaveLength(1);
    // An adapter may list more than has changed, for a moment.
    let cursor = all.cursor;
    const changes = async () => {
      const changed = await overlay.changedSince(cursor);
      cursor = changed.cursor;
      return changed.keys;
    };
    await expect.poll(changes, { timeout: 30_000 }).toEqual([]);
    await updateOverlay(overlay, users, () => undefined);
    expect((await overlay.changedSince()).keys).toEqual([]);
  });

  it('holds the largest record and block that it promises', async () => {
    const { overlay, blocks } = fresh();
    const [key] = keys(1);
    const after = randomBytes(overlay.maxRecordBytes);
    await overlay.swap([{ key, after }]);
    expect((await overlay.read([key]))[0].equals(after)).toBe(true);
    if (blocks === undefined) return;
    const block = randomBytes(BLOCK_BYTES);
    await blocks.put('a/0', block);
    expect((await blocks.get('a/0')).equals(block)).toBe(true);
    await Promise.all([blocks.remove('a/0'), blocks.remove('never-there')]);
    expect(await blocks.get('a/0')).toBeUndefined();
  });

  it("keeps memberships, scans them while some are removed, and reads them with the user's overlay", async () => {
    const [store, other] = [fresh(), fresh()];
    const users = keys(2500);
    await other.memberships.write([[users[0], Buffer.from('theirs')]]);
    await store.memberships.write(users.map((key) => [key, Buffer.from(`\0${key}`)]));
    const live = record('live');
    await store.overlay.swap([{ key: users[0], after: live }]);
    expect(await store.readUser(users[0])).toEqual({
      overlay: live,
      memberships: Buffer.from(`\0${users[0]}`),
    });
    expect(await store.readUser(users[1])).toEqual({ memberships: Buffer.from(`\0${users[1]}`) });

    const scanned = new Set();
    for await (const records of store.memberships.scan()) {
      for (const [key, bytes] of records) scanned.add(`${key}${bytes}`);
      await store.memberships.write(records.map(([key]) => [key, undefined]));
    }
    expect([...scanned].sort()).toEqual(users.map((key) => `${key}\0${key}`).sort());
    expect(await store.memberships.read(users.slice(0, 2))).toEqual([undefined, undefined]);
    expect(await store.readUser(users[0])).toEqual({ overlay: live });
    expect(await other.memberships.read([users[0]])).toEqual([Buffer.from('theirs')]);
  });

  it.each(['published', 'entrants'])('swaps and scans the texts of %s', async (name) => {
    const [store, other] = [fresh(), fresh()];
    const [table, users] = [store[name], keys(1000)];
    const [key] = users;
    await store.published.setHead('edition', 'one');
    await store.published.setHead('time', '5');
    await other[name].swap([{ key, after: 'theirs' }]);
    await table.swap(users.map((own) => ({ key: own, after: `ż ${own}` })));
    expect(await table.swap([{ key, after: 'x' }])).toEqual([false]);
    expect(await table.swap([{ key, before: 'other', after: 'x' }])).toEqual([false]);
    const read = await Promise.all(users.map((own) => store.readUser(own)));
    expect(read).toEqual(users.map((own) => (name === 'published' ? { published: `ż ${own}` } : {})));

    const scanned = new Map();
    for await (const records of table.scan()) {
      for (const [own, text] of records) scanned.set(own, text);
      await table.swap(records.map(([own, before]) => ({ key: own, before })));
    }
    expect(scanned).toEqual(new Map(users.map((own) => [own, `ż ${own}`])));
    expect([await table.read([key]), await store.readUser(key)]).toEqual([[undefined], {}]);
    expect(await table.swap([{ key, after: 'again' }])).toEqual([true]);
    expect(await other[name].read([key])).toEqual(['theirs']);
    expect([await store.published.readEdition(), await other.published.readEdition()]).toEqual([
      'one',
      undefined,
    ]);
  });

  it('keeps namespaces apart', async () => {
    const [mine, theirs, users] = [fresh(), fresh(), keys(1)];
    await mine.swap('key', undefined, 'x');
    await updateOverlay(mine.overlay, users, () => record('x'));
    const seen = [
      await theirs.get('key'),
      await theirs.overlay.read(users),
      (await theirs.overlay.changedSince()).keys,
    ];
    expect(seen).toEqual([undefined, [undefined], []]);
  });
}
