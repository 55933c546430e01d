// A goal's job from start to end: make examples from past cuts, fit and test a scorer, score everyone, select the best.
import type { Goal } from '../../shared/goals/goal.js';
import { presentOf, type GoalScorer } from '../../shared/goals/scorer.js';
import { goalSentence } from '../../shared/goals/sentence.js';
import { sum } from '../../shared/math/arrays.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { audienceOf, type Audience } from '../lookalike/audience.js';
import type { ExtendInput } from '../lookalike/extend.js';
import type { Report } from '../lookalike/report/schema.js';
import { resolveChoices, type Lists } from '../lookalike/request.js';
import { matchLimits, type MatchedLists } from '../lookalike/seeds/match-lists.js';
import { chooseAudiences } from '../lookalike/selection/choose.js';
import { requirementsOf, type Requirement } from '../lookalike/selection/eligibility.js';
import { sizesOf, sizeWarnings } from '../lookalike/selection/sizes.js';
import { onActiveGeneration, type Job } from '../lookalike/start.js';
import { countUsers } from '../lookalike/table/snapshot.js';
import type { TableCache } from '../lookalike/table/table-cache.js';
import type { Threshold } from '../members/threshold.js';
import { checkGoal, lackOfCases, tooFewCases } from './check.js';
import { gatherExamples, type Gathered, type GatherRequest } from './gather.js';
import { fitAndExplain } from './report/factors.js';
import { testForward } from './report/forward-test.js';
import type { GoalReport } from './report/schema.js';
import { testedText, testWarnings, verdictOf } from './report/verdict.js';
import { goalRankStep } from './steps.js';
import { historyNeeded, planWindows, type History } from './windows.js';

const MIN_TEST_CASES = 10;
const LINKS_KNOWN =
  'Visitors are joined to their accounts as they are today, also in the test. ' +
  'Where people log in only to reach the goal, the test is better than the audience will be.';
const NO_LISTS: Lists = { seeds: [], negative: [], exclude: [] };

export interface Prediction {
  report: GoalReport;
  audiences: Audience[];
  scorer: GoalScorer;
  threshold: Threshold;
}

export type PredictInput = ExtendInput & { goal: Goal };

export function predictActive(tenant: Tenant, tables: TableCache, input: PredictInput): Promise<Prediction> {
  return onActiveGeneration(tenant, tables, { ...input, firstStage: 'reading history' }, (job) =>
    predict(tenant, job, input),
  );
}

async function predict(tenant: Tenant, job: Job, input: PredictInput): Promise<Prediction> {
  const { threads, settings } = tenant;
  const { table, stages } = job;
  const { goal, choices } = input;
  const { features, warnings } = checkGoal(goal, table.catalog);
  const { anchorTime, links } = (await job.source.model()).manifest;
  const { anchor, span, intervalSeconds } = table.space.clock;
  const manifest = { anchorTime, settings: { intervalSeconds } };
  const history = {
    start: anchor - (span - 1) * intervalSeconds,
    present: presentOf(manifest),
    intervalSeconds,
  };
  const plan = planWindows(history, goal.days);

  const limits = await matchUsers(tenant, job, input);
  const gathered = await gatherExamples(
    { ...job, eachBucket: stages.within('reading history', 0.05, 0.25) },
    { features, plan, history, randomSeed: settings.randomSeed, users: limits.users },
  );
  const lack = lackOfCases(goal, gathered.training.parts.flat());
  if (lack !== undefined) throw tooFewCases(lack);

  const { population, liveUsers } = countUsers(job, limits.users.everyone);
  const sizes = sizesOf(choices.size, population);
  const ranks = [...sizes.values()];
  const eligible = sum(gathered.eligible.map(({ counts }) => counts[0]));
  const ranges =
    limits.hasLists || eligible === 0
      ? []
      : ranks.map(({ from, to }) => ({ from: from / eligible, to: to / eligible }));

  await stages.enter('fitting', 0.25, 0.7);
  const obstacle = obstacleToTest(goal, history, gathered.test);
  const [{ scorer, factors }, evidence] = await Promise.all([
    threads.run(fitAndExplain, gathered.training),
    gathered.test && obstacle === undefined
      ? threads.run(testForward, { ...gathered.test, ranges })
      : undefined,
  ]);

  const scoring = { ...job, eachBucket: await stages.enter('scoring', 0.7, 0.95) };
  const chosen = await chooseAudiences(threads, scoring, {
    scorer: { ...scorer, manifest },
    rankStep: goalRankStep,
    matched: limits.users.eligible.map((bucket, at) => ({ ...bucket, eligible: gathered.eligible[at] })),
    ranks,
  });

  await stages.enter('selecting', 0.95, 1);
  const ranking = { ...chosen.ranking, isExact: true };
  const audiences = [...sizes.keys()].map((name, at) =>
    audienceOf(name, threads, ranking, chosen.audiences[at]),
  );
  const measured = {
    goal,
    eligible,
    audiences: audiences.map(({ name, size }, at) => ({
      name,
      size,
      expected: chosen.audiences[at].reduce((total, user) => total + ranking.scores[user], 0),
      ...evidence?.measures[at],
    })),
    test: evidence?.test,
    lift: evidence?.lift ?? [],
  };
  const tested = evidence
    ? testedText(evidence.test, goal, limits.hasLists)
    : `The model could not be tested. ${obstacle}`;
  const report: GoalReport = {
    generation: table.generation,
    question: goalSentence(goal),
    from: new Date(1000 * history.present).toISOString(),
    population,
    liveUsers,
    exclude: limits.exclude?.counts,
    verdict: verdictOf(measured),
    tested,
    evidence: evidence && 'forward',
    ...measured,
    curve: evidence?.curve ?? [],
    calibration: evidence?.calibration ?? [],
    factors,
    composition: withoutSeeds(chosen.composition),
    inferred: table.inferred,
    warnings: [
      ...warnings,
      ...limits.warnings,
      ...(evidence ? testWarnings(measured) : [tested]),
      ...(evidence && links ? [LINKS_KNOWN] : []),
      ...sizeWarnings(ranks, eligible),
      ...job.source.warnings,
    ],
    seconds: Math.round(performance.now() - job.started) / 1000,
  };
  const threshold = { ...limits.limits, generation: table.generation, scorer, ranges: chosen.ranges };
  return { report, audiences, scorer, threshold };
}

type Limits = Pick<GatherRequest, 'users'> &
  Pick<MatchedLists, 'exclude' | 'limits' | 'warnings'> & { hasLists: boolean };

async function matchUsers(tenant: Tenant, job: Job, { lists, choices }: PredictInput): Promise<Limits> {
  const { requirements, warnings } = requirementsOf(job.table, choices.filters, choices.includeMinors);
  const context = { ...job, eachBucket: job.stages.within('reading history', 0, 0.05) };
  const withoutLists = (only: Requirement[]): ReturnType<typeof matchLimits> =>
    matchLimits(tenant, context, {
      lists: NO_LISTS,
      choices: resolveChoices({}, tenant.settings),
      requirements: only,
    });

  const eligible = await matchLimits(tenant, context, { lists, choices, requirements });
  const hasLists = eligible.exclude !== undefined || eligible.within !== undefined;
  const filtered = hasLists ? await withoutLists(requirements) : eligible;
  const everyone = requirements.length > 0 ? await withoutLists([]) : filtered;
  return {
    users: { everyone: everyone.buckets, filtered: filtered.buckets, eligible: eligible.buckets },
    exclude: eligible.exclude,
    limits: eligible.limits,
    hasLists,
    warnings: [...warnings, ...eligible.warnings],
  };
}

/** Why there can be no forward test, if there cannot. */
function obstacleToTest(goal: Goal, history: History, test: Gathered['test']): string | undefined {
  if (test === undefined) return historyNeeded(history, goal.days);
  const before = lackOfCases(goal, test.training.parts.flat());
  if (before !== undefined) return `Before the latest window, ${before}.`;
  const within = lackOfCases(goal, test.parts, MIN_TEST_CASES);
  return within && `In the latest window, ${within}.`;
}

function withoutSeeds(composition: Report['composition']): GoalReport['composition'] {
  const entries = Object.entries(composition).map(
    ([name, rows]) =>
      [name, rows.map(({ value, audience, population }) => ({ value, audience, population }))] as const,
  );
  return Object.fromEntries(entries);
}
