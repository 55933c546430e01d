// The lookalike commands: `extend`, `validate` and `jobs`.
import { Option, type Command } from 'commander';
import type { ExtendOptions, ValidateOptions } from '../../app/index.js';
import { METHODS } from '../../config/schema.js';
import { KindredError } from '../../shared/errors.js';
import type { Form } from '../../shared/identities/kinds.js';
import { parseFilters } from '../../shared/settings/filters.js';
import { collect, globalFlags, print, wholeNumber, withKindred } from '../command.js';
import { note, showProgress as onProgress, warn } from '../terminal.js';
import { experimentText, holdoutOption } from '../text/holdout.js';
import { jobsText, jobText, validationText } from '../text/lookalike.js';
import { reportText } from '../text/report.js';
import { formOption, formText, refuseFormWithoutFile } from '../upload-form.js';

type ExtendFlags = Omit<ExtendOptions, 'seeds' | 'negative' | 'exclude'> & {
  negative?: string[];
  exclude?: string[];
  filter?: string[];
};

function withMethodFlags(command: Command): Command {
  return command
    .option('--size <size>', 'a count (5000), a share of all users (1%), or bands (0-1%,1-5%)')
    .addOption(new Option('--method <method>', 'how users are scored').choices(METHODS))
    .option('--clusters <k>', 'the most seed clusters; 0 compares with every seed', wholeNumber)
    .option('--top-n <n>', 'how many of the highest similarities are averaged', wholeNumber);
}

export function addLookalikeCommands(program: Command): void {
  withMethodFlags(program.command('extend'))
    .description('find the users most like a seed list')
    .argument(
      '[seeds...]',
      'files of user ids, emails, phones or advertising ids, with or without a value and a date column',
    )
    .option('--negative <file>', 'users the audience should not be like', collect)
    .option('--exclude <file>', 'users to leave out', collect)
    .option('--filter <attribute=values>', 'only users with one of these values: country=DE,FR', collect)
    .option(
      '--seeds-from <group>',
      "take seeds from event:purchase, age=25_34 or a rule audience's id",
      collect,
    )
    .option('--negative-from <group>', 'take negative seeds from such a group', collect)
    .option('--exclude-from <group>', 'leave out such a group', collect)
    .option('--within <group>', 'only users in one of these groups', collect)
    .option('--keep-mix <attribute>', "keep the seeds' mix of this attribute")
    .option('--include-minors', 'allow users known to be under 18')
    .option('--replay', "test forward in time where the seeds' dates are known (default)")
    .option('--no-replay', 'skip the forward test, and measure on held-out seeds')
    .option('--mask', 'hide what defines the list from the fit (default)')
    .option('--no-mask', 'let the fit learn from what defines the list')
    .option('--name <name>', 'keep the audience as a job under this name')
    .option('--refresh', 'keep the audience, and build it anew after each rebuild')
    .addOption(holdoutOption())
    .option('--out <file>', 'the CSV file to write (default: standard output)')
    .addOption(formOption())
    .action(extend);

  withMethodFlags(program.command('validate'))
    .description("test on history: later clicks by a keyword's lookalikes, against random users")
    .requiredOption('--keyword <keyword>', 'its name or index')
    .option('--seeds <n>', 'the most seeds to take from its earlier clickers (default: 500)', wholeNumber)
    .action((flags: ValidateOptions, command: Command) =>
      withKindred(command, async (kindred) => {
        const validation = await kindred.validate({ ...flags, onProgress });
        warn(validation.warnings);
        print(command, validation, validationText);
      }),
    );

  program
    .command('jobs')
    .description('list jobs and saved audiences, or show one')
    .argument('[id]')
    .option('--out <file>', "write the job's audience to this file")
    .option('--audience <name>', 'which of its audiences (default: the first)')
    .addOption(formOption())
    .option('--delete', 'cancel or delete the job')
    .action(jobs);
}

function extend(
  seeds: string[],
  { negative, exclude, filter, ...flags }: ExtendFlags,
  command: Command,
): Promise<void> {
  const usesStandardOutput = flags.out === undefined;
  if (usesStandardOutput && String(flags.size).includes(',')) {
    throw new KindredError(
      'INVALID_ARGUMENT',
      `--size ${flags.size}: several sizes need --out, and one size has no comma.`,
    );
  }
  return withKindred(command, async (kindred) => {
    const { report, audiences, files, uploads, jobId, experiments } = await kindred.extend({
      ...flags,
      seeds: { files: seeds },
      negative: negative && { files: negative },
      exclude: exclude && { files: exclude },
      filters: filter && parseFilters(filter),
      onProgress,
    });
    warn(report.warnings);
    const forms = flags.form && uploads.map(({ counts }) => counts);
    const places = [
      ...(experiments ?? []).map(experimentText),
      ...(forms ?? []).map(formText),
      ...files.map((file) => `Wrote ${file}`),
      ...(jobId === null ? [] : [`Kept as job ${jobId}`]),
    ];
    const text = [reportText(report), places.join('\n')].filter(Boolean).join('\n\n');
    if (!usesStandardOutput) {
      print(command, { ...report, files, forms, jobId, experiments }, () => text);
    } else if (globalFlags(command).json) {
      const csv = flags.form && [...uploads[0].csv()].join('');
      print(
        command,
        { ...report, files, forms, jobId, experiments, members: [...audiences[0].members()], csv },
        () => text,
      );
    } else {
      // Standard output carries the audience, so the report goes to standard error.
      note(text);
      for await (const block of (uploads.at(0) ?? audiences[0]).csv()) process.stdout.write(block);
    }
  });
}

function jobs(
  id: string | undefined,
  flags: { out?: string; audience?: string; form?: Form; delete?: boolean },
  command: Command,
): Promise<void> {
  if (id === undefined && Object.keys(flags).length > 0) {
    throw new KindredError('INVALID_ARGUMENT', 'Name the job. "kindred jobs" lists their ids.');
  }
  refuseFormWithoutFile(flags);
  return withKindred(command, async (kindred) => {
    if (id === undefined) return print(command, await kindred.jobs(), jobsText);
    const form =
      flags.out === undefined ? undefined : await kindred.download(id, flags.out, flags.audience, flags.form);
    if (form !== undefined) note(formText(form));
    if (!flags.delete) return print(command, { ...(await kindred.job(id)), form }, jobText);
    await kindred.deleteJob(id);
    print(command, { deleted: id }, () => `Deleted job ${id}.`);
  });
}
