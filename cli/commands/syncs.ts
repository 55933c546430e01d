// The commands that deliver audiences to destinations: `sync` and `syncs`.
import { Option, type Command } from 'commander';
import type { ErrorCode, Sync, SyncRun } from '../../app/index.js';
import { KindredError } from '../../shared/errors.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { print, withKindred } from '../command.js';
import { afterSync, suggest } from '../next-step.js';
import { showProgress, table, warn } from '../terminal.js';

interface SyncFlags {
  to: string;
  dryRun?: boolean;
  force?: boolean;
  stop?: boolean;
  forget?: boolean;
}

export function addSyncCommands(program: Command): void {
  program
    .command('sync')
    .description("send an audience's changes to a destination, now and after each refresh")
    .argument('<audience>', "a job's id or name, or a rule audience's id")
    .requiredOption('--to <destination>', 'a name under "destinations" in the config file')
    .option('--dry-run', 'print the counts, and send nothing')
    .option('--force', 'go on although most members would be removed')
    .option('--stop', 'remove every member from the destination, and end the sync')
    .addOption(
      new Option('--forget', 'end the sync, and leave its members where no erasure reaches them').conflicts([
        'dryRun',
        'force',
        'stop',
      ]),
    )
    .action((audience: string, { forget, ...flags }: SyncFlags, command: Command) =>
      withKindred(command, async (kindred) => {
        if (forget)
          return print(command, await kindred.syncs.forget({ audience, to: flags.to }), forgottenText);
        const run = await kindred.sync({ audience, ...flags, onProgress: showProgress });
        print(command, run, () => runText(run, flags.stop));
        finish([run]);
        suggest(command, afterSync({ audience, ...flags }, run));
      }),
    );

  program
    .command('syncs')
    .description('list the syncs, with their last runs')
    .option('--run', 'run them all now, as after a rebuild or an erasure with no server')
    .action((flags: { run?: boolean }, command: Command) =>
      withKindred(command, async (kindred) => {
        if (!flags.run) return print(command, await kindred.syncs.list(), syncsText);
        const runs = await kindred.syncs.run({ onProgress: showProgress });
        print(command, runs, () => runs.map((run) => runText(run)).join('\n\n') || syncsText([]));
        finish(runs);
      }),
    );
}

/** Prints the warnings, and ends the command with the runs' errors. A dry run's is only a warning. */
function finish(runs: SyncRun[]): void {
  warn([...new Set(runs.flatMap(({ warnings }) => warnings))]);
  const errors = runs.flatMap(({ audience, destination, error }) => {
    if (error === null) return [];
    return {
      ...error,
      message: runs.length > 1 ? `${audience} to ${destination}: ${error.message}` : error.message,
    };
  });
  if (errors.length === 0) return;
  const message = errors.map((error) => error.message).join('\n');
  if (runs[0].dryRun) warn([message]);
  else throw new KindredError(errors[0].code as ErrorCode, message);
}

function runText(run: SyncRun, isStop = false): string {
  const { dryRun, status, pending, failures } = run;
  const counts: [string, number | null][] = [
    ['members', isStop ? null : run.members],
    ['no identifier', isStop ? null : run.withoutIdentifier],
    ['refused marketing', isStop ? null : run.refused],
    [dryRun ? 'to add' : 'added', run.added],
    [dryRun ? 'to remove' : 'removed', run.removed],
    ['failed', dryRun ? null : run.failed],
  ];
  const shown = counts.flatMap(([title, count]) => (count === null ? [] : [[title, formatCount(count)]]));
  const ending = isStop && status === 'done' ? 'stopped' : status;
  const lines = [
    `${run.audience} to ${run.destination}: ${dryRun ? 'a dry run, so nothing was sent' : ending}`,
    table(
      shown.map(([title]) => title),
      [shown.map(([, count]) => count)],
    ),
    // The reason that ended the run is printed as the error.
    ...failures
      .filter(({ reason }) => reason !== run.error?.message)
      .map(({ members, reason }) => `${formatCount(members)} failed: ${reason}`),
  ];
  if (pending > 0)
    lines.push(
      `${run.destination} is still processing ${formatCount(pending)} changes. The next run asks for their outcome.`,
    );
  return lines.join('\n');
}

function syncsText(syncs: Sync[]): string {
  if (syncs.length === 0)
    return 'There is no sync yet. Start one with "kindred sync AUDIENCE --to DESTINATION".';
  const rows = syncs.map(({ audience, destination, state, stopping, delivered, runs }) => {
    const last = runs.at(0);
    const withoutIdentifier = runs.find((run) => run.members !== null)?.withoutIdentifier;
    const counts = [delivered, last?.added, last?.removed, last?.failed, withoutIdentifier];
    return [
      audience,
      destination,
      stopping ? `${state}, stopping` : state,
      ...counts.map((count) => (typeof count === 'number' ? formatCount(count) : '')),
      last?.finishedAt.replace(/\.\d+/, '') ?? '',
    ];
  });
  const notes = syncs.flatMap(({ audience, destination, runs }) => {
    const { failures = [], error } = runs.at(0) ?? {};
    const reasons = new Set([...failures.map(({ reason }) => reason), ...(error ? [error.message] : [])]);
    return [...reasons].map((reason) => `${audience} to ${destination}: ${reason}`);
  });
  if (syncs.some(({ state }) => state === 'unconfigured'))
    notes.push('An unconfigured destination is not in these settings. Name its config file with --config.');
  const header = [
    'audience',
    'destination',
    'state',
    'delivered',
    'added',
    'removed',
    'failed',
    'no identifier',
    'last run',
  ];
  return [table(header, rows), ...notes].join('\n\n');
}

function forgottenText({ audience, destination, delivered }: Sync): string {
  return `Forgot the sync of ${audience}. ${destination} keeps ${formatCount(delivered)} members, whom no erasure will reach.`;
}
