// The flags and the output that `extend` and `predict` share.
import type { Command } from 'commander';
import type { ExtendOptions, ExtendResult, JobSummary, Kindred, PredictResult } from '../app/index.js';
import { KindredError } from '../shared/errors.js';
import { collect, globalFlags, print } from './command.js';
import { afterAudience, suggest } from './next-step.js';
import { note, warn } from './terminal.js';
import { experimentText, holdoutOption } from './text/holdout.js';
import { formOption, formText } from './upload-form.js';

type OutputFlags = Pick<ExtendOptions, 'size' | 'out' | 'form'>;

/** Who may be in the audience. */
export function withLimitFlags(command: Command): Command {
  return command
    .option('--exclude <file>', 'users to leave out', collect)
    .option(
      '--filter <attribute=values>',
      'only users with one of these values: country=DE,FR or age=under-35@80%',
      collect,
    )
    .option(
      '--exclude-from <group>',
      "leave out event:purchase, age=25_34, a rule audience's id or a job's name",
      collect,
    )
    .option('--within <group>', 'only users in one of these groups', collect)
    .option('--include-minors', 'allow users known to be under 18');
}

/** What becomes of it. */
export function withDeliveryFlags(command: Command): Command {
  return command
    .option('--name <name>', 'keep the audience as a job under this name')
    .option('--refresh', 'keep the audience, and build it anew after each rebuild')
    .addOption(holdoutOption())
    .option('--out <file>', 'the CSV or .xlsx file to write (default: standard output)')
    .addOption(formOption());
}

export function refuseSizesWithoutFile({ size, out }: OutputFlags): void {
  if (out !== undefined || !String(size).includes(',')) return;
  throw new KindredError(
    'INVALID_ARGUMENT',
    `--size ${size}: several sizes need --out, and one size has no comma.`,
  );
}

export async function printAudiences(
  command: Command,
  kindred: Kindred,
  flags: OutputFlags,
  { report, audiences, files, uploads, jobId, experiments }: ExtendResult | PredictResult,
  reportText: string,
): Promise<void> {
  warn(report.warnings);
  const forms = flags.form && uploads.map(({ counts }) => counts);
  const places = [
    ...(experiments ?? []).map(experimentText),
    ...(forms ?? []).map(formText),
    ...files.map((file) => `Wrote ${file}`),
    ...(jobId === null ? [] : [`Kept as job ${jobId}`]),
  ];
  const text = [reportText, places.join('\n')].filter(Boolean).join('\n\n');
  const result = { ...report, files, forms, jobId, experiments };
  if (flags.out !== undefined) {
    print(command, result, () => text);
  } else if (globalFlags(command).json) {
    const csv = flags.form && [...uploads[0].csv()].join('');
    print(command, { ...result, members: [...audiences[0].members()], csv }, () => text);
  } else {
    // Standard output carries the audience, so the report goes to standard error.
    note(text);
    for await (const block of (uploads.at(0) ?? audiences[0]).csv()) process.stdout.write(block);
  }
  const jobs = jobId === null ? [] : await kindred.jobs();
  warn(nameWarnings(jobId, jobs));
  suggest(command, afterAudience(command, jobId, jobs));
}

function nameWarnings(jobId: string | null, jobs: JobSummary[]): string[] {
  const name = jobs.find((job) => job['job-id'] === jobId)?.name ?? null;
  const earlier = jobs.find((job) => name !== null && job.name === name && job['job-id'] !== jobId);
  if (earlier === undefined) return [];
  return [
    `Job ${earlier['job-id']} is called "${name}" too, so "sync" and "measure" now need an id for either.`,
  ];
}
