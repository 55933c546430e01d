// The consumer under test in the stream benchmark, in a child process: Kindred's processor, or a bare kafkajs
// consumer. A `loaded` processor reads all of the generation's profiles before it starts, and a `cold` one does not.
import { createHistogram } from 'node:perf_hooks';
import { processLog } from '../../app/wiring/streaming.js';
import { openSystem } from '../../app/wiring/system.js';
import { createBareKafka } from '../../shared/adapters/kafka/client.js';
import { activeGeneration } from '../../shared/generation/registry.js';
import { loadSettings, type Layer } from '../../shared/settings/load.js';
import { secondsOf } from '../measure.js';

export interface Reading {
  events: number;
  /** From the end of the first batch to the end of the last, which leaves out joining the group. */
  eventsPerSecond: number;
  /** This process's CPU time over the same span. */
  cpuMicrosecondsPerEvent: number;
  /** Milliseconds from being sent to being stored, since the reading before. */
  p50: number;
  p99: number;
  residentMegabytes: number;
  peakMegabytes: number;
  /** To read all of the generation's profiles, into memory or to disk, before the first event. */
  loadSeconds: number;
}

const [who, given] = process.argv.slice(2);
const settings = loadSettings(undefined, JSON.parse(given) as Layer);
const delays = createHistogram();
const tally = { events: 0, firstEvents: 0, firstAt: 0, lastAt: 0, firstCpu: 0, lastCpu: 0 };
let loadSeconds = 0;

function count(sentAt: number[]): void {
  const now = Date.now();
  for (const time of sentAt) delays.record(Math.max(1, now - time));
  tally.events += sentAt.length;
  tally.lastAt = now;
  const { user, system } = process.cpuUsage();
  tally.lastCpu = user + system;
  tally.firstCpu ||= tally.lastCpu;
  tally.firstAt ||= now;
  tally.firstEvents ||= sentAt.length;
}

process.on('disconnect', () => process.exit());
process.on('message', () => {
  process.send?.({
    events: tally.events,
    eventsPerSecond: (1000 * (tally.events - tally.firstEvents)) / (tally.lastAt - tally.firstAt),
    cpuMicrosecondsPerEvent: (tally.lastCpu - tally.firstCpu) / (tally.events - tally.firstEvents),
    p50: delays.percentile(50),
    p99: delays.percentile(99),
    residentMegabytes: Math.round(process.memoryUsage.rss() / 1e6),
    peakMegabytes: Math.round((process.resourceUsage().maxRSS * 1024) / 1e6),
    loadSeconds,
  } satisfies Reading);
  delays.reset();
});
process.send?.('ready');

if (who !== 'bare') {
  const complain = (fault: unknown): void => void (fault && console.error('The processor met', fault));
  const observer = { onStored: count, onDeadLetters: complain, onDeferred: complain, onError: complain };
  const system = openSystem(settings);
  const tenant = await system.tenant();
  const generation = await activeGeneration(tenant.store);
  if (who === 'loaded') loadSeconds = await secondsOf(() => system.bases.of(tenant, generation));
  await processLog(system, observer, new AbortController().signal);
} else {
  const consumer = createBareKafka(settings.kafka).consumer({ groupId: 'bare' });
  await consumer.subscribe({ topics: [settings.kafka.topic], fromBeginning: true });
  await consumer.run({
    eachBatch({ batch }) {
      for (const { value } of batch.messages) JSON.parse(String(value));
      return Promise.resolve(count(batch.messages.map(({ timestamp }) => Number(timestamp))));
    },
  });
}
