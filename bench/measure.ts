// What the benchmarks share: timing, printing results, and finding their input data.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { simulate, type ImportOptions } from '../app/index.js';
import { builtFile } from '../shared/runtime/built-file.js';

export interface Bench {
  dir: string;
  threads: number;
  scale: number;
  /** How long the stream's steady run lasts. */
  minutes: number;
  sets: string[];
}

export const RUNS = 7;

export async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return (performance.now() - started) / 1000;
}

/** The median of several runs, after one to warm up. */
export async function medianSeconds(work: () => Promise<unknown>): Promise<number> {
  await work();
  const times: number[] = [];
  for (let run = 0; run < RUNS; run++) times.push(await secondsOf(work));
  return times.sort((a, b) => a - b)[RUNS >> 1];
}

/** Runs a script of this folder in a new process, so that it starts cold and has its own peak memory. Returns its output. */
export function runApart(script: string, args: (string | number)[]): string {
  const all = [builtFile(`bench/${script}.js`), ...args.map(String)];
  return execFileSync(process.execPath, all, { stdio: ['ignore', 'pipe', 'inherit'] }).toString();
}

export function show(label: string, value: string): void {
  console.log(`  ${label.padEnd(58)}${value}`);
}

export const seconds = (value: number): string => `${value.toFixed(value < 10 ? 3 : 1)} s`;
export const ratio = (value: number): string => `${value.toFixed(2)}x`;

/** A folder of simulated logs, made once. */
export async function simulatedLogs(bench: Bench, users: number, events: number): Promise<string> {
  const size = { users: Math.round(users * bench.scale), events: Math.round(events * bench.scale) };
  const folder = join(bench.dir, `logs-${size.users}-${size.events}`);
  if (!existsSync(folder)) {
    console.error(`Simulating ${folder}`);
    await rm(`${folder}.unfinished`, { recursive: true, force: true });
    await simulate({ ...size, out: `${folder}.unfinished` });
    await rename(`${folder}.unfinished`, folder);
  }
  return folder;
}

export function logFiles(folder: string): Record<'shows' | 'clicks' | 'persona' | 'keywords', string> {
  const file = (name: string): string => join(folder, `${name}.csv`);
  return {
    shows: file('shows'),
    clicks: file('clicks'),
    persona: file('persona'),
    keywords: file('keywords'),
  };
}

/** The files of an evaluation set. docs/performance.md describes them. */
export function setFiles(set: string): ImportOptions {
  const [events, keywords, persona] = ['events.csv.gz', 'keywords.csv', 'persona.csv'].map((name) =>
    join(set, name),
  );
  return { events, keywords, persona: existsSync(persona) ? persona : [] };
}
