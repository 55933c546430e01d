// The `measure` command.
import type { Command } from 'commander';
import type { MeasureOptions } from '../../app/index.js';
import { KindredError } from '../../shared/errors.js';
import { collect, print, withKindred } from '../command.js';
import { warn } from '../terminal.js';
import { measurementText } from '../text/measurement.js';

interface MeasureFlags {
  event: string;
  days?: number;
  groups?: string[];
  control?: string;
  from?: string;
  holdout?: string;
}

export function addMeasureCommand(program: Command): void {
  program
    .command('measure')
    .description('compare an audience with its holdout, or the groups of an experiment run elsewhere')
    .argument(
      '[audience]',
      "a job's id or name, with :SIZE for one of several sizes, or a rule audience's id",
    )
    .requiredOption('--event <event>', 'the event that counts, such as purchase')
    .option('--days <n>', 'the campaign ends this many days after its start (default: no end)', Number)
    .option('--groups <file>', 'instead of an audience, a table of did and group', collect)
    .option('--control <name>', 'with --groups, the group that the others are compared with')
    .option('--from <time>', 'with --groups, when the experiment began')
    .option('--holdout <share>', "with --groups, the control's intended share (default: all groups are even)")
    .action((audience: string | undefined, flags: MeasureFlags, command: Command) => {
      const options = optionsOf(audience, flags);
      return withKindred(command, async (kindred) => {
        const measurement = await kindred.measure(options);
        warn(measurement.warnings);
        print(command, measurement, measurementText);
      });
    });
}

function optionsOf(audience: string | undefined, flags: MeasureFlags): MeasureOptions {
  const { event, days, groups, control, from, holdout } = flags;
  if (audience !== undefined && (groups ?? control ?? from ?? holdout) === undefined)
    return { audience, event, days };
  if (audience === undefined && groups !== undefined && control !== undefined && from !== undefined)
    return { groups: { files: groups }, event, days, control, from, holdout };
  throw new KindredError(
    'INVALID_ARGUMENT',
    'Either name an audience, or give --groups, --control and --from. Those flags and --holdout do not go with an audience.',
  );
}
