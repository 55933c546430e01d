// The offline models' commands: `train`, `models`, `neighbours`, `recommend`, `similar-items` and `clusters`.
import { Argument, Option, type Command } from 'commander';
import { parse as parseYaml } from 'yaml';
import type { ItemQuery, ListedModel, SimilarItems, TrainOptions, UserQuery } from '../../app/index.js';
import { MODEL_NAMES, NEIGHBOUR_METHODS, type ModelName } from '../../config/offline.js';
import { KindredError } from '../../shared/errors.js';
import { collect, globalFlags, print, wholeNumber, withKindred } from '../command.js';
import { showProgress as onProgress, warn } from '../terminal.js';
import { clustersText, itemsCsv, modelsText, trainedText } from '../text/models.js';

const setOption = (): Option =>
  new Option('--set <key=value>', "one of the model's settings, such as rank=64").argParser(collect);

/** Text that is no number becomes NaN, which the model's settings refuse by name. */
const parseNumber = (text: string): number => (text.trim() === '' ? NaN : Number(text));

function withQueryFlags(command: Command): Command {
  return command
    .option('--model <model>', 'which model answers (default: one that is trained)')
    .option('--limit <n>', 'how many items (default: 10)', wholeNumber);
}

export function addModelCommands(program: Command): void {
  addTrainingCommands(program);

  withQueryFlags(program.command('recommend'))
    .description('list items for a user, as CSV')
    .argument('<did>')
    .action((did: string, query: UserQuery, command: Command) =>
      withKindred(command, async ({ models }) => {
        const result = await models.recommend(did, query);
        const popular = result.items.filter(({ source }) => source === 'popular').length;
        if (result.source === 'popular')
          warn([`${result.model} has nothing for this user, so these are the most popular items.`]);
        else if (popular > 0) warn([`The last ${popular} are popular items, and not the model's own.`]);
        printItems(command, result);
      }),
    );

  withQueryFlags(program.command('similar-items'))
    .description('list the items most like one item, as CSV')
    .argument('<item>')
    .action((item: string, query: ItemQuery, command: Command) =>
      withKindred(command, async ({ models }) => printItems(command, await models.similarItems(item, query))),
    );

  program
    .command('clusters')
    .description("list cluster-by-dimension's clusters, or write out one")
    .argument('[keyword]')
    .option('--out <file>', "write the cluster's members to this CSV or .xlsx file")
    .action((keyword: string | undefined, { out }: { out?: string }, command: Command) => {
      if ((keyword === undefined) !== (out === undefined))
        throw new KindredError('INVALID_ARGUMENT', 'Give both a keyword and --out, or neither.');
      return withKindred(command, async ({ models }) => {
        if (keyword !== undefined && out !== undefined) await models.writeCluster(keyword, out);
        const clusters = (await models.clusters()).filter(
          (cluster) => cluster.keyword === (keyword ?? cluster.keyword),
        );
        print(command, clusters, clustersText);
      });
    });
}

function addTrainingCommands(program: Command): void {
  program
    .command('train')
    .description('train an offline model on the warehouse')
    .addArgument(new Argument('<model>').choices(MODEL_NAMES))
    .addOption(setOption())
    .action((name: ModelName, { set }: { set?: string[] }, command: Command) =>
      withKindred(command, async ({ models }) =>
        printTrained(command, await models.train(name, { ...settingsIn(set), onProgress })),
      ),
    );

  program
    .command('neighbours')
    .description("find every user's nearest users")
    .addOption(new Option('--method <method>').choices(NEIGHBOUR_METHODS))
    .option('--limit <n>', 'how many for each user (default: 15)', wholeNumber)
    .option('--max-distance <distance>', 'leave out users who are farther away than this', parseNumber)
    .addOption(setOption())
    .requiredOption('--out <file>', 'the file to write: CSV, unless it ends in .parquet or .xlsx')
    .action(
      (
        { set, out, ...flags }: TrainOptions<'neighbours'> & { set?: string[]; out: string },
        command: Command,
      ) =>
        withKindred(command, async ({ models }) => {
          const trained = await models.train('neighbours', { ...settingsIn(set), ...flags, onProgress });
          await models.writeNeighbours(out, trained.version);
          printTrained(command, trained);
        }),
    );

  program
    .command('models')
    .description("list the offline models' versions, or change which is active")
    .addArgument(new Argument('[model]').choices(MODEL_NAMES))
    .addOption(new Option('--activate <version>', 'make this version the active one').conflicts('rollback'))
    .option('--rollback', 'go back to the version that was active before')
    .action(
      (name: ModelName | undefined, flags: { activate?: string; rollback?: boolean }, command: Command) => {
        if (name === undefined && Object.keys(flags).length > 0)
          throw new KindredError('INVALID_ARGUMENT', 'Name the model.');
        return withKindred(command, async ({ models }) => {
          if (name !== undefined && flags.activate !== undefined) await models.activate(name, flags.activate);
          if (name !== undefined && flags.rollback) await models.rollback(name);
          print(
            command,
            (await models.list()).filter(({ model }) => model === (name ?? model)),
            modelsText,
          );
        });
      },
    );
}

function settingsIn(pairs: string[] = []): object {
  const entries = pairs.map((pair): [string, unknown] => {
    const [, key, value] = /^(\w+)=([^[{]*)$/.exec(pair) ?? [];
    if (key === undefined)
      throw new KindredError('INVALID_ARGUMENT', `--set ${pair}: give a key and a value, as in rank=64.`);
    return [key, /^(null|true|false|-?\.?\d[\d.e-]*)$/.test(value) ? parseYaml(value) : value];
  });
  return Object.fromEntries(entries);
}

function printTrained(command: Command, trained: ListedModel): void {
  warn(trained.warnings);
  print(command, trained, trainedText);
}

/** The output is data for other programs, so it bypasses `printable`. */
function printItems(command: Command, result: Pick<SimilarItems, 'items'>): void {
  process.stdout.write(
    globalFlags(command).json ? `${JSON.stringify(result, null, 2)}\n` : itemsCsv(result.items),
  );
}
