// Measures a multi-class classifier: the confusion matrix, F1 and AUC for each class, and whether its
// probabilities come true.
import { range, sum } from '../../shared/math/arrays.js';
import { argmax } from '../../shared/math/vectors.js';
import { metricsOf } from '../training/metrics.js';
import { OTHER_CLASS } from './regression.js';

export interface Predictions {
  /** By row, then class. */
  probabilities: Float32Array;
  labels: Int32Array;
  classCount: number;
}

export function likeliestClass(probabilities: Float32Array, classCount: number, row: number): number {
  return argmax(probabilities.subarray(row * classCount, (row + 1) * classCount));
}

/** Returns the confusion matrix, indexed by true class and then by predicted class. */
export function confusionOf({ probabilities, labels, classCount }: Predictions): number[][] {
  const confusion = Array.from({ length: classCount }, () => new Array<number>(classCount).fill(0));
  labels.forEach((label, row) => {
    if (label !== OTHER_CLASS) confusion[label][likeliestClass(probabilities, classCount, row)]++;
  });
  return confusion;
}

export function f1ByClass(confusion: number[][]): number[] {
  return confusion.map((truths, own) => {
    const predicted = sum(confusion.map((row) => row[own]));
    return (2 * truths[own]) / Math.max(1, sum(truths) + predicted);
  });
}

/** Returns each class's one-vs-rest AUC. */
export function aucByClass({ probabilities, labels, classCount }: Predictions): number[] {
  return Array.from(range(classCount), (own) => {
    const scores = Float32Array.from(labels, (_, row) => probabilities[row * classCount + own]);
    return metricsOf(
      scores,
      labels.map((label) => Number(label === own)),
    ).auc;
  });
}

/** The shares of predictions that are 0, 1, 2… classes from the truth. */
export function sharesByDistance(confusion: number[][]): number[] {
  const counts = confusion.map(() => 0);
  confusion.forEach((row, truth) =>
    row.forEach((count, predicted) => (counts[Math.abs(truth - predicted)] += count)),
  );
  return counts.map((count) => count / sum(counts));
}

/** For each level: how many users have at least that probability of some class, and the share who truly have it. */
export function passingAt(
  { probabilities, labels, classCount }: Predictions,
  levels: number[],
): { probability: number; users: number; precision: number | null }[] {
  return levels.map((probability) => {
    let [users, right] = [0, 0];
    for (let at = 0; at < probabilities.length; at++) {
      if (probabilities[at] < probability) continue;
      users++;
      right += Number(labels[Math.floor(at / classCount)] === at % classCount);
    }
    return { probability, users, precision: users === 0 ? null : right / users };
  });
}

export const mean = (values: number[]): number => sum(values) / values.length;
