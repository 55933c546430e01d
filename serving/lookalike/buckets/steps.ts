// The steps of a job that read stored users. Each works on one bucket, in this process or in another worker.
// Inputs and outputs are plain data and copies, because the memory that a bucket is read into may be reused.
import type { Activity } from '../../../shared/profiles/profiles.js';
import { userCount } from '../../../shared/profiles/users.js';
import { GOAL_STEPS } from '../../goals/steps.js';
import type { CandidateIds } from '../../identities/candidates.js';
import { copyHistories } from '../evidence/histories.js';
import { copyExamples, type ByRole } from '../scoring/examples.js';
import { takeCensus, sampledRows, type Census } from '../scoring/population.js';
import { needsFeatures } from '../scoring/scorer.js';
import { findCandidates, matchBucket, type MatchedBucket, type MatchRequest } from '../seeds/match-bucket.js';
import { rankBucket, type BucketBest, type RankRequest } from '../selection/rank-bucket.js';
import { joinLiveRows, liveRows, type LiveRecords } from '../table/live-rows.js';
import { withLive, type LiveRows, type UserRows } from '../table/table.js';
import type { Step } from './runner.js';

/** Counts the bucket's attributes, and copies its part of the population sample. */
export const censusStep: Step<object, Census> = {
  name: 'census',
  async run({ table, read, threads }) {
    const users = await read.users();
    return threads.run(takeCensus, { table, users, scores: await read.scores(sampledRows(table, users)) });
  },
};

/** Recomputes the rows of the bucket's users whose live events have changed. */
export const refreshStep: Step<{ records: LiveRecords[] }, LiveRows> = {
  name: 'refresh',
  async run({ table, read, threads }, { bucket, live, records }) {
    const base = await read.base();
    const parts = live === undefined ? [] : [live];
    for (const some of records)
      parts.push(await threads.run(liveRows, { base, space: table.space, bucket, ...some }));
    return threads.run(joinLiveRows, { parts, width: table.keywords.length });
  },
};

/** Finds which of the ids behind a list's emails and phones are users. */
export const findStep: Step<{ candidates: CandidateIds }, Uint32Array> = {
  name: 'find',
  run: async ({ read, threads, erased }, input) =>
    threads.run(findCandidates, { ...input, users: await read.ids(), erased: await erased() }),
};

/** Looks up the users on the request's lists, and works out who may be chosen. */
export const matchStep: Step<MatchRequest, MatchedBucket> = {
  name: 'match',
  async run({ table, read, threads, erased }, input) {
    const users = await read.users();
    const groups = Object.values(input.lists).flatMap((list) => list.groups);
    const needsGuesses = [...input.requirements, ...groups].some(({ likely }) => likely !== undefined);
    const guesses = needsGuesses ? await read.guesses() : undefined;
    return threads.run(matchBucket, { ...input, table, users, guesses, erased: await erased() });
  },
};

/** Copies the rows of the users that a scorer is fitted on. */
export const gatherStep: Step<{ wanted: ByRole<Uint32Array> }, ByRole<UserRows>> = {
  name: 'gather',
  async run({ table, read, threads }, { live, wanted }) {
    const users = await read.ids();
    const lastStored = Object.values(wanted).map(
      (rising) => rising.findLast((user) => user < userCount(users)) ?? -1,
    );
    const rows = Math.max(...lastStored) + 1;
    const stored = { users, scores: await read.scores(rows), features: await read.features(rows) };
    return threads.run(copyExamples, {
      parts: withLive(stored, live),
      wanted,
      width: table.keywords.length,
    });
  },
};

/** Copies those users' profile entries. */
export const historyStep: Step<{ wanted: ByRole<Uint32Array> }, ByRole<Activity>> = {
  name: 'history',
  async run({ read, threads }, { live, wanted }) {
    const stored = await read.activity();
    return threads.run(copyHistories, { parts: live ? [stored, live.activity] : [stored], wanted });
  },
};

/** Scores every user of the bucket, and returns the best. */
export const rankStep: Step<RankRequest, BucketBest> = {
  name: 'rank',
  async run({ read, threads }, input) {
    const stored = {
      users: await read.users(),
      scores: await read.scores(),
      features: needsFeatures(input.scorer) ? await read.features() : undefined,
    };
    return threads.run(rankBucket, { ...input, stored });
  },
};

/** A worker in another process is sent a step's name, and looks the step up here. */
export const STEPS: Step<never, unknown>[] = [
  censusStep,
  refreshStep,
  findStep,
  matchStep,
  gatherStep,
  historyStep,
  rankStep,
  ...GOAL_STEPS,
];
