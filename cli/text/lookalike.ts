// Formats jobs, validations and the demo's result for the terminal.
import type { Demo, GoalReport, JobStatus, JobSummary, Report, Validation } from '../../app/index.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { percent, table } from '../terminal.js';
import { manifestText } from './data.js';
import { goalReportText } from './goal.js';
import { experimentText } from './holdout.js';
import { reportText } from './report.js';

export function validationText({ keyword, cutAt, seeds, size, audience, random, lift }: Validation): string {
  const rows = [
    ['lookalike', formatCount(audience.clicks), formatCount(audience.clickers)],
    ['random, on average', random.clicks.toFixed(1), random.clickers.toFixed(1)],
  ];
  return [
    `${formatCount(seeds)} users who clicked "${keyword}" before ${cutAt} were extended to ${formatCount(size)}.`,
    table(['audience', 'later clicks', 'later clickers'], rows),
    lift === null ? 'No one clicked it later, so there is no lift to measure.' : `Lift: ${lift.toFixed(2)}x`,
  ].join('\n\n');
}

export function jobsText(jobs: JobSummary[]): string {
  if (jobs.length === 0)
    return 'There are no jobs. "kindred extend" and "kindred predict" keep one if it has a --name.';
  const rows = jobs.map((job) => [
    job['job-id'],
    job.name ?? '',
    job.status,
    job.size === undefined ? '' : formatCount(job.size),
    job.generation ?? '',
    job.refresh ? 'yes' : 'no',
  ]);
  return table(['job', 'name', 'status', 'size', 'generation', 'refresh'], rows);
}

export function jobText(job: JobStatus<Report | GoalReport>): string {
  if (job.status === 'Running') return `Running: ${job.stage}, ${percent(job.progress)}`;
  if (job.status === 'Failed') return `Failed: ${job.error}`;
  const refreshError = job.refreshError === undefined ? [] : [`The last refresh failed: ${job.refreshError}`];
  const text = 'goal' in job.report ? goalReportText(job.report) : reportText(job.report);
  const experiments = (job.experiments ?? []).map(experimentText);
  return [text, ...experiments, ...job.report.warnings, ...refreshError].join('\n\n');
}

export function demoText({
  manifest,
  report,
  hiddenCustomers,
  found,
  foundAtRandom,
  lift,
  files,
}: Demo): string {
  return [
    `A simulated log of ${formatCount(manifest.events)} shows, clicks and purchases:`,
    manifestText(manifest),
    reportText(report),
    `The seeds were everyone who bought a holiday in the log. In the 30 simulated days after it, which Kindred\n` +
      `never saw, ${formatCount(hiddenCustomers)} more bought their first. The audience holds ${formatCount(found)} of them, ` +
      `where random users would hold ${foundAtRandom.toFixed(0)}.`,
    `Measured lift: ${lift.toFixed(1)}x over random users`,
    `Seeds:    ${files.seeds}\nAudience: ${files.audience}`,
  ].join('\n\n');
}
