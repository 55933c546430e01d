// The commands that load, rebuild and export data, from `simulate` and `import` to `export`.
import { Argument, type Command } from 'commander';
import { simulate } from '../../app/index.js';
import type {
  ExportKind,
  ExportOptions,
  ImportOptions,
  Published,
  RebuildOptions,
  SimulateOptions,
} from '../../app/index.js';
import { EXPORT_KINDS } from '../../app/names.js';
import { withMapping } from '../../shared/events/fields.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { stoppable } from '../../shared/runtime/stopping.js';
import { print, wholeNumber, withKindred } from '../command.js';
import { AFTER_FIRST_REBUILD, AFTER_IMPORT, afterSimulation, suggest } from '../next-step.js';
import { showProgress as onProgress, warn } from '../terminal.js';
import { generationsText, publishedText } from '../text/data.js';
import { demographicsText } from '../text/demographics.js';
import { importText, previewText } from '../text/import.js';

export function addDataCommands(program: Command): void {
  program
    .command('simulate')
    .description('write a simulated ad log')
    .requiredOption('--users <n>', 'how many users', wholeNumber)
    .requiredOption('--events <n>', 'how many shows and clicks together', wholeNumber)
    .option('--keywords <n>', 'how many keywords (default: 32)', wholeNumber)
    .option('--seed <n>', 'the random seed (default: 1)', wholeNumber)
    .option('--shop', 'add an item table and purchases, and give ages and genders in words')
    .requiredOption('--out <dir>', 'the folder to write to')
    .action(async (flags: SimulateOptions, command: Command) => {
      const simulation = await simulate({ ...flags, onProgress });
      print(command, simulation, ({ shows, clicks }) => {
        return `Simulated ${formatCount(shows)} shows and ${formatCount(clicks)} clicks in ${flags.out}.`;
      });
      suggest(command, afterSimulation(simulation));
    });

  program
    .command('import')
    .description('load files, folders or globs into the warehouse')
    .argument('[events...]', 'the same as --events')
    .option('--events <files...>', 'events of any kind: a log, a table of orders or an export')
    .option('--shows <files...>', 'shows')
    .option('--clicks <files...>', 'clicks')
    .option('--keywords <files...>', 'the keywords of each item')
    .option('--items <files...>', "items' titles, categories, brands and prices")
    .option('--persona <files...>', "users' attributes")
    .option(
      '--identities <files...>',
      "users' emails, phones and advertising ids, of which only hashes are kept",
    )
    .option(
      '--map <field=column>',
      "an event field's column, as in did=Buyer (repeatable)",
      (pair, map?: Record<string, string>) => withMapping(map, pair),
    )
    .option('--event <name>', 'the event of rows that name none')
    .option('--preview', "print the event files' mapping and first rows, and store nothing")
    .action((files: string[], flags: ImportOptions & { events?: string[] }, command: Command) =>
      withKindred(command, async (kindred) => {
        const events = files.length === 0 ? flags.events : [...files, ...(flags.events ?? [])];
        const result = await kindred.import({ ...flags, events, onProgress });
        warn(result.firstRejects.map(({ file, line, reason }) => `${file}, line ${line}: ${reason}`));
        warn(result.warnings);
        print(command, result, flags.preview ? previewText : importText);
        if (result.mappings.some(({ problem }) => problem !== undefined)) process.exitCode = 2;
        else if (!flags.preview && result.new > 0) suggest(command, AFTER_IMPORT);
      }),
    );

  program
    .command('rebuild')
    .description('run the batch layer and publish a generation')
    .option('--from <time>', 'leave out events before this time')
    .option('--to <time>', 'leave out events at or after this time')
    .option('--full', 'read every day again, and not only those that have changed')
    .option('--train-on <files...>', 'train the network on these TFRecords, and not on the warehouse')
    .action((flags: RebuildOptions, command: Command) =>
      withKindred(command, async (kindred) =>
        printPublished(
          command,
          await stoppable((signal) => kindred.rebuild({ ...flags, onProgress, signal })),
        ),
      ),
    );

  program
    .command('generations')
    .description('list the kept generations with their metrics')
    .action((_, command: Command) =>
      withKindred(command, async (kindred) => print(command, await kindred.generations(), generationsText)),
    );

  program
    .command('rollback')
    .description('publish the previous model over the current profiles')
    .action((_, command: Command) =>
      withKindred(command, async (kindred) =>
        printPublished(command, await kindred.rollback({ onProgress })),
      ),
    );

  program
    .command('demographics')
    .description("show how well age and gender are inferred, and write every user's")
    .option('--out <file>', 'the CSV or .xlsx file to write')
    .option('--probabilities', "add each class's probability to that file")
    .action((flags: { out?: string; probabilities?: boolean }, command: Command) =>
      withKindred(command, async (kindred) =>
        print(command, await kindred.demographics(flags), demographicsText),
      ),
    );

  program
    .command('unlink')
    .description('undo a wrong link between an account and an anonymous id, for good')
    .argument('<account>', "the account's id")
    .argument('<anonymous-id>', 'the id that leaves it')
    .action((did: string, anonymousId: string, _, command: Command) =>
      withKindred(command, async (kindred) => {
        await kindred.unlink(did, anonymousId);
        print(command, { did, anonymousId }, () => `Unlinked ${anonymousId} from the account ${did}.`);
      }),
    );

  program
    .command('export')
    .description('write a part of the active generation, or a model, to a file or to S3')
    .addArgument(new Argument('<what>').choices(EXPORT_KINDS))
    .requiredOption(
      '--out <path>',
      "a file, or a folder for a model's table or a SavedModel; .parquet chooses Parquet",
    )
    .option('--format <format>', "of a model's table in a folder: csv (default) or parquet")
    .option(
      '--model <model>',
      'the model behind recommendations or similarities (default: one that is trained)',
    )
    .option('--limit <n>', 'how many items for each user or item (default: 10)', wholeNumber)
    .action((kind: ExportKind, { out, ...options }: ExportOptions & { out: string }, command: Command) =>
      withKindred(command, async (kindred) => {
        print(command, await kindred.export(kind, out, options), ({ rows, path }) =>
          kind.endsWith('model')
            ? `Wrote the model to ${path}.`
            : `Wrote ${formatCount(rows)} rows to ${path}.`,
        );
      }),
    );
}

function printPublished(command: Command, published: Published): void {
  const failed = published.refreshed.filter(({ error }) => error !== null);
  warn(published.warnings);
  warn(
    failed.map(({ jobId, name, error }) => `The saved audience ${name ?? jobId} was not refreshed: ${error}`),
  );
  print(command, published, publishedText);
  if (Number(published.id) === 1) suggest(command, AFTER_FIRST_REBUILD);
}
