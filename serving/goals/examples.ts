// Makes a goal's examples: users' features at past cuts, with what they did in the windows after.
//
// Cases are often rare, and so are busy users. So each window's users are sorted into strata by outcome and by how
// busy they were, and the large strata are sampled by id hash. An example's weight is the users that it stands for.
import { GoalFeatures, type FeatureSet } from '../../shared/goals/features.js';
import { Interests } from '../../shared/goals/interests.js';
import { GoalEvents, type Window } from '../../shared/goals/outcomes.js';
import { ArrayBuilder, range, sharedArray, sum } from '../../shared/math/arrays.js';
import type { SparseRows } from '../../shared/math/kernels/linear.js';
import { mix } from '../../shared/math/random.js';
import { SparseBuilder } from '../../shared/math/sparse.js';
import type { Catalog } from '../../shared/profiles/catalog.js';
import type { Activity } from '../../shared/profiles/profiles.js';
import { sortByKey } from '../../shared/profiles/users.js';
import { firstEntryBefore } from '../../shared/replay/as-of.js';

/** A user's level is the log of their number of entries, to the base 2. */
const LEVELS = 8;
/** The odd strata hold the cases. */
const STRATA = 2 * LEVELS;

/** One bucket's users as a job sees them: the stored ones and then the live ones, numbered in one run. */
export interface BucketHistories {
  catalog: Catalog;
  intervalSeconds: number;
  parts: { hashes: Uint32Array; activity: Activity }[];
}

export interface Cohort {
  window: Window;
  /** A bit for each user who may be in it. */
  members: Uint8Array;
}

export interface Examples {
  width: number;
  /** `width` for each example. */
  rows: Float32Array;
  interests: SparseRows;
  hashes: Uint32Array;
  /** 1 where the outcome came true. */
  cases: Uint8Array;
  values: Float32Array;
  weights: Float32Array;
  /** The start of the user's last interval before the cut. */
  lastSeen: Uint32Array;
}

export function hasBit(bits: Uint8Array, user: number): boolean {
  return ((bits[user >> 3] >> (user & 7)) & 1) === 1;
}

/** -1 for a user who was not known at the cut, or whom the goal did not apply to. `events` has read the user. */
function stratumOf(events: GoalEvents, activity: Activity, user: number, window: Window): number {
  const entries = activity.offsets[user + 1] - firstEntryBefore(activity, user, window.cut);
  if (entries === 0 || !events.applies(window.cut)) return -1;
  return 2 * Math.min(LEVELS - 1, 31 - Math.clz32(entries)) + Number(events.isCase(window));
}

/** Calls `visit` for each user and each cohort that they are in. */
function visitStrata(
  { parts }: BucketHistories,
  events: GoalEvents,
  cohorts: Cohort[],
  visit: (cohort: number, stratum: number, part: BucketHistories['parts'][number], row: number) => void,
): void {
  let user = 0;
  for (const part of parts) {
    for (let row = 0; row < part.hashes.length; row++, user++) {
      events.read(part.activity, row);
      for (let at = 0; at < cohorts.length; at++) {
        if (!hasBit(cohorts[at].members, user)) continue;
        const stratum = stratumOf(events, part.activity, row, cohorts[at].window);
        if (stratum >= 0) visit(at, stratum, part, row);
      }
    }
  }
}

/** For each cohort, how many of the bucket's users are in each stratum. */
export function countStrata(bucket: BucketHistories, events: GoalEvents, cohorts: Cohort[]): Uint32Array[] {
  const counts = cohorts.map(() => new Uint32Array(STRATA));
  visitStrata(bucket, events, cohorts, (cohort, stratum) => counts[cohort][stratum]++);
  return counts;
}

/** The share to take of each stratum, for about `wanted` users: all of the small strata, and as many of each large one. */
export function samplingRates(counts: ArrayLike<number>, wanted: number): number[] {
  const rising = Array.from(counts).sort((a, b) => a - b);
  let [left, quota] = [wanted, Infinity];
  for (const [at, count] of rising.entries()) {
    const share = left / (rising.length - at);
    if (count > share) {
      quota = share;
      break;
    }
    left -= count;
  }
  return Array.from(counts, (count) => Math.min(1, quota / count));
}

export interface SampleRequest {
  features: FeatureSet;
  cohorts: (Cohort & { rates: number[] })[];
  randomSeed: number;
}

/** The bucket's examples, for each cohort. */
export function sampleExamples(input: SampleRequest & { bucket: BucketHistories }): Examples[] {
  const { bucket, cohorts, randomSeed } = input;
  const features = new GoalFeatures(input.features, bucket.catalog, bucket.intervalSeconds);
  const interests = new Interests(bucket.catalog);
  const builders = cohorts.map(() => new ExamplesBuilder(features.row.length));
  // Each cut draws other users, so that more of them are seen in all.
  const salts = cohorts.map(({ window }) => mix(window.cut + randomSeed));
  visitStrata(bucket, features.events, cohorts, (cohort, stratum, { hashes, activity }, row) => {
    const { window, rates } = cohorts[cohort];
    if (mix(hashes[row] ^ salts[cohort]) >= rates[stratum] * 2 ** 32) return;
    features.read(activity, row, window.cut);
    interests.read(activity, row, window.cut);
    const builder = builders[cohort];
    builder.rows.append(features.row);
    for (const column of interests.columns.slice(0, interests.count).sort())
      builder.interests.add(column, interests.value);
    builder.interests.endRow();
    builder.hashes.push(hashes[row]);
    builder.cases.push(stratum % 2);
    builder.values.push(features.events.netValue(window));
    builder.weights.push(1 / rates[stratum]);
    builder.lastSeen.push(activity.interval[firstEntryBefore(activity, row, window.cut)]);
  });
  return builders.map((builder) => builder.finish());
}
sampleExamples.moduleUrl = import.meta.url;

class ExamplesBuilder {
  readonly rows = new ArrayBuilder<Float32Array>(Float32Array);
  readonly interests = new SparseBuilder();
  readonly hashes = new ArrayBuilder<Uint32Array>(Uint32Array);
  readonly cases = new ArrayBuilder<Uint8Array>(Uint8Array);
  readonly values = new ArrayBuilder<Float32Array>(Float32Array);
  readonly weights = new ArrayBuilder<Float32Array>(Float32Array);
  readonly lastSeen = new ArrayBuilder<Uint32Array>(Uint32Array);

  constructor(private readonly width: number) {}

  copy(source: Examples, row: number): void {
    this.rows.append(source.rows.subarray(row * this.width, (row + 1) * this.width));
    this.interests.copyRow(source.interests, row);
    for (const column of ['hashes', 'cases', 'values', 'weights', 'lastSeen'] as const)
      this[column].push(source[column][row]);
  }

  finish(): Examples {
    return {
      width: this.width,
      rows: this.rows.finish(),
      interests: this.interests.finish(),
      hashes: this.hashes.finish(),
      cases: this.cases.finish(),
      values: this.values.finish(),
      weights: this.weights.finish(),
      lastSeen: this.lastSeen.finish(),
    };
  }
}

/**
 * Joins cohorts, each given as its buckets' parts, and says which cohort each example is from. A cohort is put in
 * hash order, so that the fit is the same for any number of buckets.
 */
export function joinExamples(cohorts: Examples[][]): Examples & { cohorts: Uint8Array } {
  const joined = new ExamplesBuilder(cohorts[0][0].width);
  const origins = sharedArray(Uint8Array, sum(cohorts.flat().map(({ hashes }) => hashes.length)));
  cohorts.forEach((parts, cohort) => {
    const places = parts.flatMap((part) => Array.from(part.hashes, (_, row) => ({ part, row })));
    const hashes = Uint32Array.from(places, ({ part, row }) => part.hashes[row]);
    origins.fill(cohort, joined.hashes.length);
    for (const at of sortByKey(range(places.length), hashes, (a, b) => a - b))
      joined.copy(places[at].part, places[at].row);
  });
  return { ...joined.finish(), cohorts: origins };
}
