// Judges one person's live profile by a job's threshold: their score, their attributes, and the job's lists.
import { fillInferred, type Guessed } from '../../shared/demographics/guesses.js';
import { placementOf } from '../../shared/events/rules.js';
import { featureWriter, type WriteFeatures } from '../../shared/features/features.js';
import { DENSE_WIDTH, type FeatureSpace } from '../../shared/features/space.js';
import { bindScorer } from '../../shared/goals/scorer.js';
import type { BaseModel } from '../../shared/live/base.js';
import type { LiveProfile } from '../../shared/live/live-profile.js';
import { lowerBound } from '../../shared/math/arrays.js';
import type { Person } from '../../shared/people/read-people.js';
import type { Activity } from '../../shared/profiles/profiles.js';
import type { LinearScorer, SimilarityScorer } from '../lookalike/scoring/scorer.js';
import { testOf, type Requirement } from '../lookalike/selection/eligibility.js';
import type { Listed, Threshold } from '../members/threshold.js';

/** A job's kernels round differently, and someone who only ties with the last member must not join. */
const ROUNDING = 1e-5;

/** Call `read`, then give it to any number of scorers. One instance is reused from person to person. */
export class LiveRow {
  scores: Float32Array = new Float32Array();
  activity?: Activity;
  /** With inferred ages and genders, as a job's filters see them. */
  attributes: number[] = [];
  guessed: Guessed = { guesses: {}, row: -1 };
  readonly dense = new Int8Array(DENSE_WIDTH);
  readonly columns: number[] = [];
  readonly values: number[] = [];
  private readonly writeFeatures?: WriteFeatures;

  /** Only a linear scorer needs the `space`. */
  constructor(
    private readonly base: BaseModel,
    space?: FeatureSpace,
  ) {
    const add = (column: number, value: number): void => {
      this.columns.push(column);
      this.values.push(value);
    };
    this.writeFeatures = space && featureWriter(base.catalog, space, this.dense, add);
  }

  /** `profile` has just read the person. */
  read(profile: LiveProfile, { scored }: Person): void {
    const { profiles, place } = profile;
    this.scores = profile.scores(scored);
    this.activity = profiles.activity;
    this.columns.length = this.values.length = 0;
    this.writeFeatures?.(profiles, 0);
    this.guessed = { guesses: place.stored?.guesses ?? {}, row: place.row };
    // After the features, which are made of known values alone.
    fillInferred(this.base.catalog, profiles.users, () => [this.guessed.guesses, place.row]);
    this.attributes = profiles.users.attributes.map(([code]) => code);
  }
}

/** Undefined for a person whom the scorer does not apply to. */
export type ScoreRow = (row: LiveRow) => number | undefined;

/** The kernels cost more to set up than one row takes, so these are the same sums in plain code. */
export function rowScorer({ scorer }: Threshold, base: BaseModel): ScoreRow {
  if (scorer.kind === 'linear') return (row) => linearScore(scorer, row);
  if (scorer.kind === 'similarity') return similarityScorer(scorer);
  const scoreUser = bindScorer(scorer, base);
  return ({ activity }) => activity && scoreUser(activity, 0);
}

function linearScore(scorer: LinearScorer, { scores, dense, columns, values }: LiveRow): number {
  let score = scorer.bias + dot(scores, scorer.scores, 0) + dot(dense, scorer.dense, 0);
  for (let at = 0; at < columns.length; at++) score += values[at] * scorer.sparse[columns[at]];
  return score;
}

function similarityScorer({ centres, topN }: SimilarityScorer): ScoreRow {
  const products = new Float64Array(centres.rows);
  return ({ scores }) => {
    for (let row = 0; row < centres.rows; row++)
      products[row] = dot(scores, centres.values, row * centres.width);
    const highest = products.sort().subarray(-topN);
    return highest.reduce((total, product) => total + product, 0) / topN;
  };
}

function dot(row: Float32Array | Int8Array, weights: Float32Array, start: number): number {
  let total = 0;
  for (let at = 0; at < row.length; at++) total += row[at] * weights[start + at];
  return total;
}

const meets = ({ attributes, guessed }: LiveRow, requirement: Requirement): boolean =>
  testOf(requirement, guessed.guesses)(attributes[requirement.attribute], guessed.row);

/** Whether the person passes the job's filters, with a score in the range of one of its sizes. */
export function isInRange(threshold: Threshold, position: number, row: LiveRow, scoreRow: ScoreRow): boolean {
  const { scorer, ranges, requirements, mixAttribute } = threshold;
  const { attributes } = row;
  if (!requirements.every((requirement) => meets(row, requirement))) return false;
  const score = scoreRow(row);
  if (score === undefined) return false;
  const { low, high } = ranges[position];
  const code = mixAttribute === undefined ? 0 : attributes[mixAttribute];
  const margin = scorer.kind === 'goal' ? 0 : ROUNDING * Math.max(1, Math.abs(score));
  return score - margin > low[code] && score + margin < high[code];
}

/** Whether one of the ids was listed when the job ran. The hashes must be sorted. */
export function wasListed({ hashes }: Listed, ids: string[]): boolean {
  return (
    hashes.length > 0 &&
    ids.some((id) => {
      const { bucket, hash } = placementOf(id, hashes.length);
      return hashes[bucket][lowerBound(hashes[bucket], hash)] === hash;
    })
  );
}

export function hasListedAttribute(listed: Listed, row: LiveRow): boolean {
  return listed.attributes.some((requirement) => meets(row, requirement));
}

export function hasListedEvent({ events }: Listed, person: Person): boolean {
  return events.length > 0 && person.events.some(({ event }) => events.includes(event?.toLowerCase() ?? ''));
}
