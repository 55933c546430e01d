// Recomputes users' score rows and features as they were at an earlier time.
import { featuresOf } from '../features/features.js';
import type { Features, FeatureSpace } from '../features/space.js';
import { sharedArray } from '../math/arrays.js';
import type { PreparedPredictor } from '../model/inference.js';
import type { Normalisation } from '../model/model.js';
import { scoreRowWriter } from '../model/score-row.js';
import type { Catalog } from '../profiles/catalog.js';
import { ACTIVITY_COLUMNS, type Activity, type Profiles } from '../profiles/profiles.js';
import { userCount } from '../profiles/users.js';

/** Everything needed to turn a profile into a score row and features. */
export interface Featuriser {
  catalog: Catalog;
  space: FeatureSpace;
  predictor: PreparedPredictor;
  normalisation: Normalisation;
}

/**
 * Returns the users' rows just before `cut`, the start of an interval in epoch seconds. Later entries and those
 * marked in `isHidden` are left out, and ages count back from the interval before the cut.
 */
export function rowsAsOf(
  { catalog, space, predictor, normalisation }: Featuriser,
  { users, activity }: Profiles,
  cut: number,
  isHidden?: Uint8Array,
): { scores: Float32Array; features: Features } {
  const isKept = (entry: number): boolean => activity.interval[entry] < cut && isHidden?.[entry] !== 1;
  const profiles = { users, activity: filterActivity(activity, isKept) };
  const clock = { ...space.clock, anchor: Math.min(space.clock.anchor, cut - space.clock.intervalSeconds) };

  const width = predictor.vocabulary.keywords.length;
  const scores = sharedArray(Float32Array, userCount(users) * width);
  const writeRow = scoreRowWriter(predictor, normalisation, catalog, cut - 1);
  for (let user = 0; user < userCount(users); user++) writeRow(profiles, user, scores, user * width);
  return { scores, features: featuresOf({ profiles, catalog, space: { ...space, clock } }) };
}

/** The start of a user's first interval, or Infinity for a user with no entries. */
export function firstSeen({ offsets, interval }: Activity, user: number): number {
  return offsets[user + 1] > offsets[user] ? interval[offsets[user + 1] - 1] : Infinity;
}

/** The user's newest entry before a cut, or the end of their entries if they have none. The rest are older still. */
export function firstEntryBefore({ offsets, interval }: Activity, user: number, cut: number): number {
  let entry = offsets[user];
  while (entry < offsets[user + 1] && interval[entry] >= cut) entry++;
  return entry;
}

function filterActivity(activity: Activity, isKept: (entry: number) => boolean): Activity {
  const offsets = new Uint32Array(activity.offsets.length);
  const kept = new Uint32Array(activity.item.length);
  let count = 0;
  for (let user = 0; user + 1 < offsets.length; user++) {
    for (let entry = activity.offsets[user]; entry < activity.offsets[user + 1]; entry++) {
      if (isKept(entry)) kept[count++] = entry;
    }
    offsets[user + 1] = count;
  }
  const columns = ACTIVITY_COLUMNS.map((name) => {
    const source = activity[name];
    const column = source.slice(0, count);
    for (let at = 0; at < count; at++) column[at] = source[kept[at]];
    return [name, column];
  });
  return { offsets, ...Object.fromEntries(columns) } as Activity;
}
