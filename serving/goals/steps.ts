// The steps of a goal's job that read stored users. Like a lookalike's, each works on one bucket, in any worker.
import type { Goal } from '../../shared/goals/goal.js';
import { GoalEvents } from '../../shared/goals/outcomes.js';
import { bindScorer, type GoalBase, type GoalScorer } from '../../shared/goals/scorer.js';
import type { Profiles } from '../../shared/profiles/profiles.js';
import { copyUsers } from '../../shared/profiles/sample.js';
import type { Step } from '../lookalike/buckets/runner.js';
import type { BucketReader } from '../lookalike/buckets/source.js';
import { pick } from '../lookalike/scoring/cross-validation.js';
import type { Eligible } from '../lookalike/selection/eligible-users.js';
import { bestByCode, type BucketBest, type RankRequest } from '../lookalike/selection/rank-bucket.js';
import { LEFT_OUT } from '../lookalike/selection/top.js';
import { indexOf, withLive, type LiveRows, type Table } from '../lookalike/table/table.js';
import { countStrata, hasBit, sampleExamples } from './examples.js';
import type { BucketHistories, Cohort, Examples, SampleRequest } from './examples.js';

interface TallyRequest {
  goal: Goal;
  present: number;
  cohorts: Cohort[];
  /** Who passes the request's filters and lists. */
  eligible: Eligible['bits'];
}

export interface Tally {
  /** For each cohort, the users in each stratum. */
  strata: Uint32Array[];
  /** The eligible users whom the goal applies to now. */
  eligible: Eligible;
}

/** Counts each past window's users by outcome, and works out whom the goal applies to now. */
export const tallyStep: Step<TallyRequest, Tally> = {
  name: 'goal-tally',
  run: async ({ table, read, threads }, { live, ...request }) =>
    threads.run(tallyBucket, { ...request, bucket: await readHistories(table, read, live) }),
};

/** Makes the examples of a sample of those users. */
export const examplesStep: Step<SampleRequest, Examples[]> = {
  name: 'goal-examples',
  run: async ({ table, read, threads }, { live, ...request }) =>
    threads.run(sampleExamples, { ...request, bucket: await readHistories(table, read, live) }),
};

type GoalRankRequest = RankRequest<GoalScorer & Pick<GoalBase, 'manifest'>>;

/** Scores every eligible user of the bucket, and returns the best. */
export const goalRankStep: Step<GoalRankRequest, BucketBest> = {
  name: 'goal-rank',
  async run({ table, read, threads }, { live, ...request }) {
    const stored = { users: await read.users(), activity: await read.activity() };
    return threads.run(rankForGoal, { ...request, catalog: table.catalog, parts: withLive(stored, live) });
  },
};

export const GOAL_STEPS: Step<never, unknown>[] = [tallyStep, examplesStep, goalRankStep];

async function readHistories(table: Table, read: BucketReader, live?: LiveRows): Promise<BucketHistories> {
  const stored = { users: await read.ids(), activity: await read.activity() };
  return {
    catalog: table.catalog,
    intervalSeconds: table.space.clock.intervalSeconds,
    parts: withLive(stored, live).map(({ users, activity }) => ({ hashes: users.hashes, activity })),
  };
}

export function tallyBucket({
  goal,
  present,
  cohorts,
  eligible,
  bucket,
}: TallyRequest & { bucket: BucketHistories }): Tally {
  const events = new GoalEvents(goal, bucket.catalog);
  const bits = new Uint8Array(eligible.length);
  let [user, count] = [0, 0];
  for (const { hashes, activity } of bucket.parts) {
    for (let row = 0; row < hashes.length; row++, user++) {
      if (!hasBit(eligible, user)) continue;
      events.read(activity, row);
      if (!events.applies(present, Infinity)) continue;
      bits[user >> 3] |= 1 << (user & 7);
      count++;
    }
  }
  return { strata: countStrata(bucket, events, cohorts), eligible: { bits, counts: Uint32Array.of(count) } };
}
tallyBucket.moduleUrl = import.meta.url;

export function rankForGoal(
  input: GoalRankRequest & { catalog: GoalBase['catalog']; parts: Profiles[] },
): BucketBest {
  const { scorer, catalog, parts, eligible, quotas } = input;
  const scoreUser = bindScorer(scorer, { catalog, manifest: scorer.manifest });
  const index = indexOf(parts);
  const scores = new Float32Array(index.count).fill(LEFT_OUT);
  let user = 0;
  for (const { users, activity } of parts) {
    for (let row = 0; row < users.hashes.length; row++, user++)
      if (hasBit(eligible, user)) scores[user] = scoreUser(activity, row) ?? LEFT_OUT;
  }
  const best = bestByCode(parts, scores, quotas)[0].sort();
  return { users: copyUsers(index, best, catalog.attributes.length), scores: pick(scores, best) };
}
rankForGoal.moduleUrl = import.meta.url;
