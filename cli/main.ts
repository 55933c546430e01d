#!/usr/bin/env node
// The `kindred` program: registers the commands, and turns an error into a message and an exit status.
import { Command, CommanderError } from 'commander';
import { codeOf, toKindredError } from '../shared/errors.js';
import { packageVersion } from '../shared/runtime/version.js';
import { addAccessCommands } from './commands/access.js';
import { addBackupCommands } from './commands/backup.js';
import { addDataCommands } from './commands/data.js';
import { addLookalikeCommands } from './commands/lookalike.js';
import { addMeasureCommand } from './commands/measure.js';
import { addPrivacyCommands } from './commands/privacy.js';
import { addPublishCommand } from './commands/publish.js';
import { addModelCommands } from './commands/models.js';
import { addPredictCommand } from './commands/predict.js';
import { addRuleCommands } from './commands/rules.js';
import { addServerCommands } from './commands/server.js';
import { addSyncCommands } from './commands/syncs.js';
import { clearProgress } from './terminal.js';

const EXIT = { done: 0, failed: 1, usage: 2 };

const program = new Command('kindred')
  .description('Lookalike audiences from behaviour logs')
  .version(packageVersion())
  .option('--data <dir>', 'the data folder (default: ./kindred-data)')
  .option('--config <file>', 'settings, as YAML or JSON')
  .option('--client <name>', 'whose data to use (default: default)')
  .option('--json', 'print the result as JSON')
  .configureHelp({ showGlobalOptions: true })
  .addHelpText(
    'after',
    '\nThe usual order: import, rebuild, predict or extend (with --holdout), sync, measure.',
  )
  .showHelpAfterError('Add --help for usage.')
  .exitOverride();
addServerCommands(program);
addDataCommands(program);
addLookalikeCommands(program);
addPredictCommand(program);
addRuleCommands(program);
addMeasureCommand(program);
addSyncCommands(program);
addPublishCommand(program);
addModelCommands(program);
addPrivacyCommands(program);
addAccessCommands(program);
addBackupCommands(program);

// A reader such as `head` may stop early, which is no failure.
process.stdout.on('error', (error) => process.exit(codeOf(error) === 'EPIPE' ? EXIT.done : explain(error)));
// Progress that cannot be written must not end the work.
process.stderr.on('error', () => undefined);

try {
  await program.parseAsync();
} catch (cause) {
  process.exitCode =
    cause instanceof CommanderError ? (cause.exitCode === 0 ? EXIT.done : EXIT.usage) : explain(cause);
}

function explain(cause: unknown): number {
  const error = toKindredError(cause);
  const { code, message } = error;
  clearProgress();
  if (program.opts().json) console.error(JSON.stringify({ code, message }));
  else console.error(`error: ${message} [${code}]`);
  if (process.env.KINDRED_DEBUG) console.error(cause);
  return error.isUsersFault ? EXIT.usage : EXIT.failed;
}
