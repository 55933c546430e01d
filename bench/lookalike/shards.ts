// Whole jobs over a table that no worker can hold, on Redis with a worker process for each core.
import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { openKindred } from '../../app/index.js';
import { openSystem } from '../../app/wiring/system.js';
import type { SettingsInput } from '../../config/schema.js';
import { folderFiles } from '../../shared/adapters/folder/files.js';
import { GenerationFolder } from '../../shared/generation/folder.js';
import { readRegistry, REGISTRY_KEY } from '../../shared/generation/registry.js';
import { range, sharedArray, sum } from '../../shared/math/arrays.js';
import { builtFile } from '../../shared/runtime/built-file.js';
import { mapConcurrently, openThreads, splitRange } from '../../shared/runtime/threads.js';
import { loadSettings } from '../../shared/settings/load.js';
import { logFiles, ratio, seconds, secondsOf, show, simulatedLogs, type Bench } from '../measure.js';
import { startService } from '../servers.js';
import { runJob } from './jobs.js';
import { randomRows } from './search.js';
import { enlargeBucket, idOf, place } from './shards-table.js';

const USERS = 100_000_000;
const USERS_PER_SEED = 100;
const BUCKETS = 64;
/**
 * The request sets only an upper limit on clusters. With this limit, a job finds at least 64 clusters in these
 * seeds.
 */
const MAX_CLUSTERS = '320';
const BUDGET_MEGABYTES = 2048;
const GENERATION = '000001';
const POLL_MS = 100;
const READ_BYTES = 4 << 20;
/** The unit of `fsRead`. */
const DISK_BLOCK_BYTES = 512;

export async function benchShards(bench: Bench): Promise<void> {
  const users = Math.round(USERS * bench.scale);
  const data = await largeGeneration(bench, users);
  const seeds = Array.from(range(users / USERS_PER_SEED), (seed) => idOf(seed * USERS_PER_SEED));
  const redis = await startService('Redis');
  const settings = {
    data,
    threads: 1,
    redis: { url: redis.url },
    worker: { memoryMegabytes: BUDGET_MEGABYTES * bench.scale },
  };
  const api = openKindred({ settings: { ...settings, server: { port: 0 } } });
  const workers = Array.from({ length: bench.threads }, () =>
    fork(builtFile('bench/lookalike/shards-process.js'), [JSON.stringify(settings)]),
  );
  try {
    await Promise.all([activate(settings), ...workers.map((worker) => once(worker, 'message'))]);
    const { url } = await api.serve({ roles: ['api'], logLevel: 'error' });
    const time = async (label: string, method: string): Promise<number> => {
      const before = await usageOf(workers);
      const started = performance.now();
      const report = await runJob(
        String(url),
        seeds.join('\n'),
        { method, clusters: MAX_CLUSTERS, size: '1%' },
        POLL_MS,
      );
      const taken = (performance.now() - started) / 1000;
      const after = await usageOf(workers);
      show(label, `${seconds(taken)}, ${seconds(after.cpu - before.cpu)} of CPU`);
      show("  the system's part of that CPU time", seconds(after.systemCpu - before.systemCpu));
      show(
        '  read from the disk, and not the page cache',
        `${(after.diskGigabytes - before.diskGigabytes).toFixed(1)} GB`,
      );
      show(
        '  users, seeds, clusters, audience',
        [report.population, report.seeds.matched, report.clusters.length, report.audiences[0].size].join(
          ', ',
        ),
      );
      show(
        "  each worker's peak memory so far",
        after.peaks.map((peak) => `${peak.toFixed(2)} GB`).join(', '),
      );
      return taken;
    };
    await time("similarity, the workers' first job", 'similarity');
    const own = await time('similarity, again', 'similarity');
    let bytes = 0;
    const peer = await secondsOf(async () => (bytes = await readOnly(bench, data)));
    show(`only reading the ids and scores once, ${(bytes / 1e9).toFixed(1)} GB`, seconds(peer));
    show('the second job over that', ratio(own / peer));
    await time('auto, which reads the features too', 'auto');
  } finally {
    for (const worker of workers) worker.kill('SIGKILL');
    await api.close();
    await redis.stop();
    await rm(join(clientFolder(data), 'jobs'), { recursive: true, force: true });
  }
}

function clientFolder(data: string): string {
  return join(data, 'clients', 'default');
}

/** A data folder with one generation of so many users, made once. */
async function largeGeneration(bench: Bench, users: number): Promise<string> {
  const finished = join(bench.dir, `shards-${users}`);
  if (existsSync(finished)) return finished;
  console.error(`Generating ${finished}`);
  const data = `${finished}.unfinished`;
  await rm(data, { recursive: true, force: true });
  const small = openKindred({ data, settings: { didBuckets: BUCKETS, training: { maxSteps: 1 } } });
  await small.import(logFiles(await simulatedLogs({ ...bench, scale: 1 }, 20_000, 60_000)));
  const { model } = await small.rebuild().finally(() => small.close());
  const { values: directions, width } = randomRows(1 << 14, 1);
  if (model.keywords !== width) throw new Error(`The model has ${model.keywords} keywords, not ${width}.`);

  const root = clientFolder(data);
  const threads = openThreads(bench.threads);
  const placed = { buckets: sharedArray(Uint16Array, users), hashes: sharedArray(Uint32Array, users) };
  await Promise.all(
    splitRange(users, threads.count).map((part) =>
      threads.run(place, { ...placed, ...part, bucketCount: BUCKETS }),
    ),
  );
  await mapConcurrently([...range(BUCKETS)], threads.count, (bucket) =>
    threads.run(enlargeBucket, { ...placed, root, generation: GENERATION, bucket, directions, width }),
  );
  await threads.close();
  const folder = new GenerationFolder(folderFiles(root), GENERATION);
  await folder.writeManifest({ ...(await folder.readManifest()), users });
  await rename(data, finished);
  return finished;
}

/** The registry is in the store, and each run has a new Redis. */
async function activate(settings: SettingsInput): Promise<void> {
  const system = openSystem(loadSettings(undefined, settings));
  const { store } = await system.tenant();
  const registry = { ...(await readRegistry(store)), generations: [GENERATION], models: [GENERATION] };
  await store.swap(REGISTRY_KEY, undefined, JSON.stringify(registry));
  await system.close();
}

async function usageOf(
  workers: ChildProcess[],
): Promise<{ cpu: number; systemCpu: number; diskGigabytes: number; peaks: number[] }> {
  const usages = await Promise.all(
    workers.map(async (worker) => {
      worker.send('usage');
      return ((await once(worker, 'message')) as NodeJS.ResourceUsage[])[0];
    }),
  );
  return {
    cpu: sum(usages.map((usage) => usage.userCPUTime + usage.systemCPUTime)) / 1e6,
    systemCpu: sum(usages.map((usage) => usage.systemCPUTime)) / 1e6,
    diskGigabytes: (sum(usages.map((usage) => usage.fsRead)) * DISK_BLOCK_BYTES) / 1e9,
    peaks: usages.map((usage) => (usage.maxRSS * 1024) / 1e9),
  };
}

/** The baseline: reads the files that any job must read, and discards them. Returns the number of bytes. */
async function readOnly(bench: Bench, data: string): Promise<number> {
  const paths = [...range(BUCKETS)].flatMap((bucket) =>
    ['users.bin', 'scores.bin'].map((name) =>
      join(clientFolder(data), 'generations', GENERATION, `did_bucket=${bucket}`, name),
    ),
  );
  const sizes = await mapConcurrently(paths, bench.threads, async (path) => {
    const [file, buffer] = [await open(path), Buffer.allocUnsafe(READ_BYTES)];
    let size = 0;
    for (let read = 1; read > 0; size += read) read = (await file.read(buffer)).bytesRead;
    await file.close();
    return size;
  });
  return sum(sizes);
}
