// Fetches a goal's examples from the buckets: for the model that is delivered, the one that is tested, and the test.
import type { FeatureSet } from '../../shared/goals/features.js';
import type { Window } from '../../shared/goals/outcomes.js';
import type { EachBucket } from '../lookalike/buckets/runner.js';
import { addCounts } from '../lookalike/report/composition.js';
import type { MatchedBucket } from '../lookalike/seeds/match-bucket.js';
import type { Eligible } from '../lookalike/selection/eligible-users.js';
import type { Snapshot } from '../lookalike/table/snapshot.js';
import { samplingRates, type Examples } from './examples.js';
import type { FitInput } from './model/fit.js';
import { examplesStep, tallyStep } from './steps.js';
import type { History, Plan } from './windows.js';

/** About the most examples for one fit, over all of its windows, and for the test. */
const TRAINING_EXAMPLES = 40_000;
const TEST_EXAMPLES = 60_000;

export interface GatherRequest {
  features: FeatureSet;
  plan: Plan;
  history: History;
  randomSeed: number;
  /** Models learn from everyone, are tested on those who pass the filters, and choose among the eligible. */
  users: Record<'everyone' | 'filtered' | 'eligible', MatchedBucket[]>;
}

export interface Gathered {
  training: FitInput;
  test?: { training: FitInput; window: Window; parts: Examples[] };
  /** For each bucket, the eligible users whom the goal applies to. */
  eligible: Eligible[];
}

export async function gatherExamples(
  { buckets, eachBucket }: Snapshot & { eachBucket: EachBucket },
  { features, plan, history: { present, intervalSeconds }, randomSeed, users }: GatherRequest,
): Promise<Gathered> {
  const toLearnFrom = (windows: Window[] = []): { window: Window; of: MatchedBucket[]; wanted: number }[] =>
    windows.map((window) => ({ window, of: users.everyone, wanted: TRAINING_EXAMPLES / windows.length }));
  const cohorts = [
    ...toLearnFrom(plan.training),
    ...toLearnFrom(plan.test?.training),
    ...(plan.test ? [{ window: plan.test.window, of: users.filtered, wanted: TEST_EXAMPLES }] : []),
  ];
  const inputs = buckets.map((own) => ({
    ...own,
    cohorts: cohorts.map(({ window, of }) => ({ window, members: of[own.bucket].eligible.bits })),
  }));
  const tallies = await eachBucket(
    tallyStep,
    inputs.map((own) => ({
      ...own,
      goal: features.goal,
      present,
      eligible: users.eligible[own.bucket].eligible.bits,
    })),
  );

  const rates = addCounts(tallies.map(({ strata }) => strata)).map((strata, at) =>
    samplingRates(strata, cohorts[at].wanted),
  );
  const sampled = await eachBucket(
    examplesStep,
    inputs.map((own) => ({
      ...own,
      features,
      randomSeed,
      cohorts: own.cohorts.map((cohort, at) => ({ ...cohort, rates: rates[at] })),
    })),
  );
  const byCohort = cohorts.map((_, at) => sampled.map((bucket) => bucket[at]));
  const take = (windows: Window[]): FitInput => ({
    features,
    windows,
    parts: byCohort.splice(0, windows.length),
    intervalSeconds,
    randomSeed,
  });
  const training = take(plan.training);
  return {
    training,
    test: plan.test && { training: take(plan.test.training), window: plan.test.window, parts: byCohort[0] },
    eligible: tallies.map(({ eligible }) => eligible),
  };
}
