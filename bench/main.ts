// The benchmarks' command line, which runs a benchmark by name.
import { mkdirSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { Argument, Command } from 'commander';
import { benchBackends } from './batch/backends.js';
import { benchDemographics } from './batch/demographics.js';
import { benchIdentities } from './batch/identities.js';
import { benchModels } from './batch/models.js';
import { benchNeighbours } from './batch/neighbours.js';
import { benchPipeline } from './batch/pipeline.js';
import { benchGoals } from './goals/goals.js';
import { benchJobs } from './lookalike/jobs.js';
import { benchQuality } from './lookalike/quality.js';
import { benchSearch } from './lookalike/search.js';
import { benchShards } from './lookalike/shards.js';
import { benchLookup } from './lookup/lookup.js';
import type { Bench } from './measure.js';
import { benchAudiences } from './stream/audiences.js';
import { benchStream, benchStreamRules } from './stream/stream.js';

const BENCHMARKS: Record<string, (bench: Bench) => Promise<void>> = {
  clusters: (bench) => benchSearch(bench, { users: 1_000_000, centres: 64 }),
  seeds: (bench) => benchSearch(bench, { users: 100_000, centres: 5000 }),
  jobs: benchJobs,
  shards: benchShards,
  goals: benchGoals,
  pipeline: benchPipeline,
  backends: benchBackends,
  quality: benchQuality,
  demographics: benchDemographics,
  models: benchModels,
  neighbours: benchNeighbours,
  stream: benchStream,
  'stream-large': (bench) => benchStream(bench, Math.round(10_000_000 * bench.scale)),
  'stream-rules': benchStreamRules,
  audiences: benchAudiences,
  lookup: benchLookup,
  identities: benchIdentities,
};

await new Command('npm run bench --')
  .addArgument(new Argument('<name>').choices(Object.keys(BENCHMARKS)))
  .argument('[sets...]', 'for quality, demographics and models: folders of evaluation sets')
  .option(
    '--dir <dir>',
    'keeps simulated data and Python peers between runs',
    join(tmpdir(), 'kindred-bench'),
  )
  .option('--threads <n>', 'for Kindred and its peer alike', Number, availableParallelism())
  .option('--scale <share>', 'shrinks the data, for a quick look', Number, 1)
  .option('--minutes <n>', 'for stream and stream-large: the length of the steady run', Number, 30)
  .action(async (name: string, sets: string[], options: Omit<Bench, 'sets'>) => {
    mkdirSync(options.dir, { recursive: true });
    console.log(`${name}: ${options.threads} threads on ${cpus()[0].model.trim()}, Node ${process.version}`);
    await BENCHMARKS[name]({ ...options, sets });
  })
  .parseAsync();
