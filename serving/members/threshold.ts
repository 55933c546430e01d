// What a job keeps so that a user can be judged later by the same standard: its scorer, the scores at which each size
// began and ended, and whom it left out.
import { ifDamaged } from '../../shared/errors.js';
import { pack, readPacked } from '../../shared/generation/pack.js';
import type { GoalScorer } from '../../shared/goals/scorer.js';
import type { Files } from '../../shared/ports/files.js';
import { checkFormat, FORMAT_VERSION } from '../../shared/storage/format.js';
import type { JobFolder } from '../jobs/job-folder.js';
import { meanRow, type Scorer } from '../lookalike/scoring/scorer.js';
import type { Requirement } from '../lookalike/selection/eligibility.js';

/** Comparing each event's user with more centres than this would hold up the stream. */
const MAX_CENTRES = 1000;

/** By the code of the attribute whose mix is kept. Without one, all users have code 0. */
export interface ScoreRange {
  /** The lowest member's score. */
  low: Float32Array;
  /** For a band, the highest member's score. */
  high: Float32Array;
}

/** Some of a request's lists and groups. A user who is in any of them is listed. */
export interface Listed {
  /** By bucket, 32 bits of each id's hash, whether or not the id is a user's yet. The ids themselves are not kept. */
  hashes: Uint32Array[];
  attributes: Requirement[];
  /** The rule audiences' ids and the events' names, which a live event can add a user to. */
  rules: string[];
  events: string[];
}

export interface Limits {
  /** The seeds, the negative seeds and the exclusions. */
  barred: Listed;
  within?: Listed;
  requirements: Requirement[];
  mixAttribute?: number;
}

export interface Threshold extends Limits {
  /** The scorer's columns and the attributes' codes are those of this generation. */
  generation: string;
  scorer: Scorer | GoalScorer;
  /** One for each size. */
  ranges: ScoreRange[];
}

/** It is stored twice, as nothing can derive it: the live events that it was fitted on have moved on. */
export async function writeThreshold(files: Files, job: JobFolder, threshold: Threshold): Promise<void> {
  const scorer = withFewestCentres(threshold.scorer);
  const isTooSlow = scorer.kind === 'similarity' && scorer.centres.rows > MAX_CENTRES;
  const content = isTooSlow ? undefined : pack({ ...threshold, scorer, formatVersion: FORMAT_VERSION });
  for (const key of [job.thresholdCopyKey, job.thresholdKey])
    await (content === undefined ? files.remove(key) : files.write(key, content));
}

/** The mean of all the dot products is the dot product with the mean. */
function withFewestCentres(scorer: Threshold['scorer']): Threshold['scorer'] {
  if (scorer.kind !== 'similarity' || scorer.topN < scorer.centres.rows) return scorer;
  return { ...scorer, topN: 1, centres: { ...scorer.centres, values: meanRow(scorer.centres), rows: 1 } };
}

/** Undefined for a job of format 1 or with too many centres. */
export async function readThreshold(files: Files, job: JobFolder): Promise<Threshold | undefined> {
  const threshold = await readPacked<Threshold>(files, job.thresholdKey);
  checkFormat(threshold, job.thresholdKey);
  return threshold;
}

/** Writes both copies, and a goal's scorer, from the copy that is whole. Returns false if neither is. */
export async function restoreThreshold(files: Files, job: JobFolder): Promise<boolean> {
  const threshold =
    (await readThreshold(files, job).catch(ifDamaged)) ??
    (await readPacked<Threshold>(files, job.thresholdCopyKey).catch(ifDamaged));
  if (threshold === undefined) return false;
  await writeThreshold(files, job, threshold);
  if (threshold.scorer.kind === 'goal') await job.writeScorer(threshold.scorer);
  return true;
}
