// A processor beside a bare kafkajs consumer, with Kafka, Redis and the producer on the same cores.
import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { openKindred, type SettingsInput } from '../app/index.js';
import { LOG_COLUMNS, traffic } from '../batch/simulate/traffic.js';
import { createWorld } from '../batch/simulate/world.js';
import { loadSettings } from '../config/load.js';
import { openKafkaLog } from '../shared/adapters/kafka/log.js';
import type { EventLog, Outgoing } from '../shared/ports/log.js';
import { formatCount } from '../shared/progress.js';
import { builtFile } from '../shared/threads.js';
import { logFiles, ratio, show, simulatedLogs, type Bench } from './measure.js';
import type { Reading } from './stream-process.js';

const USERS = 100_000;
const BACKLOG = 600_000;
const STEADY = { eventsPerSecond: 5000, seconds: 600, sendsPerSecond: 20, readings: 5 };

interface Service {
  brokers: string[];
  url: string;
  stop(): Promise<void>;
}

async function startService(file: string, name: string): Promise<Service> {
  const module = (await import(pathToFileURL(resolve('test/services', file)).href)) as Record<
    string,
    () => Promise<Service>
  >;
  return module[name]();
}

export async function benchStream(bench: Bench): Promise<void> {
  const logs = await simulatedLogs({ ...bench, scale: 1 }, USERS, 30 * USERS);
  const [kafka, redis] = [
    await startService('kafka.js', 'startKafka'),
    await startService('redis.js', 'startRedis'),
  ];
  const settings = {
    data: join(bench.dir, 'stream'),
    kafka: { brokers: kafka.brokers },
    redis: { url: redis.url },
  };
  const log = openKafkaLog(loadSettings(undefined, settings).kafka);
  try {
    await rm(settings.data, { recursive: true, force: true });
    const kindred = openKindred({ settings: { ...settings, training: { maxSteps: 200 } } });
    await kindred.import(logFiles(logs));
    await kindred.rebuild();
    await kindred.close();

    const events = liveTraffic();
    const backlog = Math.round(BACKLOG * Math.max(0.5, bench.scale));
    for (let sent = 0; sent < backlog; sent += 1000) await log.append(take(events, 1000));
    const bare = startConsumer('bare', settings);
    const bareRate = await drainRate(bare, backlog);
    bare.kill();
    const processor = startConsumer('kindred', settings);
    const rate = await drainRate(processor, backlog);
    show(
      `Kindred, scoring and storing a backlog of ${formatCount(backlog)}`,
      `${formatCount(rate)} events/s`,
    );
    show('bare kafkajs consumer, only parsing it', `${formatCount(bareRate)} events/s`);
    show('Kindred over the bare consumer', ratio(rate / bareRate));
    await runSteady(log, events, processor, STEADY.seconds * bench.scale);
    processor.kill();
  } finally {
    await log.close();
    await Promise.all([kafka.stop(), redis.stop()]);
  }
}

async function runSteady(
  log: EventLog,
  events: Iterator<Outgoing>,
  processor: ChildProcess,
  seconds: number,
): Promise<void> {
  const sends = Math.round((seconds * STEADY.sendsPerSecond) / STEADY.readings);
  for (let part = 1; part <= STEADY.readings; part++) {
    const before = await ask(processor);
    const started = performance.now();
    for (let send = 0; send < sends; send++) {
      await sleep(Math.max(0, started + (1000 * send) / STEADY.sendsPerSecond - performance.now()));
      await log.append(take(events, STEADY.eventsPerSecond / STEADY.sendsPerSecond));
    }
    const { events: done, p50, p99, residentMegabytes } = await ask(processor);
    const rate = Math.round(((done - before.events) * 1000) / (performance.now() - started));
    show(
      `${formatCount(rate)} events/s, up to second ${(part * seconds) / STEADY.readings}`,
      `p50 ${p50} ms, p99 ${p99} ms, ${residentMegabytes} MB resident`,
    );
  }
}

/** The simulated users' next day, as JSON with every column of the ad log. */
function* liveTraffic(): Generator<Outgoing> {
  const columns = LOG_COLUMNS.split(',');
  let time = Date.UTC(2025, 0, 31);
  for (const { isClick, text } of traffic(createWorld(USERS, 32, 1), Number.MAX_SAFE_INTEGER)) {
    const cells = text.split(',');
    const row = Object.fromEntries(columns.map((column, at) => [column, cells[at]]));
    const event = { ...row, event: isClick ? 'click' : 'show', time: new Date((time += 20)).toISOString() };
    yield { key: cells[0], client: 'default', value: Buffer.from(JSON.stringify(event)) };
  }
}

function take(events: Iterator<Outgoing>, count: number): Outgoing[] {
  return Array.from({ length: count }, () => events.next().value as Outgoing);
}

function startConsumer(who: 'bare' | 'kindred', settings: SettingsInput): ChildProcess {
  return fork(builtFile('bench/stream-process.js'), [who, JSON.stringify(settings)]);
}

async function ask(consumer: ChildProcess): Promise<Reading> {
  consumer.send('read');
  return ((await once(consumer, 'message')) as [Reading])[0];
}

async function drainRate(consumer: ChildProcess, backlog: number): Promise<number> {
  await once(consumer, 'message');
  for (;;) {
    await sleep(250);
    const { events, eventsPerSecond } = await ask(consumer);
    if (events >= backlog) return Math.round(eventsPerSecond);
  }
}
