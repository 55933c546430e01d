// A rebuild that reads only the changed days must give what a full one gives.
import { existsSync, readFileSync, truncateSync } from 'node:fs';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { folderFiles } from '../../../shared/adapters/folder/files.js';
import { randomBelow, seededRandom } from '../../../shared/math/random.js';
import { filesUnder } from '../../fixtures/stored-folder.js';
import { digestsOf } from '../../support/generation.js';
import { createWorkspace, useWorkspace } from '../../support/workspace.js';

const [HOUR, DAY] = [3_600_000, 86_400_000];
const NOW = Date.now();
const HEADER = 'did,time,event,item,value,slot_id,country,make,anonymous_id';
/** One interval holds all events, so that no network is trained. */
const SETTINGS = { didBuckets: 2, threads: 1, intervalSeconds: 366 * 86_400, training: { maxSteps: 1 } };
const dayOf = (time) => Math.floor(time / DAY);
/** Events are at half hours before now, and cut-offs at whole hours, so the test's own length moves nothing. */
const hoursAgo = (hours) => NOW - hours * HOUR;

/** Two data folders that get the same changes. One is always rebuilt in full. */
class Twins {
  workspaces = [createWorkspace(SETTINGS), createWorkspace(SETTINGS)];
  kindreds = this.workspaces.map(({ kindred }) => kindred);
  settings = {};
  window = {};
  lines = [];
  usersByBatchDay = [];

  constructor(seed) {
    this.random = seededRandom(seed);
  }

  pick = (values) => values[randomBelow(this.random, values.length)];

  async each(work) {
    await Promise.all(this.kindreds.map(work));
  }

  import(kind, lines) {
    return this.each((kindred, at) => kindred.import({ [kind]: this.workspaces[at].file('in.csv', lines) }));
  }

  /** Imports events of the hours from `newest` to `oldest` before now, and returns how many days they are on. */
  async addEvents(count, newest, oldest, { repeats = [], did, anonymous = '' } = {}) {
    const { pick, random } = this;
    const times = Array.from({ length: count }, () =>
      hoursAgo(newest + randomBelow(random, oldest - newest) + 0.5),
    );
    const lines = times.map((time, at) =>
      [
        did ?? `${pick(['user', 'visitor'])}-${randomBelow(random, 6)}`,
        time + this.lines.length + at,
        pick(['show', 'view', 'View', 'buy', 'refund']),
        `item-${randomBelow(random, 3 + this.lines.length / 50)}`,
        pick(['', '0.1', '19.99', '-3']),
        pick(['', 'top', 'side']),
        pick(['', '', 'DE', 'FR']),
        pick(['', 'Acme']),
        anonymous,
      ].join(),
    );
    await this.import('events', [HEADER, ...repeats, ...lines]);
    this.lines.push(...lines);
    const byDay = new Map();
    for (const [user, time] of lines.map((line) => line.split(',')))
      byDay.set(dayOf(time), [...(byDay.get(dayOf(time)) ?? []), user]);
    this.usersByBatchDay.push(...byDay.values());
    return byDay.size;
  }

  async reopen(settings) {
    Object.assign(this.settings, settings);
    await this.each((kindred) => kindred.close());
    this.kindreds = this.workspaces.map(({ open }) => open({ settings: this.settings }));
  }

  /** Returns what the rebuild that may reuse days has read. */
  async rebuild() {
    const manifests = await Promise.all(
      this.kindreds.map((kindred, at) => kindred.rebuild({ ...this.window, full: at === 1 })),
    );
    const [nightly, full] = await Promise.all(
      manifests.map(async ({ id, users, events, links, anchorTime, warnings }, at) => {
        const files = folderFiles(this.workspaces[at].path('data/clients/default'));
        return { users, events, links, anchorTime, warnings, files: await digestsOf({ files }, id) };
      }),
    );
    expect(nightly).toEqual(full);
    expect(manifests[1].reading).toEqual({ full: true, reason: 'A full rebuild was asked for.' });
    return manifests[0].reading;
  }
}

/** Each returns the most days that the next rebuild may read, or the reason why it must read all. */
const CHANGES = {
  'a new day': (twins) => twins.addEvents(20, 0, 20),
  'late events, in a file that overlaps'(twins) {
    // Older ones would be new again after retention.
    const repeats = twins.lines.filter((line) => Number(line.split(',')[1]) > hoursAgo(200));
    return twins.addEvents(3, 100, 150, { repeats });
  },
  async 'live events'(twins) {
    const event = { did: 'user-1', time: hoursAgo(60.5), event: 'buy', item: 'a-live-item', value: 2 };
    await twins.each((kindred) => kindred.ingest([event]));
    return 1;
  },
  async retention(twins) {
    await twins.reopen({ retentionDays: 8.5 });
    return 1;
  },
  async erasure(twins) {
    const erased = ['user-2', 'visitor-3'];
    await twins.each((kindred) => kindred.erase(erased));
    // A day is read again only if a batch is left with nothing on it. Retention makes a batch of one day.
    const emptied = twins.usersByBatchDay.filter((dids) => dids.every((did) => erased.includes(did)));
    return emptied.length + (twins.settings.retentionDays ? 1 : 0);
  },
  async 'new links'(twins) {
    await twins.addEvents(1, 30, 31, { did: 'user-4', anonymous: 'visitor-4' });
    await twins.addEvents(1, 30, 31, { did: 'user-4', anonymous: 'visitor-5' });
    return 1;
  },
  async 'an unlink'(twins) {
    await twins.each((kindred) => kindred.unlink('user-0', 'visitor-0'));
    return 0;
  },
  async 'new persona, keywords and items'(twins) {
    await twins.import('persona', ['did,age,country', 'user-1,30,US', 'visitor-0,40,', 'unseen,20,']);
    await twins.import('keywords', ['item,keyword', 'item-0,art', 'item-1,bikes', 'a-later-item,art']);
    await twins.import('items', ['item,title', 'item-1,Red bike']);
    return 0;
  },
  async 'settings that the cache does not depend on'(twins) {
    await twins.reopen({ intervalSeconds: 365 * 86_400, negativeEvents: ['view'] });
    return 0;
  },
  async slots(twins) {
    await twins.reopen({ slots: { top: 'video' } });
    return 'The setting slots has changed.';
  },
  async didBuckets(twins) {
    await twins.reopen({ didBuckets: 3 });
    return 'The setting didBuckets has changed.';
  },
  'a moving window'(twins) {
    twins.window = { from: hoursAgo(190), to: hoursAgo(10) };
    return 3;
  },
  async rollback(twins) {
    await twins.each((kindred) => kindred.rollback());
    return 0;
  },
};

it('equals a full rebuild after any changes, and reads no other days', { timeout: 600_000 }, async () => {
  const names = Object.keys(CHANGES);
  const orders = fc.shuffledSubarray(names, { minLength: names.length });
  const holds = fc.asyncProperty(fc.nat(), orders, async (seed, order) => {
    const twins = new Twins(seed);
    try {
      await twins.addEvents(300, 24, 240);
      await twins.addEvents(1, 50, 51, { did: 'user-0', anonymous: 'visitor-0' });
      expect(await twins.rebuild()).toEqual({ full: true, reason: 'It is the first rebuild.' });
      twins.window = { from: hoursAgo(230) };
      expect((await twins.rebuild()).changedDays).toBeLessThanOrEqual(1);
      for (const name of order) {
        const expected = await CHANGES[name](twins);
        const { reason, changedDays } = await twins.rebuild();
        if (typeof expected === 'string') expect(reason, name).toBe(expected);
        else expect(changedDays, name).toBeLessThanOrEqual(expected);
      }
    } finally {
      for (const workspace of twins.workspaces) await workspace.dispose();
    }
  });
  await fc.assert(holds, { numRuns: Number(process.env.KINDRED_TEST_RUNS ?? 1), endOnFailure: true });
});

it('needs no file of an unchanged day, drops erased users, and survives a compaction and a damaged cache', async () => {
  const { kindred, file, path } = useWorkspace({ ...SETTINGS, didBuckets: 1 });
  const add = (did, day) =>
    kindred.import({
      events: file('e.csv', ['did,time,event,item', `${did},2024-01-0${day},view,of-${did}`]),
    });
  const under = (folder) =>
    filesUnder(path(`data/clients/default/${folder}`)).map((name) =>
      path(`data/clients/default/${folder}/${name}`),
    );
  const cacheOf = ({ id }) => path(`data/clients/default/generations/${id}/event-cache/0.bin`);
  for (const day of [1, 2, 3, 4, 5, 6, 7]) await add(`user-${day}`, day);
  const first = await kindred.rebuild();
  await add('user-8', 8);
  expect(under('warehouse').filter((name) => name.endsWith('batch.json'))).toHaveLength(2);
  await kindred.erase(['user-2']);
  const second = await kindred.rebuild();
  expect(second).toMatchObject({ users: 7, reading: { full: false, changedDays: 1, days: 7 } });
  expect(existsSync(cacheOf(first))).toBe(false);
  expect(['user-1', 'user-2'].map((did) => readFileSync(cacheOf(second)).includes(did))).toEqual([
    true,
    false,
  ]);

  truncateSync(cacheOf(second), 100);
  const reading = { full: true, reason: 'The event cache was damaged in 1 of 1 buckets.' };
  expect(await kindred.rebuild()).toMatchObject({ users: 7, reading });

  for (const name of under('warehouse').filter((name) => name.includes('day=2024-01-03')))
    truncateSync(name, 10);
  expect(await kindred.rebuild()).toMatchObject({ users: 7, reading: { changedDays: 0 } });
  await expect(kindred.rebuild({ full: true })).rejects.toMatchObject({ code: 'DAMAGED_DATA' });
});
