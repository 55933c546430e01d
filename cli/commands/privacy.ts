// The commands for privacy requests: `erase` and `access-request`.
import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import type { AccessReport, NamedPerson } from '../../app/index.js';
import { codeOf, KindredError, messageOf } from '../../shared/errors.js';
import { EMAIL, HEX_HASH } from '../../shared/identities/kinds.js';
import { writeOutput } from '../../shared/runtime/output.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { collect, print, withKindred } from '../command.js';
import { table, warn } from '../terminal.js';
import { erasureText } from '../text/data.js';

const LIKE_A_PATH = /[/\\*]|\.(?:csv|tsv|txt|jsonl?|xlsx|parquet|gz|zip)$/i;
const INTERNATIONAL_PHONE = /^\+[\d\s().-]+$/;
const NOTHING_HELD = {
  unknown: 'Nothing is held under that id, email or phone.',
  erased: 'This person is erased.',
};

type PeopleFlags = Partial<Record<'id' | 'email' | 'phone', string[]>>;

export function addPrivacyCommands(program: Command): void {
  withPeopleFlags(program.command('erase'))
    .description('erase people for good: from every answer at once, and from stored data at the next rebuild')
    .argument(
      '[lists or people...]',
      'files in any form that seeds take, emails, phones with a plus, or their hashes',
    )
    .action((given: string[], flags: PeopleFlags, command: Command) =>
      withKindred(command, async (kindred) => {
        const files = given.filter((text) => !isContact(text));
        const people = [...given.filter(isContact), ...peopleIn(flags)];
        if (files.length + people.length === 0)
          throw new KindredError('INVALID_ARGUMENT', 'Give a file, an email, a phone or --id.');
        const erasure = await kindred.erase(people, { files }).catch(suggestIdFlag);
        warn(erasure.warnings);
        print(command, erasure, erasureText);
      }),
    );

  withPeopleFlags(program.command('access-request'))
    .description('give all that is held on one person, as JSON')
    .argument('[person]', 'an id, an email, a phone with a plus, or the hash of one')
    .option('--out <path>', 'write it to this file, and print only a summary')
    .action((given: string | undefined, flags: PeopleFlags & { out?: string }, command: Command) =>
      withKindred(command, async (kindred) => {
        const people = [given ?? [], peopleIn(flags)].flat();
        if (people.length !== 1)
          throw new KindredError(
            'INVALID_ARGUMENT',
            'Give one id, email or phone. A report is about one person.',
          );
        const report = await kindred.accessRequest(people[0]);
        warn([...report.warnings, ...(report.status === 'found' ? [] : [NOTHING_HELD[report.status]])]);
        const text = JSON.stringify(report, null, 2);
        const { out } = flags;
        if (out === undefined) return console.log(text);
        await writeOutput(out, `${text}\n`);
        print(command, report, () => summaryText(report, out));
      }),
    );
}

function withPeopleFlags(command: Command): Command {
  return command
    .option('--id <id>', "a user's id", collect)
    .option('--email <email>', 'an email, or its SHA-256', collect)
    .option('--phone <phone>', 'a phone in any form, or its SHA-256', collect);
}

function peopleIn({ id = [], email = [], phone = [] }: PeopleFlags): NamedPerson[] {
  return [...id, ...email.map((text) => ({ email: text })), ...phone.map((text) => ({ phone: text }))];
}

/** A mistyped file's name must stay an error, and never become an erased id. */
function isContact(text: string): boolean {
  if (existsSync(text) || LIKE_A_PATH.test(text)) return false;
  return [EMAIL, INTERNATIONAL_PHONE, HEX_HASH].some((form) => form.test(text));
}

function suggestIdFlag(error: unknown): never {
  if (codeOf(error) !== 'FILE_NOT_FOUND') throw error;
  throw new KindredError(
    'FILE_NOT_FOUND',
    `${messageOf(error)} No one was erased. To erase an id, give it with --id.`,
  );
}

function summaryText({ data }: AccessReport, path: string): string {
  const held = Object.entries(data).filter(([, rows]) => rows.length > 0);
  const counts = held.map(([kind, rows]) => [kind, formatCount(rows.length)]);
  return `${held.length > 0 ? `${table(['kind', 'rows'], counts)}\n` : ''}Wrote the report to ${path}.`;
}
