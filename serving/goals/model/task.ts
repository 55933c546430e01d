// What a goal's models are fitted to: a table of features, a target for each row, and a loss.
import { sigmoid } from '../../../shared/goals/model.js';

export interface Loss {
  value(margin: number, target: number): number;
  /** The derivative by the margin. */
  gradient(margin: number, target: number): number;
  /** The expected second derivative, given the first. */
  curvature(gradient: number, target: number): number;
  /** The margin that predicts this mean. */
  link(mean: number): number;
}

/** For a target of 0 or 1. */
export const LOGISTIC: Loss = {
  value: (margin, target) => Math.max(margin, 0) + Math.log1p(Math.exp(-Math.abs(margin))) - target * margin,
  gradient: (margin, target) => sigmoid(margin) - target,
  curvature: (gradient, target) => (gradient + target) * (1 - gradient - target),
  link: (mean) => Math.log(mean / (1 - mean)),
};

export const SQUARED: Loss = {
  value: (margin, target) => (margin - target) ** 2 / 2,
  gradient: (margin, target) => margin - target,
  curvature: () => 1,
  link: (mean) => mean,
};

export interface Task {
  /** A column of values for each feature. */
  columns: Float32Array[];
  targets: Float32Array;
  /** They add up to the number of independent observations, which is what a penalty is weighed against. */
  weights: Float32Array;
  loss: Loss;
}

export function weightedMean(values: ArrayLike<number>, weights: ArrayLike<number>): number {
  let [total, weight] = [0, 0];
  for (let row = 0; row < values.length; row++) {
    total += weights[row] * values[row];
    weight += weights[row];
  }
  return total / weight;
}
