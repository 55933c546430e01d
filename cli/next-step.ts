// Says after a command what to do next, with the commands to type. It goes to standard error.
import type { Command } from 'commander';
import type { JobSummary, Simulation, SyncRequest, SyncRun } from '../app/index.js';
import { globalFlags } from './command.js';
import { note } from './terminal.js';

/** A piece of advice, and the arguments of the command that follows it. */
export type Suggestion = [advice: string, args: string[]];

export function suggest(command: Command, suggestions: Suggestion[]): void {
  const { json, data, config, client } = globalFlags(command);
  if (json || suggestions.length === 0) return;
  const flags = Object.entries({ data, config, client }).flatMap(([name, value]) =>
    value === undefined ? [] : [`--${name}`, value],
  );
  const lines = suggestions.map(
    ([advice, args]) => `  ${advice}:\n    kindred ${[...args, ...flags].map(quoted).join(' ')}`,
  );
  note(`\nNext:\n${lines.join('\n')}`);
}

/** A name is the user's own text, and must stay one argument when the line is pasted into a shell. */
function quoted(argument: string): string {
  return /^[\w%+,./:=@-]+$/.test(argument) ? argument : `'${argument.replaceAll("'", String.raw`'\''`)}'`;
}

export function afterSimulation({ files }: Simulation): Suggestion[] {
  const { events, shows, clicks, items, keywords, persona } = files;
  const inputs = Object.entries({ events, shows, clicks, ...(items ? { items } : { keywords }), persona });
  return [['Import it', ['import', ...inputs.flatMap(([kind, file]) => (file ? [`--${kind}`, file] : []))]]];
}

export const AFTER_IMPORT: Suggestion[] = [['Turn the new rows into profiles and scores', ['rebuild']]];

export const AFTER_FIRST_REBUILD: Suggestion[] = [
  ['Find who will buy', ['predict', '--event', 'EVENT', '--days', '14', '--out', 'buyers.csv']],
  ['Or find more people like your customers', ['extend', 'CUSTOMERS.csv', '--out', 'audience.csv']],
  ['Or do both in the browser', ['serve']],
];

/** After `extend` or `predict`. An audience can be synced and measured only if it is kept as a job. */
export function afterAudience(command: Command, jobId: string | null, jobs: JobSummary[]): Suggestion[] {
  const job = jobs.find((one) => one['job-id'] === jobId);
  if (job === undefined) {
    const again = [...(command.parent?.args ?? []), '--name', 'NAME', '--holdout', '10%'];
    return [['To sync it and measure its campaign, keep it under a name and hold some members out', again]];
  }
  const { name } = job;
  const isUsable =
    name !== null && /^[^-]\P{Cc}*$/u.test(name) && jobs.filter((one) => one.name === name).length === 1;
  const audience = isUsable ? name : job['job-id'];
  const sync: Suggestion = [
    'Send it to a destination in your config file',
    ['sync', audience, '--to', 'DESTINATION'],
  ];
  if (job.holdout === undefined) return [sync];
  return [sync, ['After the campaign, import its events and see what it caused', measuring(audience)]];
}

export function afterSync({ audience, to, stop, force }: SyncRequest, run: SyncRun): Suggestion[] {
  if (run.error !== null) return [];
  if (run.dryRun) {
    const flags = [...(stop ? ['--stop'] : []), ...(force ? ['--force'] : [])];
    return [['Send these changes', ['sync', audience, '--to', to, ...flags]]];
  }
  if (stop) return [];
  if (run.status === 'waiting') return [['Ask for the outcome later', ['syncs', '--run']]];
  return [
    ['If it has a holdout, import the events after the campaign and see what it caused', measuring(audience)],
  ];
}

const measuring = (audience: string): string[] => ['measure', audience, '--event', 'EVENT'];
