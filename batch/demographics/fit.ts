// Fits the regression for age or gender: a grid search with cross-validation chooses the penalty and the least
// number of users for an item or keyword, and the probabilities are then calibrated.
import { range, sum } from '../../shared/math/arrays.js';
import { addScaled, argmax } from '../../shared/math/vectors.js';
import type { Threads } from '../../shared/runtime/threads.js';
import { aucByClass, confusionOf, f1ByClass, mean } from './metrics.js';
import { dropRareColumns, fitPath, FOLDS, foldsOf, pickExamples } from './regression.js';
import type { Examples, Fit, Penalty } from './regression.js';
import { calibrate, type Calibration, type Probabilities } from './calibration.js';

export const GRID = { c: [0.1, 0.4, 1.6, 6.4], l1Ratio: [0, 0.5] };
/** These multiples of `demographics.minUsersPerFeature` are tried besides it. */
const MIN_USERS_FACTORS = [4, 16];
/** The grid search uses at most this many users. */
export const SEARCH_USERS = 5000;
/** The search only ranks the penalties, and the last steps of a fit move its AUC far less than a penalty does. */
const SEARCH_TOLERANCE = 2e-4;
/** The final fit starts so near its optimum that the usual tolerance would stop it at once. */
const FINAL_TOLERANCE = 1e-6;

export interface Regression {
  weights: Float64Array;
  calibration: Calibration;
}

export interface Fitted extends Regression {
  chosen: Penalty & { minUsers: number };
  /** How many columns the model uses, besides the constant. */
  features: number;
  /** Each example's predictions by the model that did not see it. */
  heldOut: Probabilities;
}

interface CrossFit {
  /** Every example's out-of-fold probabilities, as scikit-learn's `cross_val_predict` gives them. */
  heldOut: Float32Array;
  weightsByFold: Float64Array[];
}

/** Chooses the settings by the folds' mean F1, and fits on all the examples with them. */
export async function fitByCrossValidation(
  threads: Threads,
  all: Examples,
  leastUsers: number,
): Promise<Fitted> {
  const searched = all.labels.length > SEARCH_USERS ? pickExamples(all, range(SEARCH_USERS)) : all;
  const { penalty: chosen, fit } = await searchPenalty(threads, searched);
  const { minUsers, weightsByFold: starts } = await searchMinUsers(threads, searched, chosen, {
    ...fit,
    minUsers: leastUsers,
  });
  const penalty = forMoreExamples(chosen, all.labels.length / searched.labels.length);
  const kept =
    minUsers > leastUsers ? await threads.run(dropRareColumns, { examples: all, minUsers }) : undefined;
  const examples = { ...all, rows: kept?.rows ?? all.rows };
  // The search's examples come first and keep their folds, so no fold starts from weights that have seen it.
  const [{ heldOut, weightsByFold }] = await crossFit(threads, examples, [penalty], { starts });

  // The final fit has more examples than a fold, so `c` is scaled to keep the penalty per example. The final model
  // is then no more confident than the folds' models, and the thresholds found on those hold for it.
  const perExample = { ...penalty, c: (penalty.c * (FOLDS - 1)) / FOLDS };
  const start = new Float64Array(weightsByFold[0].length);
  for (const own of weightsByFold) addScaled(start, own, 1 / FOLDS);
  const [[{ weights }], calibrated] = await Promise.all([
    threads.run(fitPath, { examples, penalties: [perExample], start, tolerance: FINAL_TOLERANCE }),
    threads.run(calibrate, { examples, heldOut }),
  ]);
  const features = (kept ? sum(kept.isKept) : all.width) - 1;
  return { chosen: { ...chosen, minUsers }, features, weights, ...calibrated };
}

/**
 * The loss is a sum, so the L2 part suits any number of examples. The L1 part has to outweigh the noise in a useless
 * feature's gradient, which grows with the square root of their number.
 */
function forMoreExamples({ c, l1Ratio }: Penalty, factor: number): Penalty {
  const l1 = l1Ratio * Math.sqrt(factor);
  const total = l1 + (1 - l1Ratio);
  return { c: c / total, l1Ratio: l1 / total };
}

async function searchPenalty(
  threads: Threads,
  examples: Examples,
): Promise<{ penalty: Penalty; fit: CrossFit }> {
  const paths = GRID.l1Ratio.map((l1Ratio) => GRID.c.map((c) => ({ c, l1Ratio })));
  const tried = (
    await Promise.all(paths.map((path) => crossFit(threads, examples, path, { tolerance: SEARCH_TOLERANCE })))
  ).flat();
  const best = bestOf(examples, tried);
  return { penalty: paths.flat()[best], fit: tried[best] };
}

type Candidate = CrossFit & { minUsers: number };

/**
 * Tries higher limits than `first` has, with the chosen penalty alone and from its weights, which costs far less than
 * a grid of both. A limit counts users among these examples: how well a weight is learnt depends on that number, so the
 * best limit also holds for more examples.
 */
async function searchMinUsers(
  threads: Threads,
  examples: Examples,
  penalty: Penalty,
  first: Candidate,
): Promise<Candidate> {
  const tried = [first];
  let entries = examples.rows.columns.length;
  for (const minUsers of MIN_USERS_FACTORS.map((factor) => factor * first.minUsers)) {
    const { rows, isKept } = await threads.run(dropRareColumns, { examples, minUsers });
    if (rows.columns.length === entries) continue;
    entries = rows.columns.length;
    const starts = tried[tried.length - 1].weightsByFold.map((weights) =>
      weights.map((weight, at) => (isKept[Math.floor(at / examples.classCount)] === 1 ? weight : 0)),
    );
    const [fit] = await crossFit(threads, { ...examples, rows }, [penalty], {
      starts,
      tolerance: SEARCH_TOLERANCE,
    });
    tried.push({ ...fit, minUsers });
    // A limit that already drops too much ends the search.
    if (bestOf(examples, tried) < tried.length - 1) break;
  }
  return tried[bestOf(examples, tried)];
}

/**
 * Returns the position of the best predictions. F1 is coarse, so AUC decides among those within a standard error
 * of the highest F1.
 */
function bestOf(examples: Examples, fits: CrossFit[]): number {
  const predictions = fits.map(({ heldOut }) => heldOut);
  const f1s = predictions.map((probabilities) =>
    mean(f1ByClass(confusionOf({ ...examples, probabilities }))),
  );
  const minF1 = Math.max(...f1s) - 0.5 / Math.sqrt(examples.labels.length);
  return argmax(
    predictions.map((probabilities, at) =>
      f1s[at] >= minF1 ? mean(aucByClass({ ...examples, probabilities })) : 0,
    ),
  );
}

/** Fits each fold with each penalty. `starts` has each fold's first weights. */
async function crossFit(
  threads: Threads,
  examples: Examples,
  penalties: Penalty[],
  { starts, tolerance }: { starts?: Float64Array[]; tolerance?: number },
): Promise<CrossFit[]> {
  const byFold: Fit[][] = await Promise.all(
    Array.from(range(FOLDS), (heldOut) =>
      threads.run(fitPath, { examples, penalties, heldOut, start: starts?.[heldOut], tolerance }),
    ),
  );
  const folds = foldsOf(examples);
  return penalties.map((_, penalty) => ({
    heldOut: byFold[0][penalty].probabilities.map(
      (_, at) => byFold[folds[Math.floor(at / examples.classCount)]][penalty].probabilities[at],
    ),
    weightsByFold: byFold.map((fits) => fits[penalty].weights),
  }));
}
