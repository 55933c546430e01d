// Calls the WebAssembly kernel for multinomial logistic regression on sparse rows.
import { roundUp } from '../arrays.js';
import type { SparseRows } from './linear.js';
import { addressesOf, createWorkspace } from './workspace.js';

/** Sparse rows that stay in WebAssembly memory for many passes. Weights are ordered by column, then class. */
export interface SoftmaxRows {
  /** Returns the weighted log loss, and its gradient as a new array. */
  evaluate: (weights: Float64Array) => { value: number; gradient: Float64Array };
  /** Returns the probabilities, ordered by row, then class. */
  predict: (weights: Float64Array) => Float32Array;
}

export function softmaxRows(
  rows: SparseRows,
  { width, classCount }: { width: number; classCount: number },
  targets?: { labels: Int32Array; rowWeights: Float32Array },
): SoftmaxRows {
  const rowCount = rows.offsets.length - 1;
  const paddedClasses = roundUp(classCount, 4);
  const { kernels, ...arrays } = createWorkspace({
    offsets: [Uint32Array, rowCount + 1],
    places: [Uint32Array, rows.columns.length],
    values: [Float32Array, rows.values.length],
    labels: [Int32Array, rowCount],
    rowWeights: [Float32Array, rowCount],
    weights: [Float32Array, width * paddedClasses],
    gradient: [Float32Array, width * paddedClasses],
    probabilities: [Float32Array, rowCount * paddedClasses],
  });
  arrays.offsets.set(rows.offsets);
  placeColumns(rows.columns, paddedClasses * Float32Array.BYTES_PER_ELEMENT, arrays.places);
  arrays.values.set(rows.values);
  arrays.labels.set(targets?.labels ?? []);
  arrays.rowWeights.set(targets?.rowWeights ?? []);
  const inputs = addressesOf(arrays.offsets, arrays.places, arrays.values, arrays.labels, arrays.rowWeights);
  const results = addressesOf(arrays.weights, arrays.gradient, arrays.probabilities);

  const pass = (weights: Float64Array, isTraining: boolean): number => {
    restride(weights, classCount, arrays.weights, paddedClasses);
    arrays.gradient.fill(0);
    return kernels.softmaxPass(
      ...inputs,
      rowCount,
      classCount,
      paddedClasses,
      ...results,
      Number(isTraining),
    );
  };
  return {
    evaluate: (weights) => ({
      value: pass(weights, true),
      gradient: restride(arrays.gradient, paddedClasses, new Float64Array(weights.length), classCount),
    }),
    predict(weights) {
      pass(weights, false);
      return restride(
        arrays.probabilities,
        paddedClasses,
        new Float32Array(rowCount * classCount),
        classCount,
      );
    },
  };
}

function placeColumns(columns: Uint32Array, columnBytes: number, places: Uint32Array): void {
  for (let at = 0; at < columns.length; at++) places[at] = columns[at] * columnBytes;
}

/** Copies a matrix into one with more or less padding after each row. */
function restride<Target extends Float32Array | Float64Array>(
  source: Float32Array | Float64Array,
  sourceWidth: number,
  target: Target,
  targetWidth: number,
): Target {
  const width = Math.min(sourceWidth, targetWidth);
  for (let from = 0, to = 0; from < source.length; from += sourceWidth, to += targetWidth) {
    for (let at = 0; at < width; at++) target[to + at] = source[from + at];
  }
  return target;
}
