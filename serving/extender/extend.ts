import { audienceName, parseSizes, ranksOf } from '../../config/size.js';
import { bytesOf, sharedArray } from '../../shared/arrays.js';
import { formatCount } from '../../shared/progress.js';
import type { Tenant } from '../../shared/tenant.js';
import { mapConcurrently, splitRange, type RunTask } from '../../shared/threads.js';
import { AUDIENCE_HEADER } from './audience-file.js';
import { findAttribute, requirementsOf } from './eligibility.js';
import type { Report } from './report.js';
import type { Lists, ResolvedChoices } from './request.js';
import { checkSeeds, listWarnings } from './seed-checks.js';
import { indexOf, type Table } from './table.js';
import type * as tasks from './tasks.js';

const LINES_PER_TASK = 50_000;

export interface Member {
  did: string;
  score: number;
}

export interface Audience {
  name: string;
  size: number;
  /** Best first. */
  members(): Generator<Member>;
  /** The same as CSV, in blocks. */
  csv(): AsyncGenerator<Uint8Array>;
}

export interface Extension {
  report: Report;
  audiences: Audience[];
}

export interface ExtendInput {
  lists: Lists;
  choices: ResolvedChoices;
  /** Awaited between pieces of work, so it can end the job by throwing. */
  onProgress?: (stage: string, done: number) => void | Promise<void>;
}

export async function extend(
  { settings, threads }: Tenant,
  table: Table,
  input: ExtendInput,
): Promise<Extension> {
  const { lists, choices, onProgress } = input;
  const started = performance.now();
  const run = threads.tasksOf<typeof tasks>('serving/extender/tasks.js');
  const index = indexOf(table);
  const sizes = [...new Map(parseSizes(String(choices.size))?.map((size) => [audienceName(size), size]))];
  const { requirements, warnings } = requirementsOf(table.catalog, choices.filters, choices.includeMinors);
  const mixAttribute =
    choices.keepMix === undefined ? undefined : findAttribute(table.catalog, choices.keepMix);

  await onProgress?.('reading seeds', 0);
  const { columns } = settings;
  const seeds = await run('match', { table, files: lists.seeds, columns });
  warnings.push(...checkSeeds(seeds, choices.minSeeds, bytesOf(index.idBytes(0)).toString()));
  const [negative, exclude] = await Promise.all(
    [lists.negative, lists.exclude].map(async (files) =>
      files.length > 0 ? run('match', { table, files, columns }) : undefined,
    ),
  );
  if (negative) warnings.push(...listWarnings('negative seed', negative));
  if (exclude) warnings.push(...listWarnings('exclusion', exclude));

  await onProgress?.('fitting', 0.1);
  const centres = await run('fit', { table, seeds: seeds.users });

  await onProgress?.('scoring', 0.5);
  const scores = sharedArray(Float32Array, index.count);
  await mapConcurrently(table.shards, threads.count, (_, shard) =>
    run('scan', { table, shard, centres, topN: choices.topN, scores }),
  );

  await onProgress?.('selecting', 0.9);
  const ranks = sizes.map(([, size]) => ranksOf(size, index.count));
  const barred = [seeds, negative, exclude].flatMap((list) => (list ? [list.users] : []));
  const mix = mixAttribute === undefined ? undefined : { attribute: mixAttribute, seeds: seeds.users };
  const chosen = await run('chooseAudiences', { table, scores, barred, requirements, ranks, mix });
  const largest = Math.max(...ranks.map(({ to }) => to));
  if (largest > chosen.eligible) {
    warnings.push(
      `The size of ${formatCount(largest)} is more than the ${formatCount(chosen.eligible)} eligible users, so everyone eligible is returned.`,
    );
  }

  const audiences = sizes.map(([name], position) =>
    audienceOf(run, table, name, chosen.audiences[position], scores),
  );
  const report: Report = {
    generation: table.generation,
    method: choices.method,
    population: index.count,
    eligible: chosen.eligible,
    seeds: { ...seeds.counts, weighted: seeds.isWeighted },
    negative: negative?.counts,
    exclude: exclude?.counts,
    audiences: audiences.map(({ name, size }) => ({ name, size })),
    clusters: [],
    warnings,
    seconds: Math.round(performance.now() - started) / 1000,
  };
  return { report, audiences };
}

function audienceOf(
  run: RunTask<typeof tasks>,
  table: Table,
  name: string,
  users: Uint32Array,
  scores: Float32Array,
): Audience {
  return {
    name,
    size: users.length,
    *members() {
      const index = indexOf(table);
      for (const user of users) yield { did: bytesOf(index.idBytes(user)).toString(), score: scores[user] };
    },
    async *csv() {
      yield Buffer.from(AUDIENCE_HEADER);
      for (const { from, to } of splitRange(users.length, Math.ceil(users.length / LINES_PER_TASK))) {
        yield await run('formatAudience', { table, users: users.subarray(from, to), scores });
      }
    },
  };
}
