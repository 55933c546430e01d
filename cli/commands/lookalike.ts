// The lookalike commands: `extend`, `validate` and `jobs`.
import { Option, type Command } from 'commander';
import type { ExtendOptions, ValidateOptions } from '../../app/index.js';
import { METHODS } from '../../config/schema.js';
import { KindredError } from '../../shared/errors.js';
import type { Form } from '../../shared/identities/kinds.js';
import { parseFilters } from '../../shared/settings/filters.js';
import {
  printAudiences,
  refuseSizesWithoutFile,
  withDeliveryFlags,
  withLimitFlags,
} from '../audience-flags.js';
import { collect, print, wholeNumber, withKindred } from '../command.js';
import { note, showProgress as onProgress, warn } from '../terminal.js';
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
  const extending = withMethodFlags(program.command('extend'))
    .description('find the users most like a seed list')
    .argument(
      '[seeds...]',
      'files of user ids, emails, phones or advertising ids, with or without a value and a date column',
    )
    .option('--negative <file>', 'users the audience should not be like', collect)
    .option(
      '--seeds-from <group>',
      "take seeds from event:purchase, age=25_34, a rule audience's id or a job's name",
      collect,
    )
    .option('--negative-from <group>', 'take negative seeds from such a group', collect)
    .option('--keep-mix <attribute>', "keep the seeds' mix of this attribute")
    .option('--replay', "test forward in time where the seeds' dates are known (default)")
    .option('--no-replay', 'skip the forward test, and measure on held-out seeds')
    .option('--mask', 'hide what defines the list from the fit (default)')
    .option('--no-mask', 'let the fit learn from what defines the list');
  withDeliveryFlags(withLimitFlags(extending)).action(extend);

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
    .option('--out <file>', "write the job's audience to this CSV or .xlsx file")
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
  refuseSizesWithoutFile(flags);
  return withKindred(command, async (kindred) => {
    const result = await kindred.extend({
      ...flags,
      seeds: { files: seeds },
      negative: negative && { files: negative },
      exclude: exclude && { files: exclude },
      filters: filter && parseFilters(filter),
      onProgress,
    });
    await printAudiences(command, kindred, flags, result, reportText(result.report));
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
