// Selects the best users of all buckets without sending every score to one place.
//
// For an audience of 8,000 from 8 buckets, each bucket returns its best 1,200 or so, and those are merged.
// If all of one bucket's users made it into the audience, it may have more good ones, so it is asked again
// for more. The result is therefore exactly the overall top.
import { sum } from '../../../shared/math/arrays.js';
import type { Users } from '../../../shared/profiles/users.js';
import type { Threads } from '../../../shared/runtime/threads.js';
import type { ScoreRange } from '../../members/threshold.js';
import type { EachBucket, Step } from '../buckets/runner.js';
import { addCounts, compositionOf } from '../report/composition.js';
import type { Report } from '../report/schema.js';
import type { Scorer } from '../scoring/scorer.js';
import type { Delivery } from '../scoring/settle.js';
import type { MatchedBucket } from '../seeds/match-bucket.js';
import type { Snapshot } from '../table/snapshot.js';
import { codesOf } from './eligible-users.js';
import { mergeBest } from './merge.js';
import { placesByCode, proportionsOf } from './mix.js';
import type { BucketBest, RankRequest } from './rank-bucket.js';

/** How much more than its share a bucket is asked for. */
const MARGIN = { deviations: 6, users: 10 };
/** A bucket's quota grows by this factor each time. Asking for everything at once would swamp the merge. */
const GROWTH = 4;
/** Screening for contenders does not pay for a larger audience. */
const MAX_SCREENED_SHARE = 0.1;

export interface ChoiceInput<S = Scorer> {
  scorer: S;
  /** The step that applies such a scorer to a bucket. */
  rankStep: Step<RankRequest<S>, BucketBest>;
  /** For a scorer that is costly enough to screen users first. See contenders.ts. */
  findSlack?: () => Promise<number>;
  matched: MatchedBucket[];
  ranks: { from: number; to: number }[];
  /** The attribute whose mix among the seeds is kept. */
  mixAttribute?: number;
}

/** The buckets' best users, numbered in one run. */
export interface Ranking {
  parts: Users[];
  scores: Float32Array;
}

export interface Chosen extends Pick<Report, 'eligible' | 'composition'> {
  ranking: Ranking;
  audiences: Uint32Array[];
  /** One for each audience. */
  ranges: ScoreRange[];
}

export async function chooseAudiences<S>(
  threads: Threads,
  { table: { catalog }, population, buckets, eachBucket }: Snapshot & { eachBucket: EachBucket },
  { scorer, rankStep, findSlack, matched, ranks, mixAttribute }: ChoiceInput<S>,
): Promise<Chosen> {
  const seeds = addCounts(matched.map(({ seedCodes }) => seedCodes));
  const available = eligibleByCode(matched);
  const places = (size: number): number[] =>
    mixAttribute === undefined
      ? [Math.min(size, available[0])]
      : placesByCode(seeds[mixAttribute], available, size);
  const rankRanges = ranks.map(({ from, to }) => ({ from: places(from), to: places(to) }));
  const needed = available.map((_, code) => Math.max(...rankRanges.map(({ to }) => to[code])));

  const isFewOfMany = mixAttribute === undefined && needed[0] < MAX_SCREENED_SHARE * available[0];
  const slack = isFewOfMany ? await findSlack?.() : undefined;

  const requests = matched.map(({ eligible: { bits, counts } }, bucket) => {
    const maxQuotas = needed.map((count, code) => Math.min(count, counts[code]));
    const shares = needed.map((count, code) => (count * counts[code]) / Math.max(1, available[code]));
    const quotas = shares.map((share, code) => Math.min(maxQuotas[code], withMargin(share)));
    return { ...buckets[bucket], scorer, slack, mixAttribute, eligible: bits, quotas, maxQuotas };
  });
  const best: BucketBest[] = [];
  for (let asked = requests; ;) {
    (await eachBucket(rankStep, asked)).forEach((found, at) => (best[asked[at].bucket] = found));
    const merging = { catalog, buckets: best, rankRanges, needed, mixAttribute };
    const { scores, audiences, firstAudienceCodes, taken } = await threads.run(mergeBest, merging);
    asked = requests.filter(({ bucket, quotas, maxQuotas }) =>
      quotas.some((quota, code) => quota < maxQuotas[code] && taken[code][bucket] === quota),
    );
    for (const request of asked)
      request.quotas = request.quotas.map((quota, code) => Math.min(request.maxQuotas[code], GROWTH * quota));
    if (asked.length > 0) continue;

    const groups = { audience: firstAudienceCodes, seeds, everyone: population.attributeCounts };
    const codes = codesOf(best, mixAttribute);
    return {
      ranking: { parts: best.map(({ users }) => users), scores },
      audiences,
      ranges: audiences.map((users, at) => rangeOf(users, { scores, codes, available }, rankRanges[at])),
      eligible: sum(available),
      composition: compositionOf(catalog, groups, mixAttribute),
    };
  }
}

/** An audience that took all the eligible users has no lowest score, and one that starts at the top no highest. */
function rangeOf(
  users: Uint32Array,
  { scores, codes, available }: { scores: Float32Array; codes: Uint16Array; available: number[] },
  { from, to }: Record<'from' | 'to', number[]>,
): ScoreRange {
  const tookAll = (code: number): boolean =>
    to[code] === available[code] && (to[code] > 0 || to.length === 1);
  const low = Float32Array.from(to, (_, code) => (tookAll(code) ? -Infinity : Infinity));
  const high = Float32Array.from(from, (place) => (place === 0 ? Infinity : -Infinity));
  for (const user of users) {
    low[codes[user]] = Math.min(low[codes[user]], scores[user]);
    high[codes[user]] = Math.max(high[codes[user]], scores[user]);
  }
  return { low, high };
}

/** The same choice in shares of the users who are not seeds, for testing it on a sample. */
export function deliveryOf(
  { matched, ranks, mixAttribute }: Omit<ChoiceInput, 'scorer' | 'rankStep' | 'findSlack'>,
  nonSeeds: number,
): Delivery {
  const seeds = addCounts(matched.map(({ seedCodes }) => seedCodes));
  return {
    sizes: eligibleByCode(matched).map((count) => count / nonSeeds),
    proportions: mixAttribute === undefined ? [1] : proportionsOf(seeds[mixAttribute]),
    audiences: ranks.map(({ from, to }) => ({ from: from / nonSeeds, to: to / nonSeeds })),
  };
}

function eligibleByCode(matched: MatchedBucket[]): number[] {
  return [...addCounts(matched.map(({ eligible }) => [eligible.counts]))[0]];
}

function withMargin(share: number): number {
  return Math.ceil(share + MARGIN.deviations * Math.sqrt(share) + MARGIN.users);
}
