// Applies the fitted regressions to one bucket's users, to predict the ages and genders that are unknown.
import { CERTAIN, type Guesses } from '../../shared/demographics/guesses.js';
import { sharedArray } from '../../shared/math/arrays.js';
import type { SparseRows } from '../../shared/math/kernels/linear.js';
import { softmaxRows } from '../../shared/math/kernels/softmax.js';
import { attributePosition, UNKNOWN_CODE, type Catalog } from '../../shared/profiles/catalog.js';
import type { Profiles } from '../../shared/profiles/profiles.js';
import { userCount } from '../../shared/profiles/users.js';
import { readFacts } from './facts.js';
import { featureRows, type FeatureColumns } from './features.js';
import type { Regression } from './fit.js';
import { sliceUsage, type Usage } from './usage.js';
import type { Classes } from './labelled.js';
import { likeliestClass } from './metrics.js';
import { applyCalibration, type Probabilities } from './calibration.js';

const USERS_AT_A_TIME = 20_000;

export function probabilitiesOf(
  { weights, calibration }: Regression,
  rows: SparseRows,
  classCount: number,
): Probabilities {
  const balanced = softmaxRows(rows, { width: weights.length / classCount, classCount }).predict(weights);
  return applyCalibration(balanced, rows, calibration);
}

/**
 * Returns, for each model, the predicted class and all probabilities of every user whose class is unknown.
 * `markSure` sets `isSure` later.
 */
export function guessBucket(input: {
  catalog: Catalog;
  columns: FeatureColumns;
  profiles: Profiles;
  /** Of the users to guess for. */
  usage: Usage;
  models: (Regression & { classes: Classes })[];
}): Guesses[] {
  const { catalog, columns, profiles, models } = input;
  const { users } = profiles;
  const results = models.map(({ classes }) => ({
    codes: sharedArray(Uint16Array, userCount(users)),
    byCode: Object.fromEntries(
      classes.codes.map((code) => [code, sharedArray(Uint16Array, userCount(users))]),
    ),
    isSure: sharedArray(Uint8Array, userCount(users)),
  }));
  for (let first = 0; first < input.usage.rows.length; first += USERS_AT_A_TIME) {
    const usage = sliceUsage(input.usage, first, first + USERS_AT_A_TIME);
    const rows = featureRows(columns, readFacts({ catalog, profiles, usage }));
    models.forEach(({ classes, ...regression }, model) => {
      const classCount = classes.codes.length;
      const { balanced, calibrated } = probabilitiesOf(regression, rows, classCount);
      const { codes, byCode } = results[model];
      const known = users.attributes[attributePosition(catalog, classes.target)];
      usage.rows.forEach((row, place) => {
        if (known[row] !== UNKNOWN_CODE) return;
        codes[row] = classes.codes[likeliestClass(balanced, classCount, place)];
        for (let own = 0; own < classCount; own++)
          byCode[classes.codes[own]][row] = Math.round(CERTAIN * calibrated[place * classCount + own]);
      });
    });
  }
  return results;
}
guessBucket.moduleUrl = import.meta.url;
