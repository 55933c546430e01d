// Fits class-weighted multinomial logistic regressions, on worker threads.
import { sum } from '../../shared/math/arrays.js';
import type { SparseRows } from '../../shared/math/kernels/linear.js';
import { softmaxRows } from '../../shared/math/kernels/softmax.js';
import { columnCounts, keepEntries, pickRows } from '../../shared/math/sparse.js';
import { Centring } from './centring.js';
import { minimisePenalised, type Problem } from './elastic-net.js';

export const FOLDS = 5;
/** The label of a user whose class is too rare to train on. Every prediction for such a user counts as wrong. */
export const OTHER_CLASS = -1;

/** Training examples, in random order. Column 0 is a constant. */
export interface Examples {
  rows: SparseRows;
  width: number;
  /** This column and those after it are items and keywords. */
  firstBagColumn: number;
  labels: Int32Array;
  classCount: number;
}

/** As in scikit-learn: the penalty is `(l1Ratio |w| + (1 - l1Ratio) w² / 2) / c`, on a loss that is summed. */
export interface Penalty {
  c: number;
  l1Ratio: number;
}

export interface Fit {
  weights: Float64Array;
  /** The probabilities of every example, by row and then class. */
  probabilities: Float32Array;
}

export function pickExamples(examples: Examples, picked: Uint32Array): Examples {
  const { rows, width, firstBagColumn, labels, classCount } = examples;
  return {
    rows: pickRows(rows, picked),
    width,
    firstBagColumn,
    classCount,
    labels: Int32Array.from(picked, (row) => labels[row]),
  };
}

/**
 * Empties the columns of the items and keywords that fewer than `minUsers` examples have. The other values stay as
 * they are, so a model with no weight in those columns predicts the same from whole rows.
 */
export function dropRareColumns(input: { examples: Examples; minUsers: number }): {
  rows: SparseRows;
  isKept: Uint8Array;
} {
  const { rows, width, firstBagColumn } = input.examples;
  const isKept = Uint8Array.from(columnCounts(rows, width), (users, column) =>
    Number(column < firstBagColumn || users >= input.minUsers),
  );
  return { rows: keepEntries(rows, (_, column) => isKept[column] === 1), isKept };
}
dropRareColumns.moduleUrl = import.meta.url;

/** Returns each example's fold. The folds are stratified: each class is divided evenly among them. */
export function foldsOf({ labels, classCount }: Examples): Uint8Array {
  const dealt = new Uint32Array(classCount + 1);
  return Uint8Array.from(labels, (label) => dealt[label + 1]++ % FOLDS);
}

/**
 * Fits one model for each penalty, warm-starting each from the one before, and the first from `start`. The fold
 * `heldOut` is left out.
 */
export function fitPath(input: {
  examples: Examples;
  penalties: Penalty[];
  heldOut?: number;
  start?: Float64Array;
  tolerance?: number;
}): Fit[] {
  const { examples, penalties, heldOut, tolerance } = input;
  const { rows, width, labels, classCount } = examples;
  const rowWeights = balancedWeights(examples, heldOut);
  const { evaluate, predict } = softmaxRows(rows, examples, { labels, rowWeights });
  const centring = new Centring(examples, rowWeights);
  const loss: Problem['loss'] = (centred) => {
    const { value, gradient } = evaluate(centring.toPlain(centred));
    return { value, gradient: centring.centreGradient(gradient) };
  };
  const problem = { loss, curvatures: centring.curvatures, unpenalised: classCount, tolerance };
  let centred = centring.toCentred(input.start ?? new Float64Array(width * classCount));
  return penalties.map(({ c, l1Ratio }) => {
    centred = minimisePenalised({ ...problem, l1: l1Ratio / c, l2: (1 - l1Ratio) / c }, centred);
    const weights = centring.toPlain(centred);
    return { weights, probabilities: predict(weights) };
  });
}
fitPath.moduleUrl = import.meta.url;

/** Returns weights as scikit-learn's `class_weight="balanced"` does: equal totals for all classes, and a mean of 1. */
export function balancedWeights(examples: Examples, heldOut?: number): Float32Array {
  const { labels, classCount } = examples;
  const folds = foldsOf(examples);
  const isUsed = (row: number): boolean => labels[row] !== OTHER_CLASS && folds[row] !== heldOut;
  const counts = new Uint32Array(classCount);
  labels.forEach((label, row) => isUsed(row) && counts[label]++);
  const perClass = sum(counts) / classCount;
  return Float32Array.from(labels, (label, row) => (isUsed(row) ? perClass / counts[label] : 0));
}
