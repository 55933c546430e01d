// CSV to a published generation, beside DuckDB doing only the part that any pipeline must. Then a nightly run that
// adds one day, beside a full rebuild of the same days.
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { DAYS, FIRST_DAY } from '../../batch/simulate/traffic.js';
import { withDuckDb } from '../../shared/adapters/duckdb/connection.js';
import { DAY_MS } from '../../shared/events/time.js';
import { literal } from '../../shared/sql/quote.js';
import { logFiles, ratio, runApart, seconds, show, simulatedLogs, type Bench } from '../measure.js';
import type { PipelineRun, RunName } from './pipeline-process.js';

export async function benchPipeline(bench: Bench): Promise<void> {
  const logs = await simulatedLogs(bench, 380_000, 46_000_000);
  const work = join(bench.dir, 'pipeline');
  const [data, nextDay] = [join(work, 'data'), join(work, 'next-day')];
  const run = (name: RunName, input: string, folder: string): PipelineRun =>
    JSON.parse(runApart('batch/pipeline-process', [name, input, folder, bench.threads])) as PipelineRun;
  await rm(work, { recursive: true, force: true });
  try {
    const first = run('first', logs, data);
    showFirst(bench, first, run('duckdb', logs, join(work, 'duckdb')));
    await writeNextDay(bench, logs, nextDay);
    const nightly = run('nightly', nextDay, data);
    showNightly(first, nightly, run('full', logs, data));
  } finally {
    await rm(work, { recursive: true, force: true });
  }
}

function showFirst({ scale }: Bench, first: PipelineRun, bare: PipelineRun): void {
  const describe = (run: PipelineRun): string =>
    `${seconds(run.total)}, peak ${run.peakGigabytes.toFixed(1)} GB`;
  for (const [name, time] of Object.entries(first.steps)) show(`  ${name}`, seconds(time));
  show(`Kindred, ${46_000_000 * scale} rows to train-ready`, seconds(first.toTrainReady));
  show('Kindred, to a published generation', describe(first));
  show('bare DuckDB: to Parquet, deduplicate, group', describe(bare));
  show('Kindred to train-ready over bare DuckDB', ratio(first.toTrainReady / bare.total));
}

function showNightly(first: PipelineRun, nightly: PipelineRun, full: PipelineRun): void {
  const compare = (label: string, own: number, other: number): void =>
    show(label, `${seconds(own)} over ${seconds(other)}: ${ratio(own / other)}`);
  const untrained = ({ total, steps }: PipelineRun): number => total - steps.train - steps.compare;
  const { import: imported, ...steps } = nightly.steps;
  console.log('One more day, over a full rebuild');
  for (const [name, time] of Object.entries(steps)) {
    compare(`  ${name}`, time, full.steps[name]);
    if (name !== 'demographics') continue;
    compare('    fitting its regressions', nightly.fitting, full.fitting);
    compare('    its features, guesses and report', time - nightly.fitting, full.steps[name] - full.fitting);
  }
  compare('the rebuild, to train-ready', nightly.toTrainReady - imported, full.toTrainReady);
  compare('the rebuild, without train and compare', untrained(nightly) - imported, untrained(full));
  compare('the same with its import, over the first run', untrained(nightly), untrained(first));
  compare(
    'the rebuild, without fitting the regressions either',
    untrained(nightly) - imported - nightly.fitting,
    untrained(full) - full.fitting,
  );
}

/** Copies the log's first day to the day after its last. */
async function writeNextDay({ threads }: Bench, logs: string, folder: string): Promise<void> {
  await mkdir(folder);
  await withDuckDb({ scratch: folder, threads }, async (sql) => {
    for (const [kind, time] of [
      ['shows', 'show_time'],
      ['clicks', 'click_time'],
    ] as const) {
      const rows = `read_csv(${literal(logFiles(logs)[kind])})`;
      await sql.run(`
        COPY (
          SELECT * REPLACE (${time} + INTERVAL ${DAYS} DAY AS ${time}) FROM ${rows}
          WHERE epoch_ms(${time}) < ${FIRST_DAY + DAY_MS}
        ) TO ${literal(logFiles(folder)[kind])}`);
    }
  });
}
