// Publishes lookalikes and rule audiences to Redis, and measures what they cost the processor, how soon a live event
// shows in a record, and how fast the HTTP lookup is beside an empty fastify route.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { openKindred, type Kindred } from '../../app/index.js';
import { processLog } from '../../app/wiring/streaming.js';
import { openSystem, type System } from '../../app/wiring/system.js';
import { overlayKey } from '../../shared/live/record.js';
import { range, slices } from '../../shared/math/arrays.js';
import { randomBelow, seededRandom } from '../../shared/math/random.js';
import { builtFile } from '../../shared/runtime/built-file.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { loadSettings, type Layer } from '../../shared/settings/load.js';
import { logFiles, ratio, seconds, secondsOf, show, simulatedLogs, type Bench } from '../measure.js';
import { startService } from '../servers.js';
import { sendLoad, type Answers } from './load.js';

const LOAD = { perSecond: 10_000, warmSeconds: 3, steadySeconds: 5, fullSeconds: 3, turns: 3 };
const LOOKALIKES = 3;
const SEEDS = 500;
const JOINERS = 50;

interface Click {
  did: string;
  item: string;
}

export async function benchLookup(bench: Bench): Promise<void> {
  const logs = await simulatedLogs(bench, 100_000, 2_000_000);
  const redis = await startService('Redis');
  const settings = {
    data: join(bench.dir, 'lookup'),
    threads: bench.threads,
    redis: { url: redis.url },
    training: { maxSteps: 20 },
    demographics: { enabled: false },
  };
  await rm(settings.data, { recursive: true, force: true });
  const kindred = openKindred({ settings });
  const system = openSystem(loadSettings(undefined, settings));
  try {
    await kindred.import(logFiles(logs));
    await kindred.rebuild();
    const { warehouse } = await system.tenant();
    const clicks = await warehouse.withEngine(system.settings.didBuckets, (sql) =>
      sql.rows<Click>("SELECT did, item FROM events WHERE event = 'click' ORDER BY item, did"),
    );
    const audiences = await makeAudiences(kindred, clicks);

    await processEvents(kindred, system, clicks, 0);
    const without = await processEvents(kindred, system, clicks, 1);
    let members = 0;
    const publishing = await secondsOf(async () => {
      for (const audience of audiences) members += (await kindred.publish(audience)).size ?? 0;
    });
    show(`publishing ${audiences.length} audiences, of ${formatCount(members)} members`, seconds(publishing));
    const published = await processEvents(kindred, system, clicks, 2);
    show('events/s through the processor, with nothing published', formatCount(Math.round(without)));
    show(
      'the same with them published',
      `${formatCount(Math.round(published))}, ${ratio(published / without)}`,
    );
    await measureJoining(kindred, system, clicks, audiences[0]);
    await compareServers(bench, settings, [...new Set(clicks.map(({ did }) => did))]);
  } finally {
    await Promise.all([kindred.close(), system.close()]);
    await redis.stop();
  }
}

/** Each lookalike's seeds clicked on items that are next to each other by name. Returns the audiences' ids. */
async function makeAudiences(kindred: Kindred, clicks: Click[]): Promise<string[]> {
  const ids: string[] = [];
  for (const number of range(LOOKALIKES)) {
    const start = Math.floor((number * clicks.length) / LOOKALIKES);
    const seeds = clicks.slice(start, start + SEEDS).map(({ did }) => did);
    const { jobId } = await kindred.extend({ seeds, size: '30%', holdout: '10%', replay: false });
    ids.push(jobId ?? '');
  }
  for (const minCount of [1, 3]) {
    const include = { field: 'event', op: 'eq', value: 'click' } as const;
    const rule = { name: 'Clicked', lookbackDays: 7, minCount, include };
    ids.push((await kindred.audiences.put(`clicked-${minCount}`, rule)).id);
  }
  return ids;
}

async function whileProcessing<T>(system: System, work: (stored: () => number) => Promise<T>): Promise<T> {
  const stop = new AbortController();
  let stored = 0;
  const observer = {
    onStored: ({ length }: number[]) => void (stored += length),
    onDeadLetters: () => undefined,
    onDeferred: console.error,
    onError: console.error,
  };
  const running = processLog(system, observer, stop.signal);
  return work(() => stored).finally(() => {
    stop.abort();
    return running;
  });
}

async function anchorOf(kindred: Kindred): Promise<number> {
  return Date.parse((await kindred.generations())[0].anchorTime);
}

/** One event in ten is a click. Returns the rate at which the processor works off the backlog. */
async function processEvents(
  kindred: Kindred,
  system: System,
  clicks: Click[],
  turn: number,
): Promise<number> {
  const [random, time] = [seededRandom(turn), await anchorOf(kindred)];
  const pick = (): Click => clicks[randomBelow(random, clicks.length)];
  const events = Array.from({ length: Math.min(50_000, clicks.length) }, (_, at) => ({
    did: pick().did,
    item: pick().item,
    event: at % 10 === 0 ? 'click' : 'show',
    time: time + turn * 50_000 + at,
  }));
  for (const some of slices(events, 5000)) await kindred.ingest(some);
  const took = await secondsOf(() =>
    whileProcessing(system, async (stored) => {
      while (stored() < events.length) await sleep(5);
    }),
  );
  return events.length / took;
}

/** One new user after another clicks on what the seeds did. Those who are held out get no record. */
async function measureJoining(
  kindred: Kindred,
  system: System,
  clicks: Click[],
  audience: string,
): Promise<void> {
  const [{ store }, time] = [await system.tenant(), await anchorOf(kindred)];
  const liked = clicks.slice(0, SEEDS).filter((_, at) => at % 25 === 0);
  const delays: number[] = [];
  await whileProcessing(system, async (stored) => {
    for (const number of range(JOINERS)) {
      const did = `joiner-${number}`;
      const sentAt = performance.now();
      await kindred.ingest(liked.map(({ item }, at) => ({ did, item, event: 'click', time: time + at })));
      while (stored() < (number + 1) * liked.length) await sleep(1);
      const [text] = await store.published.read([overlayKey(did)]);
      if (text?.includes(audience)) delays.push(performance.now() - sentAt);
    }
  });
  delays.sort((a, b) => a - b);
  show(
    `from an event to its record, for ${delays.length} of ${JOINERS} who joined`,
    `median ${delays.at(delays.length >> 1)?.toFixed(0)} ms, longest ${delays.at(-1)?.toFixed(0)} ms`,
  );
}

/** The servers take turns, so that background work such as Redis's log rewrite affects both alike. */
async function compareServers({ scale }: Bench, settings: Layer, dids: string[]): Promise<void> {
  const paths = dids.map((did) => `/users/${encodeURIComponent(did)}/audiences`);
  const servers = await Promise.all(
    ['fastify', 'kindred'].map(async (who) => {
      const child = fork(builtFile('bench/lookup/server-process.js'), [who, JSON.stringify(settings)]);
      const [url] = (await once(child, 'message')) as [string];
      return {
        child,
        url,
        name: who === 'kindred' ? 'Kindred' : 'an empty fastify route',
        rates: [] as number[],
      };
    }),
  );
  const text = ({ perSecond, p50, p99 }: Answers): string =>
    `${formatCount(Math.round(perSecond))}/s, p50 ${p50.toFixed(2)} ms, p99 ${p99.toFixed(2)} ms`;
  try {
    for (const { url } of servers) await sendLoad({ url, paths, seconds: LOAD.warmSeconds });
    for (let turn = 0; turn < LOAD.turns; turn++) {
      for (const { url, name, rates } of servers) {
        show(
          `${name}, steady`,
          text(
            await sendLoad({ url, paths, seconds: LOAD.steadySeconds * scale, perSecond: LOAD.perSecond }),
          ),
        );
        const full = await sendLoad({ url, paths, seconds: LOAD.fullSeconds * scale });
        show(`${name}, as fast as it answers`, text(full));
        rates.push(full.perSecond);
      }
    }
  } finally {
    for (const { child } of servers) child.disconnect();
  }
  const [empty, own] = servers.map(({ rates }) => rates.sort((a, b) => a - b)[LOAD.turns >> 1]);
  show('median top rate, Kindred over the empty route', ratio(own / empty));
}
