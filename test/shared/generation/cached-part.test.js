import { mkdtempSync, readdirSync, rmSync, statSync, truncateSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { folderFiles } from '../../../shared/adapters/folder/files.js';
import { PROFILES } from '../../../shared/generation/by-hash.js';
import { CachedPart, PartBudget } from '../../../shared/generation/cached-part.js';
import { GenerationFolder } from '../../../shared/generation/folder.js';
import { range } from '../../../shared/math/arrays.js';
import { ACTIVITY_COLUMNS } from '../../../shared/profiles/profiles.js';
import { packStrings } from '../../../shared/profiles/strings.js';
import { findRow } from '../../../shared/profiles/users.js';

const root = mkdtempSync(join(tmpdir(), 'kindred-test-'));
const files = folderFiles(root);
const scratchRoot = join(root, 'scratch');

const idOf = (row) => `é-${row}`;
/** Three users share each hash, which no page may part. The first and last are extreme. */
const hashOf = (row) => (row === 599 ? 2 ** 32 - 1 : 1000 * Math.floor(row / 3));

function bucketOf(count) {
  const rows = range(count);
  const users = {
    ids: packStrings(Array.from(rows, idOf)),
    hashes: rows.map(hashOf),
    attributes: [Uint16Array.from(rows)],
  };
  const offsets = range(count + 1).map((row) => Math.floor(2.5 * row));
  const entries = range(offsets[count]);
  const columns = ACTIVITY_COLUMNS.map((name, at) => [name, entries.map((entry) => entry + at)]);
  return {
    users,
    activity: {
      ...Object.fromEntries(columns),
      offsets,
      type: Uint8Array.from(entries),
      value: Float32Array.from(entries),
    },
    personaOnly: { ...users, attributes: [Uint16Array.from(rows, (row) => row + 1)] },
    guesses: {
      age: {
        codes: Uint16Array.from(rows),
        probabilities: Float32Array.from(rows),
        isSure: Uint8Array.from(rows),
      },
    },
  };
}

beforeAll(async () => {
  for (const id of ['1', 'cut']) {
    for (const [bucket, count] of [0, 600].entries()) {
      for (const [part, value] of Object.entries(bucketOf(count)))
        await new GenerationFolder(files, id).writeBucket(bucket, part, value);
    }
  }
});
afterAll(() => rmSync(root, { recursive: true }));

function useBudget(bytes) {
  const budget = new PartBudget(bytes, scratchRoot);
  onTestFinished(() => budget.close());
  return budget;
}

const profilesOf = (id, budget) => new CachedPart(PROFILES, new GenerationFolder(files, id), 2, budget);

function userIn({ users, activity, personaOnly, guesses }, hash, id) {
  const row = findRow(users, hash, id);
  if (row < 0) return undefined;
  return [
    users.attributes[0][row],
    personaOnly.attributes[0][findRow(personaOnly, hash, id)],
    Object.values(guesses.age).map((column) => column[row]),
    ACTIVITY_COLUMNS.map((name) => [
      ...activity[name].subarray(activity.offsets[row], activity.offsets[row + 1]),
    ]),
  ];
}

it('reads every user from its copy as they were written, and leaves no file', async () => {
  const part = profilesOf('1', useBudget(0));
  const [empty, full] = await Promise.all([part.byHash(0), part.byHash(1)]);
  const written = bucketOf(600);
  const everyUser = (partWith) =>
    Array.from(range(600), (row) => userIn(partWith(hashOf(row)), hashOf(row), idOf(row)));
  expect(everyUser(full)).toEqual(everyUser(() => written));
  expect(everyUser(full)).not.toContain(undefined);
  expect(full(42_000).users.hashes.length).toBeLessThan(60);
  expect([userIn(full(42_001), 42_001, idOf(126)), userIn(empty(0), 0, idOf(0))]).toEqual([
    undefined,
    undefined,
  ]);
  expect(readdirSync(scratchRoot)).toEqual([]);
});

it('gives a user with a long history a page of their own', async () => {
  const folder = new GenerationFolder(files, 'long');
  const written = bucketOf(600);
  const offsets = written.activity.offsets.map((start, row) => start + (row > 300 ? 100_000 : 0));
  const columns = ACTIVITY_COLUMNS.map((name) => [name, range(offsets[600])]);
  written.activity = { offsets, ...Object.fromEntries(columns) };
  for (const [part, value] of Object.entries(written)) await folder.writeBucket(0, part, value);
  const partWith = await new CachedPart(PROFILES, folder, 1, useBudget(0)).byHash(0);
  for (const row of [299, 300, 303, 599]) {
    const [hash, id] = [hashOf(row), idOf(row)];
    expect(String(userIn(partWith(hash), hash, id))).toBe(String(userIn(written, hash, id)));
    expect(partWith(hash).activity.item.length > 1000).toBe(row === 300);
  }
});

it('shares the budget, and gives it back when released, even before it was read', async () => {
  const budget = useBudget(100_000);
  const [first, second, stale, next] = Array.from({ length: 4 }, () => profilesOf('1', budget));
  const isHeld = async (part) => (await part.byHash(1))(0).users.hashes.length === 600;
  expect([await isHeld(first), await isHeld(second)]).toEqual([true, false]);
  for (const part of [first, second, stale]) part.release();
  expect([await isHeld(second), await isHeld(stale), await isHeld(next)]).toEqual([false, true, true]);
  expect((await second.whole.get())[1].users.hashes).toHaveLength(600);
});

it('refuses a file that is cut short, and reads it only for its own bucket', async () => {
  const path = join(root, 'generations/cut/did_bucket=1/activity.bin');
  truncateSync(path, statSync(path).size - 100);
  const part = profilesOf('cut', useBudget(0));
  expect((await part.byHash(0))(0).users.hashes).toHaveLength(0);
  await expect(part.byHash(1)).rejects.toMatchObject({ code: 'DAMAGED_DATA' });
});
