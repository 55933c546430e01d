// The server's Prometheus metrics, as served at /metrics.
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import { GenerationFolder } from '../../shared/generation/folder.js';
import { lastPublishedGeneration } from '../../shared/generation/registry.js';
import type { Queue } from '../../shared/ports/queue.js';
import { streamLag } from '../wiring/streaming.js';
import type { System } from '../wiring/system.js';
import { addSyncMetrics } from './sync-metrics.js';

const LATENCY_BUCKETS = [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600];

export interface Metrics {
  events: Counter<'stage'>;
  rejected: Counter<'stage'>;
  errors: Counter<'role'>;
  bucketSteps: Counter<'source'>;
  eventToScore: Histogram;
  text(): Promise<string>;
}

/** Counters are this process's own. Gauges are read from the backends, and are left out while one is down. */
export function createMetrics(system: System, queue?: Queue): Metrics {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  const about = (name: string, help: string): { name: string; help: string; registers: Registry[] } => ({
    name: `kindred_${name}`,
    help,
    registers: [registry],
  });
  const counter = <Label extends string>(
    name: string,
    help: string,
    label: Label,
    values: string[],
  ): Counter<Label> => {
    const created = new Counter({ ...about(name, help), labelNames: [label] });
    for (const value of values) created.labels(value).inc(0);
    return created;
  };
  const gauge = (
    name: string,
    help: string,
    label: string,
    read: () => Promise<Record<string, number>>,
  ): void => {
    const created: Gauge = new Gauge({
      ...about(name, help),
      labelNames: [label],
      async collect() {
        const values = await read().catch(() => ({}));
        created.reset();
        for (const [key, value] of Object.entries<number>(values)) created.labels(key).set(value);
      },
    });
  };

  gauge('stream_lag_events', 'Messages in the log that are not read yet', 'consumer', async () => {
    const { processor, archiver } = await streamLag(system);
    return { processor, archiver };
  });
  gauge('generation_age_seconds', 'Time since the active generation was published', 'client', () =>
    generationAges(system),
  );
  addSyncMetrics(system, registry);
  if (queue)
    gauge('queue_depth', 'Jobs that wait or run', 'queue', async () => ({ extend: await queue.depth() }));
  return {
    events: counter('events_total', 'Events that passed a stage', 'stage', [
      'ingested',
      'scored',
      'deferred',
      'archived',
    ]),
    rejected: counter('events_rejected_total', 'Events that could not be read', 'stage', [
      'ingest',
      'processor',
    ]),
    errors: counter('errors_total', 'Failures of background work', 'role', [
      'stream',
      'archiver',
      'worker',
      'queue',
      'cache',
      'restore',
    ]),
    bucketSteps: counter(
      'shard_steps_total',
      'Steps of jobs that workers share, by whether the bucket was in memory or read from files',
      'source',
      ['memory', 'files'],
    ),
    eventToScore: new Histogram({
      ...about('event_to_score_seconds', 'From an event being sent to the log until its score is stored'),
      buckets: LATENCY_BUCKETS,
    }),
    text: () => registry.metrics(),
  };
}

async function generationAges(system: System): Promise<Record<string, number>> {
  const ages: [string, number][] = [];
  for (const client of await system.clients()) {
    const { files, store } = await system.tenant(client);
    const id = await lastPublishedGeneration(store);
    if (id === undefined) continue;
    const { createdAt } = await new GenerationFolder(files, id).readManifest();
    ages.push([client, (Date.now() - Date.parse(createdAt)) / 1000]);
  }
  return Object.fromEntries(ages);
}
