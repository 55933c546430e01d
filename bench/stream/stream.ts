// A processor beside a bare kafkajs consumer, with Kafka, Redis and the producer on the same cores.
import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { openKindred, type SettingsInput } from '../../app/index.js';
import { openSystem, type System } from '../../app/wiring/system.js';
import { LOG_COLUMNS, traffic } from '../../batch/simulate/traffic.js';
import { createWorld, didOf } from '../../batch/simulate/world.js';
import { GenerationFolder } from '../../shared/generation/folder.js';
import { updateOverlay } from '../../shared/live/update.js';
import { lowerBound, sum } from '../../shared/math/arrays.js';
import { seededRandom } from '../../shared/math/random.js';
import type { EventLog, OutgoingMessage } from '../../shared/ports/log.js';
import { builtFile } from '../../shared/runtime/built-file.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { loadSettings } from '../../shared/settings/load.js';
import { idOf } from '../lookalike/shards-table.js';
import { logFiles, ratio, seconds, show, simulatedLogs, type Bench } from '../measure.js';
import { startService } from '../servers.js';
import { enlargeProfiles } from './large-generation.js';
import { pageOf, PIXELS, replaceRules, RULES } from './rules.js';
import type { Reading } from './stream-process.js';

const USERS = 100_000;
const BACKLOG = 600_000;
const RULE_TURNS = 3;
const COLD_MINUTES = 2;
const STEADY = { eventsPerSecond: 5000, sendsPerSecond: 20 };

interface Setup {
  settings: SettingsInput;
  system: System;
  backlog: number;
  /** The events that follow the backlog. */
  events: Iterator<OutgoingMessage>;
}

/** With `largeUsers`, the generation is enlarged to that many users, and events come from all of them. */
export function benchStream(bench: Bench, largeUsers?: number): Promise<void> {
  return withBacklog(bench, largeUsers, async ({ settings, system, backlog, events }) => {
    const bare = startConsumer('bare', settings);
    const parsed = await drain(bare, backlog);
    bare.kill();
    const processor = startConsumer('loaded', settings);
    const scored = await drain(processor, backlog);
    const speedOf = ({ eventsPerSecond, cpuMicrosecondsPerEvent }: Reading): string =>
      `${formatCount(Math.round(eventsPerSecond))} events/s, ${cpuMicrosecondsPerEvent.toFixed(1)} µs of CPU each`;
    show('Kindred, loading the generation', seconds(scored.loadSeconds));
    show(`Kindred, scoring and storing a backlog of ${formatCount(backlog)}`, speedOf(scored));
    show('bare kafkajs consumer, only parsing it', speedOf(parsed));
    show('Kindred over the bare consumer', ratio(scored.eventsPerSecond / parsed.eventsPerSecond));
    await runSteady(await system.log(), events, processor, bench.minutes);
    show("the processor's peak memory", `${(await ask(processor)).peakMegabytes} MB`);
    processor.disconnect();
    await once(processor, 'exit');
    if (largeUsers !== undefined) await runCold(await system.log(), events, settings);
  });
}

/** A processor that meets events while it copies the profiles, as it does after each rebuild. */
async function runCold(
  log: EventLog,
  events: Iterator<OutgoingMessage>,
  settings: SettingsInput,
): Promise<void> {
  console.log('  A new processor, which copies the profiles meanwhile:');
  const processor = startConsumer('cold', { ...settings, kafka: { ...settings.kafka, groupId: 'cold' } });
  const joined = drain(processor, 1);
  await log.append(take(events, 1));
  await joined;
  await runSteady(log, events, processor, COLD_MINUTES);
  show('its peak memory', `${(await ask(processor)).peakMegabytes} MB`);
  processor.disconnect();
  await once(processor, 'exit');
}

/** The same backlog into an empty overlay, in turns without rules and with them. */
export function benchStreamRules(bench: Bench): Promise<void> {
  return withBacklog(bench, undefined, async ({ settings, system, backlog }) => {
    const rates: number[][] = [[], []];
    for (let turn = 0; turn < 2 * RULE_TURNS; turn++) {
      await replaceRules(await system.tenant(), turn % 2 === 0 ? [] : RULES);
      const processor = startConsumer('loaded', {
        ...settings,
        kafka: { ...settings.kafka, groupId: `turn-${turn}` },
      });
      rates[turn % 2].push(Math.round((await drain(processor, backlog)).eventsPerSecond));
      processor.kill();
      await once(processor, 'exit');
      await forgetProcessed(system);
    }
    const [without, withRules] = rates.map((own) => own.sort((a, b) => a - b)[RULE_TURNS >> 1]);
    show('no rules', `${formatCount(without)} events/s (${rates[0].join(', ')})`);
    show(
      `${formatCount(RULES.length)} rules over ${PIXELS} pixels`,
      `${formatCount(withRules)} events/s (${rates[1].join(', ')})`,
    );
    show('the rules cost', `${(100 * (1 - withRules / without)).toFixed(1)}%`);
  });
}

async function forgetProcessed(system: System): Promise<void> {
  const { overlay } = (await system.tenant()).store;
  await updateOverlay(overlay, (await overlay.changedSince()).keys, () => undefined);
  const store = await system.store();
  for (const partition of Object.keys((await (await system.log()).bounds()).ends)) {
    await store.swap(`position/${partition}`, await store.get(`position/${partition}`), undefined);
  }
}

async function withBacklog(
  bench: Bench,
  largeUsers: number | undefined,
  work: (setup: Setup) => Promise<void>,
): Promise<void> {
  const logs = await simulatedLogs(bench, USERS, 30 * USERS);
  const [users, backlog] = [USERS, BACKLOG].map((count) => Math.round(count * bench.scale));
  const [kafka, redis] = [await startService('Kafka'), await startService('Redis')];
  const settings = {
    data: join(bench.dir, 'stream'),
    didBuckets: largeUsers === undefined ? 8 : 32,
    kafka: { brokers: kafka.brokers },
    redis: { url: redis.url },
  };
  await rm(settings.data, { recursive: true, force: true });
  const system = openSystem(loadSettings(undefined, settings));
  try {
    const kindred = openKindred({
      settings: { ...settings, training: { maxSteps: 200 }, demographics: { enabled: false } },
    });
    await kindred.import(logFiles(logs));
    const { id } = await kindred.rebuild();
    await kindred.close();
    if (largeUsers !== undefined)
      await enlargeProfiles(new GenerationFolder((await system.tenant()).files, id), largeUsers);
    const events = liveTraffic(users, largeUsers);
    for (let sent = 0; sent < backlog; sent += 1000) await (await system.log()).append(take(events, 1000));
    await work({ settings, system, backlog, events });
  } finally {
    await system.close();
    await Promise.all([kafka.stop(), redis.stop()]);
  }
}

async function runSteady(
  log: EventLog,
  events: Iterator<OutgoingMessage>,
  processor: ChildProcess,
  minutes: number,
): Promise<void> {
  const delays: number[] = [];
  for (let minute = 1; minute <= minutes; minute++) {
    const before = await ask(processor);
    const stolenShare = stealMeter();
    const started = performance.now();
    for (let send = 0; send < 60 * STEADY.sendsPerSecond; send++) {
      await sleep(Math.max(0, started + (1000 * send) / STEADY.sendsPerSecond - performance.now()));
      await log.append(take(events, STEADY.eventsPerSecond / STEADY.sendsPerSecond));
    }
    const { events: done, p50, p99, residentMegabytes } = await ask(processor);
    const rate = Math.round(((done - before.events) * 1000) / (performance.now() - started));
    show(
      `minute ${minute}, ${formatCount(rate)} events/s`,
      `p50 ${p50} ms, p99 ${p99} ms, ${residentMegabytes} MB resident, ${stolenShare()} of the CPU stolen`,
    );
    delays.push(p99);
  }
  if (delays.length === 0) return;
  show('p99 in the first and the last minute', `${delays[0]} ms, ${delays.at(-1)} ms`);
  show('p99 in the worst minute', `${Math.max(...delays)} ms`);
}

/** A virtual machine's host can take the cores away for a while, which delays events. Only Linux tells how long. */
function stealMeter(): () => string {
  if (!existsSync('/proc/stat')) return () => 'an unknown share';
  const readTicks = (): number[] => readFileSync('/proc/stat', 'utf8').split(/\s+/, 9).slice(1).map(Number);
  const before = readTicks();
  return () => {
    const ticks = readTicks().map((total, at) => total - before[at]);
    return `${Math.round((100 * ticks[ticks.length - 1]) / sum(ticks))}%`;
  };
}

/** The next day of simulated traffic, as JSON with every column of the ad log, a pixel and a URL. */
function* liveTraffic(users: number, largeUsers?: number): Generator<OutgoingMessage> {
  const columns = LOG_COLUMNS.split(',');
  const world = createWorld(users, 32, 1);
  const nextUser = zipfSampler(largeUsers ?? users);
  let time = Date.UTC(2025, 0, 31);
  for (const { isClick, text } of traffic(world, Number.MAX_SAFE_INTEGER)) {
    const cells = text.split(',');
    const row = Object.fromEntries(columns.map((column, at) => [column, cells[at]]));
    const did = largeUsers === undefined ? didOf(world, nextUser()) : idOf(nextUser());
    const event = {
      ...row,
      did,
      ...pageOf(did, row.spread_app_id),
      event: isClick ? 'click' : 'show',
      time: new Date((time += 20)).toISOString(),
    };
    yield { key: did, client: 'default', value: Buffer.from(JSON.stringify(event)) };
  }
}

/** Draws the k-th user in proportion to 1 / k. Of 100,000 users, the busiest makes 8% of the events. */
function zipfSampler(users: number): () => number {
  const random = seededRandom(1);
  let total = 0;
  const cumulative = Float64Array.from({ length: users }, (_, user) => (total += 1 / (user + 1)));
  return () => lowerBound(cumulative, random() * total);
}

function take(events: Iterator<OutgoingMessage>, count: number): OutgoingMessage[] {
  return Array.from({ length: count }, () => events.next().value as OutgoingMessage);
}

function startConsumer(who: 'bare' | 'loaded' | 'cold', settings: SettingsInput): ChildProcess {
  return fork(builtFile('bench/stream/stream-process.js'), [who, JSON.stringify(settings)]);
}

async function ask(consumer: ChildProcess): Promise<Reading> {
  consumer.send('read');
  return ((await once(consumer, 'message')) as [Reading])[0];
}

async function drain(consumer: ChildProcess, backlog: number): Promise<Reading> {
  await once(consumer, 'message');
  for (;;) {
    await sleep(250);
    const reading = await ask(consumer);
    if (reading.events >= backlog) return reading;
  }
}
