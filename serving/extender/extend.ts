import { audienceName, parseSizes, ranksOf } from '../../config/size.js';
import { sharedArray } from '../../shared/arrays.js';
import { formatCount } from '../../shared/progress.js';
import type { Tenant } from '../../shared/tenant.js';
import { mapConcurrently, type Threads } from '../../shared/threads.js';
import { audienceOf, type Audience } from './audience.js';
import { fitScorer } from './fit.js';
import type { Report } from './report/schema.js';
import { qualityWarnings } from './report/verdict.js';
import type { Lists, ResolvedChoices } from './request.js';
import { extenderTasks } from './run-task.js';
import type { Scorer } from './scoring/scorer.js';
import { matchLists } from './seeds/match-lists.js';
import { findAttribute, requirementsOf } from './selection/eligibility.js';
import type { LoadedTable } from './table-cache.js';
import { allShards, indexOf, replacedUsers, type Table } from './table.js';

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

/** Reads the seeds, fits a scorer to them, scores every user, and selects the best who are not seeds. */
export async function extend(
  tenant: Tenant,
  loaded: LoadedTable,
  { lists, choices, onProgress }: ExtendInput,
): Promise<Extension> {
  const started = performance.now();
  const { threads } = tenant;
  const { table, population } = loaded;
  const userCount = indexOf(table).count - replacedUsers(table).length;
  const sizes = new Map(
    parseSizes(String(choices.size))?.map((size) => [audienceName(size), ranksOf(size, userCount)]),
  );
  const { requirements, warnings } = requirementsOf(table.catalog, choices.filters, choices.includeMinors);
  const mixAttribute =
    choices.keepMix === undefined ? undefined : findAttribute(table.catalog, choices.keepMix);

  await onProgress?.('reading seeds', 0);
  const { seeds, negative, exclude, within, ...matched } = await matchLists(tenant, table, lists, choices);

  await onProgress?.('fitting', 0.1);
  const { scorer, ...evidence } = await fitScorer(threads, loaded, { seeds, negative, choices });

  await onProgress?.('scoring', 0.6);
  const scores = await scoreEveryone(threads, table, scorer);

  await onProgress?.('selecting', 0.85);
  const ranks = [...sizes.values()];
  const barred = [negative, exclude].flatMap((list) => (list ? [list.users] : []));
  const selection = {
    table,
    population,
    scores,
    seeds: seeds.users,
    barred,
    within: within?.users,
    requirements,
    ranks,
    mixAttribute,
  };
  const { eligible, composition, ...chosen } = await extenderTasks(threads)('chooseAudiences', selection);
  const audiences = [...sizes.keys()].map((name, at) =>
    audienceOf(name, threads, { table, scores, users: chosen.audiences[at] }),
  );

  const report: Report = {
    generation: table.generation,
    method: choices.method,
    population: userCount,
    liveUsers: table.live?.replaces.length ?? 0,
    eligible,
    seeds: { ...seeds.counts, weighted: seeds.isWeighted },
    negative: negative?.counts,
    exclude: exclude?.counts,
    audiences: audiences.map(({ name, size }) => ({ name, size })),
    topN: scorer.kind === 'similarity' ? scorer.topN : undefined,
    ...evidence,
    composition,
    inferred: table.inferred,
    warnings: [
      ...warnings,
      ...matched.warnings,
      ...qualityWarnings(evidence),
      ...sizeWarnings(ranks, eligible),
    ],
    seconds: Math.round(performance.now() - started) / 1000,
  };
  return { report, audiences };
}

async function scoreEveryone(threads: Threads, table: Table, scorer: Scorer): Promise<Float32Array> {
  const index = indexOf(table);
  const scores = sharedArray(Float32Array, index.count);
  await mapConcurrently(allShards(table), threads.count, (rows, shard) => {
    const out = scores.subarray(index.startOf(shard), index.startOf(shard + 1));
    return extenderTasks(threads)('scoreShard', { scorer, rows, out });
  });
  return scores;
}

function sizeWarnings(ranks: { to: number }[], eligible: number): string[] {
  const largest = Math.max(...ranks.map(({ to }) => to));
  if (largest <= eligible) return [];
  return [
    `The size of ${formatCount(largest)} is more than the ${formatCount(eligible)} eligible users, so everyone eligible is returned.`,
  ];
}
