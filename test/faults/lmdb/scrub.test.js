import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { Environment } from '../../../shared/adapters/lmdb/environment.js';
import { openLocalLog } from '../../../shared/adapters/lmdb/log.js';
import { openLmdbStores, STORE_LAYOUT } from '../../../shared/adapters/lmdb/store.js';
import { useWorkspace } from '../../support/workspace.js';
import { start } from './start.js';

const GONE = 'erased-user';
const KEYS = Array.from({ length: 400 }, (_, number) => number.toString(16).padStart(32, '0'));
const isGone = (at) => at % 3 === 0;
/** Every tenth is larger than a page. */
const valueOf = (at) => Buffer.from((isGone(at) ? GONE : `kept-${at}`).repeat(at % 10 === 0 ? 900 : 3));
const holds = (folder, text, file = 'data.mdb') => readFileSync(join(folder, file)).includes(text);

async function storeWithDeleted() {
  const folder = useWorkspace().path('store');
  const stores = openLmdbStores(folder);
  onTestFinished(() => stores.close());
  const { memberships } = stores.namespace('client');
  await memberships.write(KEYS.map((key, at) => [key, valueOf(at)]));
  const remove = () =>
    memberships.write([
      ...KEYS.filter((_, at) => isGone(at)).map((key) => [key, undefined]),
      // LMDB writes a shorter value over a longer one of the same transaction, and keeps the rest of that.
      ['ff', Buffer.from(GONE.repeat(900))],
      ['ff', Buffer.alloc(5000, 1)],
    ]);
  async function expectOnlyTheOthers() {
    expect(holds(folder, GONE)).toBe(false);
    stores.verify();
    const read = (await memberships.read(KEYS)).map((bytes) => bytes?.toString());
    expect(read).toEqual(KEYS.map((_, at) => (isGone(at) ? undefined : valueOf(at).toString())));
  }
  return { folder, stores, remove, expectOnlyTheOthers };
}

it('leaves no byte of deleted records, while another process reads and writes', async () => {
  const { folder, stores, remove, expectOnlyTheOthers } = await storeWithDeleted();
  const writer = start('other-process.js', 'write', folder);
  await writer.ready;
  await remove();
  expect(holds(folder, GONE)).toBe(true);
  for (let round = 0; round < 10; round++) expect(await stores.scrub()).toEqual([]);
  writer.child.stdin.end();
  expect(await writer.ended).toMatchObject({ code: 0, errors: '' });
  await expectOnlyTheOthers();
});

it('warns of a process that still reads them, and goes on once that is dead', async () => {
  const { folder, stores, remove, expectOnlyTheOthers } = await storeWithDeleted();
  const reader = start('other-process.js', 'read', folder);
  await reader.ready;
  await remove();
  const impatient = new Environment(folder, STORE_LAYOUT);
  expect(await impatient.scrub(0)).toEqual([expect.stringContaining(`process ${reader.child.pid} `)]);
  await impatient.close();
  expect(holds(folder, GONE)).toBe(true);

  const scrubbing = stores.scrub();
  reader.child.kill('SIGKILL');
  expect(await scrubbing).toEqual([]);
  await expectOnlyTheOthers();
});

it('loses nothing if it is killed, and the next one finishes', async () => {
  const { folder, stores, remove, expectOnlyTheOthers } = await storeWithDeleted();
  await remove();
  expect(await start('other-process.js', 'dieInScrub', folder, 3).ended).toMatchObject({ signal: 'SIGKILL' });
  expect(holds(folder, GONE)).toBe(true);
  await stores.scrub();
  await expectOnlyTheOthers();
});

it("leaves no byte of the log's dropped and trimmed messages, or of a dead letter that was cut short", async () => {
  const workspace = useWorkspace();
  const folder = workspace.path('log');
  workspace.file('log/dead-letters.jsonl', String.raw`{"offset":1,"text":"{\"did\":\"${GONE}\",`);
  const log = await openLocalLog(folder, Infinity);
  onTestFinished(() => log.close());
  const messages = KEYS.map((key, at) => ({ key, client: 'client', value: valueOf(at) }));
  for (let at = 0; at < 60; at += 4) await log.append(messages.slice(at, at + 4));
  const { ends } = await log.bounds();
  const from = { [Object.keys(ends)[0]]: 20 };
  await log.trim(from);
  await log.drop('client', (value) => value.includes(GONE));
  expect(holds(folder, GONE)).toBe(true);

  expect(await log.scrub()).toEqual([]);
  expect([holds(folder, GONE), holds(folder, GONE, 'dead-letters.jsonl')]).toEqual([false, false]);
  const read = [];
  await log.read(
    from,
    ends,
    async (batch) => void read.push(...batch.messages.map(({ value }) => `${value}`)),
  );
  expect(read).toEqual(
    messages.slice(20, 60).flatMap(({ value }) => (value.includes(GONE) ? [] : `${value}`)),
  );
});
