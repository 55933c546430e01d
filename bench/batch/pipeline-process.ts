// One run of the pipeline benchmark, by Kindred or by plain DuckDB, in a child process. It prints its timings as
// JSON.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { openKindred, type ImportOptions } from '../../app/index.js';
import type { Step } from '../../shared/generation/manifest.js';
import { sum } from '../../shared/math/arrays.js';
import { literal } from '../../shared/sql/quote.js';
import { logFiles, secondsOf } from '../measure.js';

export interface PipelineRun {
  steps: Record<string, number>;
  /** The part of the step `demographics` that fits its regressions. */
  fitting: number;
  toTrainReady: number;
  total: number;
  peakGigabytes: number;
}

const [who, logs, work, threads] = process.argv.slice(2);
const files = logFiles(logs);
let fitting = 0;

async function runKindred(input?: ImportOptions): Promise<Record<string, number>> {
  const kindred = openKindred({ data: work, settings: { threads: Number(threads) } });
  const steps: Record<string, number> = { import: input ? await secondsOf(() => kindred.import(input)) : 0 };
  const onStep = ({ name, seconds, fittingSeconds = 0 }: Step): void => {
    steps[name] = seconds;
    fitting += fittingSeconds;
  };
  const rebuild = await secondsOf(() => kindred.rebuild({ full: who === 'full', onStep }));
  await kindred.close();
  return { 'between steps': steps.import + rebuild - sum(Object.values(steps)), ...steps };
}

/** With DuckDB's own memory limit, no checks of the rows, no partitions and no sorting. */
async function runDuckDb(): Promise<Record<string, number>> {
  mkdirSync(work);
  const settings = { threads, preserve_insertion_order: 'false', temp_directory: join(work, 'spill') };
  const connection = await (await DuckDBInstance.create(':memory:', settings)).connect();
  const [parquet, grouped] = ['events', 'grouped'].map((name) => literal(join(work, `${name}.parquet`)));
  const convert = `COPY (
    SELECT * RENAME (show_time AS time), 0 AS is_click FROM read_csv(${literal(files.shows)})
    UNION ALL SELECT *, 1 FROM read_csv(${literal(files.clicks)})) TO ${parquet}`;
  const group = `COPY (
    SELECT did, time::DATE AS day, keyword_index, sum(1 - is_click) AS shows, sum(is_click) AS clicks
    FROM (SELECT DISTINCT * FROM ${parquet}) JOIN read_csv(${literal(files.keywords)}) USING (spread_app_id)
    GROUP BY ALL) TO ${grouped}`;
  return {
    convert: await secondsOf(() => connection.run(convert)),
    'train-ready': await secondsOf(() => connection.run(group)),
  };
}

const RUNS = {
  first: () => runKindred(files),
  nightly: () => runKindred({ shows: files.shows, clicks: files.clicks }),
  full: () => runKindred(),
  duckdb: runDuckDb,
};
export type RunName = keyof typeof RUNS;

const steps = await RUNS[who as RunName]();
const times = Object.values(steps);
const run: PipelineRun = {
  steps,
  fitting,
  toTrainReady: sum(times.slice(0, Object.keys(steps).indexOf('train-ready') + 1)),
  total: sum(times),
  peakGigabytes: (process.resourceUsage().maxRSS * 1024) / 1e9,
};
console.log(JSON.stringify(run));
