import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { openSystem } from '../../app/wiring/system.js';
import { digestOf } from '../../shared/events/rules.js';
import { LiveProfile } from '../../shared/live/live-profile.js';
import { changedUsers, readEncoded, readOverlay } from '../../shared/live/read.js';
import { decodeRecord, overlayKey } from '../../shared/live/record.js';
import { dropCoveredEvents, removeUsers } from '../../shared/live/remove.js';
import { randomBelow, seededRandom, shuffle } from '../../shared/math/random.js';
import { addLiveLinks } from '../../shared/people/live-links.js';
import { loadSettings } from '../../shared/settings/load.js';
import { appendEvents } from '../../stream/overlay/append.js';
import { BusyUserCache } from '../../stream/overlay/busy-users.js';
import { FIRST_DAY, importFans, QUICK, TOPICS } from '../support/simulated/fans.js';
import { createWorkspace } from '../support/workspace.js';

const DAY = 86_400;
const SETTINGS = { ...QUICK, slots: { kept: 'news' } };
let stores, loadedBy, scratchRoot;
let namespaces = 0;

beforeAll(async () => {
  const workspace = createWorkspace(SETTINGS);
  await importFans(workspace);
  const regular = Array.from({ length: 300 }, (_, at) => ({
    did: 'regular',
    time: FIRST_DAY + (at % 10) * DAY,
    event: at % 3 === 0 ? 'click' : 'show',
    item: `${TOPICS[at % TOPICS.length]}-${at % 5}`,
    event_id: `regular-${at}`,
  }));
  await workspace.kindred.import({
    events: workspace.file(
      'regular.jsonl',
      regular.map((event) => JSON.stringify(event)),
    ),
  });
  const manifest = await workspace.kindred.rebuild();
  const system = openSystem(loadSettings(undefined, { data: workspace.data }, {}));
  stores = await system.stores();
  scratchRoot = join(workspace.data, 'tables');
  const base = await system.bases.whole(await system.tenant(), manifest.id);
  expect(base.predictor.kind).toBe('din');
  const { keywords } = base.predictor.vocabulary;
  const variants = {
    'a network': base,
    'a network trained on longer intervals': {
      ...base,
      manifest: { ...manifest, settings: { ...manifest.settings, intervalSeconds: 5 * 3600 } },
    },
    'a model without a horizon': {
      ...base,
      predictor: {
        kind: 'shares',
        vocabulary: { keywords, ages: [], genders: [] },
        populationShares: keywords.map(() => 1 / keywords.length),
      },
    },
  };
  loadedBy = (name = 'a network') => ({
    base: variants[name],
    profile: new LiveProfile(variants[name], (bucket) => base.buckets[bucket]),
  });
  return () => system.close().then(() => workspace.dispose());
});

const newOverlay = () => stores.namespace(`busy-${namespaces++}`).overlay;

/** Events of every kind, from before the generation's first day to well past its last. */
function eventsOf(count, seed = 1, partition = 'p') {
  const random = seededRandom(seed);
  const pick = (options) => options[randomBelow(random, options.length)];
  return Array.from({ length: count }, (_, offset) => {
    const event = pick(['show', 'show', 'click', 'refund']);
    return {
      identity: seed * 2 ** 32 + Math.imul(offset, 7919),
      partition,
      offset,
      time: 1000 * (FIRST_DAY + Math.floor((random() * (10 + offset / 20) - 3) * DAY)),
      event,
      isClick: event === 'click',
      item: pick([`${pick(TOPICS)}-0`, `${pick(TOPICS)}-1`, null]),
      itemNumber: null,
      value: 0,
      slot: pick([null, 'kept', 'dropped']),
      country: null,
      matches: offset % 5 === 0 ? [offset] : [],
    };
  });
}

/** A processor, as a function that takes one user's events. */
function processor(overlay, loaded = loadedBy(), bytes = 1 << 20, folder = scratchRoot) {
  const cache = new BusyUserCache(bytes, folder);
  onTestFinished(() => cache.close());
  const busyUsers = cache.of('client');
  const context = { overlay, offsets: {}, loaded, busyUsers, onDeferred: () => expect.unreachable() };
  return (did, events, changes) =>
    appendEvents({ ...context, ...changes }, [
      { key: overlayKey(did), did, digest: digestOf(did), events: structuredClone(events) },
    ]);
}

const recordOf = async (overlay, did) => (await readOverlay(overlay, [overlayKey(did)]).next()).value;
const allKeys = async (overlay) => (await overlay.changedSince()).keys;
const byIdentity = (events) => events.toSorted((a, b) => a.identity - b.identity);

/** The record has these events once each, and the scores that reading all of them gives. */
async function expectRecord(overlay, did, events, { profile } = loadedBy()) {
  const record = await recordOf(overlay, did);
  expect(JSON.stringify(byIdentity(record.events))).toBe(JSON.stringify(byIdentity(events)));
  profile.read(did, structuredClone(events));
  const errors = profile.scores().map((score, at) => Math.abs(score - record.scored.row[at]));
  expect(Math.max(...errors)).toBeLessThan(1e-6);
}

describe('a busy user', () => {
  it.each(['a network', 'a network trained on longer intervals', 'a model without a horizon'])(
    'gets the scores of their whole history from %s',
    async (name) => {
      const [overlay, loaded] = [newOverlay(), loadedBy(name)];
      const append = processor(overlay, loaded);
      const events = eventsOf(400);
      events[300].time += 20_000 * DAY * 1000;
      for (const did of ['regular', 'stranger']) {
        for (let end = 25; end <= events.length; end += 25) {
          await append(did, events.slice(Math.max(0, end - 100), end));
          await expectRecord(overlay, did, events.slice(0, end), loaded);
        }
      }
    },
  );

  it('gets them too if their first events were stored before their profile could be read', async () => {
    const overlay = newOverlay();
    const append = processor(overlay);
    const events = eventsOf(300);
    for (const end of [100, 200]) await append('regular', events.slice(0, end), { loaded: undefined });
    expect((await recordOf(overlay, 'regular')).scored).toBeNull();
    await append('regular', events);
    await expectRecord(overlay, 'regular', events);
  });

  // The identities of 20,000 events take 256 KB.
  it.each([4096, 128])('costs as much after 20,000 events as after 200, in %i KB', async (kilobytes) => {
    const [overlay, loaded] = [newOverlay(), loadedBy()];
    const cost = { bytes: 0, entries: 0 };
    const count = (records) => records.forEach((bytes) => (cost.bytes += bytes?.length ?? 0));
    const counted = {
      ...overlay,
      read: (keys) => overlay.read(keys).then((records) => (count(records), records)),
      swap: (swaps) => (count(swaps.map(({ after }) => after)), overlay.swap(swaps)),
    };
    const merge = loaded.profile.merge.bind(loaded.profile);
    loaded.profile.merge = (...given) => {
      merge(...given);
      cost.entries += loaded.profile.profiles.activity.offsets[1];
    };
    const append = processor(counted, loaded, kilobytes << 10);
    const events = eventsOf(20_168);
    const costOfNext64 = async (start) => {
      for (const event of events.slice(start - 2, start)) await append('regular', [event]);
      Object.assign(cost, { bytes: 0, entries: 0 });
      for (const event of events.slice(start, start + 64)) await append('regular', [event]);
      return { ...cost };
    };
    await append('regular', events.slice(0, 198));
    const early = await costOfNext64(200);
    await append('regular', events.slice(264, 20_102));
    const late = await costOfNext64(20_104);

    expect(early.entries).toBeGreaterThan(64);
    expect(late.entries).toBeLessThan(Math.min(64 * 64, 1.3 * early.entries));
    expect(late.bytes).toBeLessThan(Math.min(64 * 6000, 1.1 * early.bytes));
    await append('regular', events);
    await expectRecord(overlay, 'regular', events);
  });

  it('leaves no file, and is kept in memory if the disk takes nothing', async () => {
    const events = eventsOf(1000);
    for (const folder of [scratchRoot, join(fileURLToPath(import.meta.url), 'no-folder')]) {
      const overlay = newOverlay();
      const append = processor(overlay, loadedBy(), 24 << 10, folder);
      for (const end of [500, 900, 1000, 1000]) await append('bot', events.slice(0, end));
      await expectRecord(overlay, 'bot', events);
    }
    expect(readdirSync(scratchRoot)).toEqual([]);
  });

  it.each([1 << 20, 1])(
    'loses and repeats nothing between rival processors that fail, with %i bytes each',
    async (bytes) => {
      const overlay = newOverlay();
      const random = seededRandom(bytes);
      const failing = {
        ...overlay,
        async swap(swaps) {
          if (random() < 0.1) throw new Error('killed');
          const outcomes = await overlay.swap(swaps);
          if (random() < 0.1) throw new Error('killed');
          return outcomes;
        },
      };
      const [first, second] = [processor(failing, loadedBy(), bytes), processor(failing, loadedBy(), bytes)];
      const [shows, clicks] = [eventsOf(400, 1, 'shows'), eventsOf(400, 2, 'clicks')];
      const follow = async (append, events) => {
        for (let position = 0; position < events.length;) {
          const end = position + 1 + randomBelow(random, 60);
          await append('bot', events.slice(position, end)).then(
            () => (position = end),
            (error) => expect(error.message).toBe('killed'),
          );
        }
      };
      await Promise.all([follow(first, shows), follow(first, clicks), follow(second, shows)]);
      await expectRecord(overlay, 'bot', [...shows, ...clicks]);

      await dropCoveredEvents(overlay, {});
      await expectRecord(overlay, 'bot', [...shows, ...clicks]);
      const { sealed } = decodeRecord((await overlay.read([overlayKey('bot')]))[0]);
      expect(await allKeys(overlay)).toHaveLength(1 + sealed.end);
    },
  );

  it('is read again when the store has lost segments that are then cut differently', async () => {
    const [overlay, replica] = [newOverlay(), newOverlay()];
    let current = overlay;
    const append = processor({
      ...overlay,
      read: (keys) => current.read(keys),
      swap: (swaps) => current.swap(swaps),
    });
    const events = eventsOf(400);
    const sendAll = async (send, some) => {
      for (let start = 0; start < some.length; start += 50) await send('bot', some.slice(start, start + 50));
    };
    await sendAll(append, events.slice(0, 150));
    const keys = await allKeys(overlay);
    await replica.swap(
      (await overlay.read(keys)).map((after, at) => ({ key: keys[at], before: undefined, after })),
    );
    await sendAll(append, events.slice(150, 300));

    current = replica;
    await sendAll(processor(replica), events.slice(250));
    shuffle(events, seededRandom(1));
    await sendAll(append, events);
    await expectRecord(replica, 'bot', events);
  });

  it('keeps links, and gives up segments to a generation and to an erasure', async () => {
    const overlay = newOverlay();
    const append = processor(overlay);
    const events = eventsOf(700);
    const link = { did: 'bot', anonymousId: 'cookie', time: 1, isUndone: false, partition: 'p', offset: 699 };
    for (const did of ['bot', 'erased'])
      for (const end of [500, 550]) await append(did, events.slice(0, end));
    await addLiveLinks(overlay, [link]);
    await append('bot', events.slice(550, 600));
    await removeUsers(overlay, [overlayKey('erased')]);
    expect((await allKeys(overlay)).filter((key) => key.startsWith(overlayKey('erased')))).toEqual([]);
    expect((await changedUsers(overlay)).keys.sort()).toEqual(
      ['bot', 'cookie'].map((id) => overlayKey(id)).sort(),
    );
    const { value: encoded } = await readEncoded(overlay, [overlayKey('bot')]).next();
    expect(decodeRecord(encoded[0])).toEqual({ ...(await recordOf(overlay, 'bot')), links: [link] });

    await dropCoveredEvents(overlay, { p: 300 });
    await append('bot', events.slice(600));
    await expectRecord(overlay, 'bot', events.slice(288));
    expect(await allKeys(overlay)).toHaveLength(2 + 9);
    await dropCoveredEvents(overlay, { p: 690 });
    expect(await recordOf(overlay, 'bot')).toMatchObject({ events: events.slice(690), links: [link] });
    expect(await allKeys(overlay)).toHaveLength(2);
    await dropCoveredEvents(overlay, { p: 700 });
    expect(await allKeys(overlay)).toEqual([]);
  });
});
