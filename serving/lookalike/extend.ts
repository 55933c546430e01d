// A lookalike job from start to end: match the seeds, fit and test a scorer, score everyone, select the best.
import { sum } from '../../shared/math/arrays.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import type { Threshold } from '../members/threshold.js';
import { audienceOf, type Audience } from './audience.js';
import { rankStep } from './buckets/steps.js';
import { fitScorer } from './fit.js';
import { gatherSample } from './gather.js';
import type { Report } from './report/schema.js';
import { judge } from './report/verdict.js';
import type { Lists, ResolvedChoices } from './request.js';
import { matchLists } from './seeds/match-lists.js';
import { chooseAudiences, deliveryOf } from './selection/choose.js';
import { isCostly, slackOf } from './selection/contenders.js';
import { findAttribute, requirementsOf } from './selection/eligibility.js';
import { sizesOf, sizeWarnings } from './selection/sizes.js';
import { beginJob, onActiveGeneration, type Job, type Running } from './start.js';
import { countUsers } from './table/snapshot.js';
import type { LoadedTable, TableCache } from './table/table-cache.js';

const VALUES_UNUSED = "Without clusters every seed counts the same, so the seeds' values are not used.";

export interface Extension {
  report: Report;
  audiences: Audience[];
  threshold: Threshold;
}

export interface ExtendInput extends Running {
  lists: Lists;
  choices: ResolvedChoices;
}

export function extendActive(tenant: Tenant, tables: TableCache, input: ExtendInput): Promise<Extension> {
  return onActiveGeneration(tenant, tables, { ...input, firstStage: 'reading seeds' }, (job) =>
    complete(tenant, job, input),
  );
}

export async function extend(tenant: Tenant, loaded: LoadedTable, input: ExtendInput): Promise<Extension> {
  return complete(tenant, await beginJob(tenant, loaded, { ...input, firstStage: 'reading seeds' }), input);
}

/** Reads the seeds, fits a scorer to them, scores every user, and selects the best who are not seeds. */
async function complete(tenant: Tenant, job: Job, { lists, choices }: ExtendInput): Promise<Extension> {
  const { threads } = tenant;
  const { table, stages } = job;
  const { requirements, warnings } = requirementsOf(table, choices.filters, choices.includeMinors);
  const mixAttribute =
    choices.keepMix === undefined ? undefined : findAttribute(table.catalog, choices.keepMix);

  const matching = { ...job, eachBucket: stages.within('reading seeds', 0, 0.1) };
  const matched = await matchLists(tenant, matching, { lists, choices, requirements, mixAttribute });
  const { population, liveUsers } = countUsers(job, matched.buckets);
  const sizes = sizesOf(choices.size, population);

  const ranks = [...sizes.values()];
  const nonSeeds = population - matched.seeds.counts.matched;

  const fitting = { ...job, threads, eachBucket: await stages.enter('fitting', 0.1, 0.3) };
  const keepsAllSeeds = choices.method === 'similarity' && choices.clusters === 0;
  const gathered = await gatherSample(threads, fitting, {
    matched: matched.buckets,
    otherUsers: nonSeeds - sum(matched.buckets.map(({ candidates }) => candidates.negatives.users.length)),
    keepsAllSeeds,
  });
  const { scorer, measures, judged, circumstances, ...evidence } = await fitScorer(fitting, {
    ...gathered,
    choices,
    seedRule: matched.seedRule,
    delivery: deliveryOf({ matched: matched.buckets, ranks, mixAttribute }, nonSeeds),
  });

  const scoring = { ...job, eachBucket: await stages.enter('scoring', 0.6, 0.85) };
  const chosen = await chooseAudiences(threads, scoring, {
    scorer,
    rankStep,
    findSlack: isCostly(scorer) ? () => threads.run(slackOf, scorer) : undefined,
    matched: matched.buckets,
    ranks,
    mixAttribute,
  });

  await stages.enter('selecting', 0.85, 1);
  const audiences = [...sizes.keys()].map((name, at) =>
    audienceOf(name, threads, chosen.ranking, chosen.audiences[at]),
  );
  const measured = {
    ...evidence,
    seeds: { ...matched.seeds.counts, weighted: gathered.isWeighted },
    audiences: audiences.map(({ name, size }, at) => ({ name, size, ...measures[at] })),
  };
  const { warnings: ofEvidence, ...verdict } = judge(measured, circumstances, judged);
  const report: Report = {
    generation: table.generation,
    method: choices.method,
    population,
    liveUsers,
    eligible: chosen.eligible,
    negative: matched.negative?.counts,
    exclude: matched.exclude?.counts,
    topN: scorer.kind === 'similarity' ? scorer.topN : undefined,
    ...verdict,
    ...measured,
    composition: chosen.composition,
    inferred: table.inferred,
    warnings: [
      ...warnings,
      ...matched.warnings,
      ...(gathered.isWeighted && keepsAllSeeds ? [VALUES_UNUSED] : []),
      ...ofEvidence,
      ...sizeWarnings(ranks, chosen.eligible),
      ...job.source.warnings,
    ],
    seconds: Math.round(performance.now() - job.started) / 1000,
  };
  const threshold = { ...matched.limits, generation: table.generation, scorer, ranges: chosen.ranges };
  return { report, audiences, threshold };
}
