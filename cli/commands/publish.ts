// The `publish` command.
import type { Command } from 'commander';
import type { PublishedSummary } from '../../app/index.js';
import { KindredError } from '../../shared/errors.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { print, withKindred } from '../command.js';
import { table } from '../terminal.js';

const NOT_LIVE =
  'Live events take no one into it until it is refreshed. With --refresh, each rebuild does that.';

export function addPublishCommand(program: Command): void {
  program
    .command('publish')
    .description("put an audience where bidders look up a user's audiences, or list the published ones")
    .argument(
      '[audience]',
      "a job's id or name, with :SIZE for one of several sizes, or a rule audience's id",
    )
    .option('--stop', 'take the audience out again')
    .action((audience: string | undefined, { stop = false }: { stop?: boolean }, command: Command) => {
      if (stop && audience === undefined)
        throw new KindredError('INVALID_ARGUMENT', 'Name the audience to stop.');
      return withKindred(command, async (kindred) => {
        if (audience === undefined) return print(command, await kindred.published(), listText);
        if (!stop) return print(command, await kindred.publish(audience), publishedText);
        await kindred.unpublish(audience);
        print(command, { stopped: audience }, () => `Stopped publishing ${audience}`);
      });
    });
}

function publishedText({ id, size, isLive }: PublishedSummary): string {
  if (size === null) return `It will be published as ${id} once its rule has been filled.`;
  return [`Published as ${id}, with ${formatCount(size)} people.`, ...(isLive ? [] : [NOT_LIVE])].join('\n');
}

function listText(audiences: PublishedSummary[]): string {
  if (audiences.length === 0) return 'Nothing is published.';
  return table(
    ['id', 'name', 'kind', 'status', 'size', 'written', 'live'],
    audiences.map(({ id, name, kind, status, size, writtenAt, isLive }) => [
      ...[id, name, kind, status],
      size === null ? '' : formatCount(size),
      writtenAt?.replace(/\.\d+/, '') ?? '',
      isLive ? 'yes' : 'no',
    ]),
  );
}
