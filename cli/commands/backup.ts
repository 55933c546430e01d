// The commands `backup` and `restore`.
import type { Command } from 'commander';
import type { Backup } from '../../app/index.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { print, wholeNumber, withKindred } from '../command.js';
import { showProgress as onProgress, warn } from '../terminal.js';

interface RestoreFlags {
  replace?: boolean;
  check?: boolean;
  wait?: number;
}

export function addBackupCommands(program: Command): void {
  program
    .command('backup')
    .description("copy all clients' data, while any server keeps running")
    .requiredOption('--out <path>', 'a new or empty folder, or s3://bucket/prefix')
    .action(({ out }: { out: string }, command: Command) =>
      withKindred(command, async (kindred) => {
        const backup = await kindred.backup({ out, onProgress });
        warn(backup.warnings);
        print(command, backup, () => `Backed up to ${backup.path}: ${contentsOf(backup)}`);
      }),
    );

  program
    .command('restore')
    .description('check a backup, and put its data in place; running servers only take events meanwhile')
    .argument('<path>', 'what "backup" had as --out')
    .option('--replace', "delete the data that the backup's clients have here")
    .option('--check', 'only check the backup, and change nothing')
    .option('--wait <seconds>', 'how long running servers may take to pause (default: 90)', wholeNumber)
    .action((path: string, { replace, check, wait }: RestoreFlags, command: Command) =>
      withKindred(command, async (kindred) => {
        const backup = await kindred.restore(path, { replace, check, waitSeconds: wait, onProgress });
        warn(backup.warnings);
        const { startedAt } = backup;
        const outcome = check ? `The backup of ${startedAt} is whole` : `Restored the backup of ${startedAt}`;
        print(command, backup, () => `${outcome}: ${contentsOf(backup)}`);
      }),
    );
}

function contentsOf({ files, bytes, clients }: Backup): string {
  return `${formatCount(files)} files, ${(bytes / 1e6).toFixed(1)} MB, for ${clients.join(', ')}.`;
}
