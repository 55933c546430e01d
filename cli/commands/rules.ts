// The rule audiences' commands: `audiences` and `reach`.
import type { Command } from 'commander';
import type { AudienceDetails, AudienceSummary, Kindred, Reach, Rule } from '../../app/index.js';
import { KindredError } from '../../shared/errors.js';
import type { Form } from '../../shared/identities/kinds.js';
import { inFormatOf, writeOutput } from '../../shared/runtime/output.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { readYamlFile } from '../../shared/settings/load.js';
import { print, withKindred } from '../command.js';
import { note, table } from '../terminal.js';
import { experimentText } from '../text/holdout.js';
import { formOption, formText, refuseFormWithoutFile, type UploadForm } from '../upload-form.js';

interface AudienceFlags {
  rule?: string;
  out?: string;
  form?: Form;
  delete?: boolean;
}

export function addRuleCommands(program: Command): void {
  program
    .command('audiences')
    .description('list rule audiences, or show, make, write out or delete one')
    .argument('[id]')
    .option('--rule <file>', 'make or change it from this JSON or YAML file')
    .option('--out <file>', 'write its members to this CSV or .xlsx file')
    .addOption(formOption())
    .option('--delete', 'delete it')
    .action((id: string | undefined, flags: AudienceFlags, command: Command) => {
      if (id === undefined && Object.keys(flags).length > 0) {
        throw new KindredError('INVALID_ARGUMENT', 'Name the audience. "kindred audiences" lists their ids.');
      }
      refuseFormWithoutFile(flags);
      return withKindred(command, async (kindred) =>
        id === undefined
          ? print(command, await kindred.audiences.list(), listText)
          : actOnAudience(kindred, id, flags, command),
      );
    });

  program
    .command('reach')
    .description('count the users who matched any of some rule audiences')
    .argument('<audiences...>')
    .option('--from <day>', "the first day, in UTC (default: that of each audience's window)")
    .option('--to <day>', 'the last day (default: that of the newest event)')
    .action((audiences: string[], flags: { from?: string; to?: string }, command: Command) =>
      withKindred(command, async (kindred) =>
        print(command, await kindred.audiences.reach({ audiences, ...flags }), reachText),
      ),
    );
}

async function actOnAudience(
  { audiences }: Kindred,
  id: string,
  flags: AudienceFlags,
  command: Command,
): Promise<void> {
  const details = await (flags.rule === undefined
    ? audiences.get(id)
    : audiences.put(id, readYamlFile(flags.rule, 'rule', 'INVALID_RULE') as unknown as Rule));
  let upload: UploadForm | undefined;
  if (flags.out !== undefined) {
    const members = await audiences.members(id);
    upload = flags.form && (await members.inForm(flags.form));
    await writeOutput(flags.out, await inFormatOf(flags.out, (upload ?? members).csv()));
    if (upload !== undefined) note(formText(upload.counts));
  }
  if (!flags.delete) return print(command, { ...details, form: upload?.counts }, detailsText);
  await audiences.delete(id);
  print(command, { deleted: id }, () => `Deleted the audience ${id}.`);
}

function listText(audiences: AudienceSummary[]): string {
  if (audiences.length === 0)
    return 'There is no rule audience yet. Make one with "kindred audiences ID --rule FILE".';
  const rows = audiences.map(({ id, name, pixelId, lookbackDays, size, sizeAt }) => [
    id,
    name,
    pixelId ?? 'any',
    String(lookbackDays),
    size === null ? '' : formatCount(size),
    sizeAt?.replace(/\.\d+/, '') ?? 'not filled yet',
  ]);
  return table(['audience', 'name', 'pixel', 'days', 'members', 'counted at'], rows);
}

function detailsText(details: AudienceDetails): string {
  const holdout = details.experiment === undefined ? [] : [experimentText(details.experiment)];
  return [listText([details]), reachText(details.reach), ...holdout].join('\n\n');
}

function reachText({ users, from, to }: Reach): string {
  return `Reach from ${from} to ${to}, before exclusions: ${formatCount(users)}`;
}
