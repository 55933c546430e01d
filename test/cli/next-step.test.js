// The commands that the program suggests must work when they are pasted into a shell.
import { execFileSync } from 'node:child_process';
import { Command } from 'commander';
import { expect, it, onTestFinished, vi } from 'vitest';
import { afterAudience, suggest } from '../../cli/next-step.js';

/** Runs `extend` with a job list of these names, of which the first is its own. Returns the suggested lines. */
function suggestedAfter(args, names) {
  const printing = vi.spyOn(console, 'error').mockImplementation(() => undefined);
  onTestFinished(() => printing.mockRestore());
  const jobs = names.map((name, at) => ({ 'job-id': `id${at}`, name }));
  const program = new Command().option('--data <dir>').option('--json');
  program
    .command('extend')
    .argument('[seeds...]')
    .option('--size <size>')
    .action((_seeds, _flags, command) =>
      suggest(command, afterAudience(command, jobs[0]?.['job-id'] ?? null, jobs)),
    );
  program.parse(args, { from: 'user' });
  return printing.mock.calls.flatMap(([text]) => text.match(/^ {4}kindred .*/gm));
}

const argumentsOf = (line) =>
  execFileSync('sh', ['-c', `kindred() { printf '%s|' "$@"; }; ${line}`], { encoding: 'utf8' });

it.skipIf(process.platform === 'win32').each([
  [["Ann's $HOME; list"], "sync|Ann's $HOME; list|--to|DESTINATION|"],
  [['spring', 'spring'], 'sync|id0|--to|DESTINATION|'],
  [['--force'], 'sync|id0|--to|DESTINATION|'],
  [['two\nlines'], 'sync|id0|--to|DESTINATION|'],
  [[null], 'sync|id0|--to|DESTINATION|'],
  [[], 'extend|a b.csv|--size|5%|--name|NAME|--holdout|10%|'],
])('suggests a command that means the same job and folder, among the jobs %j', (names, expected) => {
  const lines = suggestedAfter(['extend', 'a b.csv', '--data', 'my data', '--size', '5%'], names);
  expect(lines.map(argumentsOf)).toEqual([`${expected}--data|my data|`]);
});

it('suggests nothing to a program that asks for JSON', () => {
  expect(suggestedAfter(['extend', '--json'], ['spring'])).toEqual([]);
});
