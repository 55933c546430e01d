// The `predict` command: an audience from a goal.
import { Option, type Command } from 'commander';
import type { PredictOptions } from '../../app/index.js';
import { OUTCOMES } from '../../shared/goals/goal.js';
import { parseFilters } from '../../shared/settings/filters.js';
import {
  printAudiences,
  refuseSizesWithoutFile,
  withDeliveryFlags,
  withLimitFlags,
} from '../audience-flags.js';
import { wholeNumber, withKindred } from '../command.js';
import { showProgress as onProgress } from '../terminal.js';
import { goalReportText } from '../text/goal.js';

type PredictFlags = Omit<PredictOptions, 'exclude'> &
  Partial<Record<'item' | 'keyword' | 'exclude' | 'filter', string[]>>;

export function addPredictCommand(program: Command): void {
  const command = program
    .command('predict')
    .description('find who will buy, buy for the first time, lapse or spend most in the next days')
    .requiredOption('--event <name>', 'the event, such as purchase')
    .requiredOption('--days <n>', 'within how many days', wholeNumber)
    .addOption(
      new Option('--outcome <outcome>', 'what to predict of the event (default: happens)').choices(OUTCOMES),
    )
    .option('--item <ids...>', 'count the event only on these items')
    .option('--keyword <keywords...>', 'count the event only on items with one of these keywords')
    .option(
      '--active-days <n>',
      'for lapses: who had the event in these last days (default: twice --days, at least 30)',
      wholeNumber,
    )
    .option('--size <size>', 'a count (5000), a share of all users (1%), or bands (0-1%,1-5%)');
  withDeliveryFlags(withLimitFlags(command)).action(predict);
}

function predict(
  { item, keyword, exclude, filter, ...flags }: PredictFlags,
  command: Command,
): Promise<void> {
  refuseSizesWithoutFile(flags);
  return withKindred(command, async (kindred) => {
    const result = await kindred.predict({
      ...flags,
      items: item,
      keywords: keyword,
      exclude: exclude && { files: exclude },
      filters: filter && parseFilters(filter),
      onProgress,
    });
    await printAudiences(command, kindred, flags, result, goalReportText(result.report));
  });
}
