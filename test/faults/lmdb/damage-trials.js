// Damages copies of a store and a log at seeded offsets, and fails unless each gives the same answers or DAMAGED_DATA,
// and then a repair that owns up to all it lost. It is a process of its own, so that a crash fails only the test.
// For a longer run: node test/faults/lmdb/damage-trials.js FOLDER TRIALS SEED
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openLocalLog } from '#built/shared/adapters/lmdb/log.js';
import { repairLogFile } from '#built/shared/adapters/lmdb/repair-log.js';
import { repairStoreFile } from '#built/shared/adapters/lmdb/repair-store.js';
import { openLmdbStores } from '#built/shared/adapters/lmdb/store.js';

const [root, trials, seed] = process.argv.slice(2);
const PAGE_BYTES = 4096;
const digest = (text) => createHash('sha256').update(text).digest();
let draws = 0;
const below = (limit) => digest(`${seed}/${draws++}`).readUInt32LE() % limit;

const KEYS = Array.from({ length: 150 }, (_, number) => digest(String(number)).toString('hex', 0, 16));
const valueOf = (key, round) => `${round} ${key}`.repeat(key < '06' ? 200 : 2);

const STORE = {
  async write(folder) {
    const stores = openLmdbStores(folder);
    const store = stores.namespace('client');
    // Several rounds leave outdated pages, which a changed pointer may lead to.
    for (let round = 0; round < 4; round++) {
      const before = await store.overlay.read(KEYS);
      const afterOf = (key) => Buffer.from(valueOf(key, round));
      await store.overlay.swap(KEYS.map((key, at) => ({ key, before: before[at], after: afterOf(key) })));
      await store.memberships.write(KEYS.map((key) => [key, afterOf(key)]));
      await store.swap('settings', await store.get('settings'), `settings ${round}`);
    }
    await stores.close();
  },
  /** Half of the trials check pages only as they are used, as with a large file. */
  async use(folder, onAnswer, trial) {
    const stores = openLmdbStores(folder, { maxWholeBytes: trial % 2 === 0 ? 0 : undefined });
    try {
      const store = stores.namespace('client');
      onAnswer('settings', await store.get('settings'));
      for (const key of KEYS.filter((_, at) => at % 5 === trial % 5)) await readUser(store, key, onAnswer);
      stores.prepare();
      await store.swap('other', undefined, 'x'.repeat(20_000));
      for (const key of KEYS) await readUser(store, key, onAnswer);
      onAnswer('changes', (await store.overlay.changedSince()).keys.join());
    } finally {
      await stores.close();
    }
  },
  async repair(folder, expected) {
    const { tables, copies } = await repairStoreFile(folder, [['client', 'settings']], () => undefined);
    const answers = await answersOf(STORE, folder);
    for (const table of ['overlay', 'memberships']) {
      const names = KEYS.map((key) => `${table} ${key}`);
      const kept = names.filter((name) => answers.get(name) !== undefined);
      for (const name of kept) assert.equal(answers.get(name), expected.get(name));
      if (tables[table].isWhole) assert.equal(kept.length, KEYS.length);
      if (table === 'overlay')
        assert.equal(answers.get('changes').split(',').filter(Boolean).length, kept.length);
    }
    const isDoubted = copies.length > 0 || (!tables.records.isWhole && answers.get('settings') === undefined);
    if (!isDoubted) assert.equal(answers.get('settings'), expected.get('settings'));
    return Object.values(tables).every(({ isWhole }) => isWhole);
  },
};

async function readUser(store, key, onAnswer) {
  const { overlay, memberships } = await store.readUser(key);
  onAnswer(`overlay ${key}`, overlay?.toString());
  onAnswer(`memberships ${key}`, memberships?.toString());
}

const TRIMMED = 4;
const LOG = {
  async write(folder) {
    const log = await openLocalLog(folder, Infinity);
    const messages = KEYS.map((key) => ({ key, client: 'client', value: Buffer.from(valueOf(key, 0)) }));
    for (let at = 0; at < messages.length; at += 2) await log.append(messages.slice(at, at + 2));
    await log.trim({ [Object.keys((await log.bounds()).ends)[0]]: TRIMMED });
    await log.append(messages.slice(0, 1));
    await log.close();
  },
  async use(folder, onAnswer) {
    const log = await openLocalLog(folder, Infinity);
    try {
      const { starts, ends } = await log.bounds();
      onAnswer('ends', JSON.stringify(ends));
      await log.append([{ key: '', client: 'client', value: Buffer.alloc(20_000) }]);
      await log.read(starts, ends, async ({ messages }) => {
        for (const { offset, value } of messages) if (offset >= TRIMMED) onAnswer(offset, value.toString());
      });
    } finally {
      await log.close();
    }
  },
  async repair(folder, expected) {
    const archived = { [Object.keys(JSON.parse(expected.get('ends')))[0]]: TRIMMED };
    const { lost, isEndKnown } = await repairLogFile(folder, archived, async () => 0);
    const answers = await answersOf(LOG, folder);
    for (const [offset, text] of answers) if (offset !== 'ends') assert.equal(text, expected.get(offset));
    if (isEndKnown) assert.equal(answers.size + lost, expected.size);
    return answers.size === expected.size;
  },
};

async function answersOf(kind, folder) {
  const answers = new Map();
  await kind.use(folder, (name, answer) => answers.set(name, answer), 1);
  return answers;
}

/** Most of a file is values and free pages, so most flips are aimed at the headers, where they do the most harm. */
function damage(original, trial) {
  if (trial === 0) return { how: 'missing' };
  if (trial % 8 === 1)
    return { how: 'cut', bytes: original.subarray(0, trial === 1 ? 0 : below(original.length)) };
  const page = (trial % 8 === 2 ? below(2) : below(original.length / PAGE_BYTES)) * PAGE_BYTES;
  const node = 24 + original.readUInt16LE(page + 24 + 2 * below(2));
  const places = [below(PAGE_BYTES), below(32), (node + below(12)) % PAGE_BYTES];
  const offset = page + (trial % 8 === 2 ? below(168) : places[below(places.length)]);
  const bytes = Buffer.from(original);
  bytes[offset] ^= below(2) === 0 ? 0xff : 1 << below(8);
  return { how: `flipped ${offset} to ${bytes[offset]}`, bytes };
}

const counts = {};
for (const [name, kind] of Object.entries({ store: STORE, log: LOG })) {
  const folder = join(root, name);
  const path = join(folder, 'data.mdb');
  const restore = (bytes) => {
    rmSync(folder, { recursive: true });
    mkdirSync(folder);
    writeFileSync(join(folder, 'created'), '');
    if (bytes !== undefined) writeFileSync(path, bytes);
  };
  await kind.write(folder);
  const original = readFileSync(path);
  const expected = await answersOf(kind, folder);
  counts[name] = { same: 0, repaired: 0, lost: 0 };
  for (let trial = 0; trial < Number(trials); trial++) {
    const { how, bytes } = damage(original, trial);
    writeFileSync(join(root, 'trial.txt'), `${name} ${trial}: ${how}`);
    restore(bytes);
    const answered = new Set();
    const compare = (key, answer) => assert.equal(answer, expected.get(key), answered.add(key) && how);
    try {
      await kind.use(folder, compare, trial + (trial >> 3));
      assert.equal(answered.size, expected.size, how);
      counts[name].same++;
    } catch (error) {
      if (error.code !== 'DAMAGED_DATA') throw error;
      assert.ok(error.message.includes(path) && error.message.includes('doctor --repair'), error.message);
      restore(bytes);
      counts[name][(await kind.repair(folder, expected)) ? 'repaired' : 'lost']++;
    }
  }
}
console.log(JSON.stringify(counts));
