// The commands `demo`, `serve`, `doctor` and `move`.
import type { Command } from 'commander';
import type { DoctorOptions, Kindred, Moved, Role, ServeOptions } from '../../app/index.js';
import { ROLES } from '../../app/names.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { globalFlags, print, wholeNumber, withKindred } from '../command.js';
import { showProgress as onProgress, table, warn } from '../terminal.js';
import { demoText } from '../text/lookalike.js';

interface ServeFlags {
  host?: string;
  port?: number;
  roles?: string;
}

function withAddressFlags(command: Command): Command {
  return command
    .option('--port <n>', 'the port; 0 takes any free one (default: 8080 with the api role)', wholeNumber)
    .option('--host <host>', 'the address to listen on (default: 127.0.0.1)');
}

export function addServerCommands(program: Command): void {
  withAddressFlags(program.command('demo'))
    .description('simulate, import, rebuild and extend, in ./kindred-demo unless --data is given')
    .option('--serve', 'then serve it in the console, with simulated live traffic')
    .action(({ serve, host, port }: ServeFlags & { serve?: boolean }, command: Command) => {
      const data = globalFlags(command).data ?? (process.env.KINDRED_DATA || './kindred-demo');
      const run = async (kindred: Kindred): Promise<void> => {
        const demo = await kindred.demo({ onProgress, showcase: serve });
        warn(demo.report.warnings);
        print(command, demo, demoText);
        if (serve) await serveUntilStopped(kindred, command, { simulatedTraffic: true });
      };
      return withKindred(command, run, { data, settings: { server: { host, port } } });
    });

  withAddressFlags(program.command('serve'))
    .description('run the console, the API, the workers, the stream and the nightly rebuild')
    .option('--roles <roles>', `some of ${ROLES.join(',')} (default: all)`)
    .action(({ host, port, roles }: ServeFlags, command: Command) => {
      const chosen = roles?.split(',').map((role) => role.trim() as Role);
      const run = (kindred: Kindred): Promise<void> => serveUntilStopped(kindred, command, { roles: chosen });
      return withKindred(command, run, { settings: { server: { host, port } } });
    });

  program
    .command('doctor')
    .description('check the settings and each backend')
    .option('--verify', 'also read all that is stored, and compare it with its checksums')
    .option('--repair', 'verify, and rebuild what is damaged and can be derived')
    .option('--discard <files...>', 'give up these damaged files, or all that are damaged in these folders')
    .action((flags: DoctorOptions, command: Command) =>
      withKindred(command, async (kindred) => {
        const findings = await kindred.doctor({ ...flags, onProgress });
        const rows = findings.map(({ check, status, detail }) => [check, status, detail]);
        print(command, findings, () => table(['check', 'status', 'detail'], rows));
        if (findings.some(({ status }) => status === 'failed')) process.exitCode = 1;
      }),
    );

  program
    .command('move')
    .description('copy the data folder to S3, and to the other servers that the settings name')
    .action((_, command: Command) =>
      withKindred(command, async (kindred) => {
        const moved = await kindred.move({ onProgress });
        warn(moved.warnings);
        print(command, moved, movedText);
      }),
    );
}

function movedText({ to, clients, files, inUse }: Moved): string {
  const done =
    clients.length === 0
      ? `The folder was moved to ${to} before.`
      : `Moved ${formatCount(files)} files to ${to}, for: ${clients.join(', ')}.`;
  const kept = inUse.map((name) => `${name}/`).join(' and ');
  const next =
    inUse.length === 0
      ? 'Start each role on an empty folder. Then delete this one, as no erasure reaches it.'
      : `Keep running on this folder, as no server takes the place of its ${kept}. ` +
        'Delete only its clients/, as no erasure reaches that copy.';
  return `${done}\n${next}`;
}

/** The first SIGINT or SIGTERM shuts down gracefully. A second one ends the process at once. */
async function serveUntilStopped(kindred: Kindred, command: Command, options: ServeOptions): Promise<void> {
  const stopped = new Promise<void>((resolve) => {
    const stop = (): void => {
      process.off('SIGINT', stop).off('SIGTERM', stop);
      resolve();
    };
    process.on('SIGINT', stop).on('SIGTERM', stop);
  });
  const { url } = await kindred.serve(options);
  print(command, { url }, () => (url === null ? 'Kindred is running.' : `Kindred is listening on ${url}`));
  if (options.simulatedTraffic) warn(['Its data and its live traffic are simulated.']);
  await stopped;
}
