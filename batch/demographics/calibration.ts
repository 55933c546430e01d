// Turns the regression's output into probabilities that come true, by a fit on held-out predictions. The regression
// weighs all classes the same, so a bias for each class brings back how common it is. Feature bags have unit length,
// so the regression is as confident after three items as after three hundred. The logits' scale is therefore a
// linear function of the user's item count.
import type { SparseRows } from '../../shared/math/kernels/linear.js';
import { minimisePenalised } from './elastic-net.js';
import { scaledCountOf } from './features.js';
import { OTHER_CLASS, type Examples } from './regression.js';

const MIN_SCALE = 0.1;
/** The L2 penalty that keeps the scale near 1 when the examples are few or perfectly separable. */
const PRIOR = 10;
const MIN_PROBABILITY = 1e-30;

export interface Calibration {
  /** Each class's bias, then `a` and `b`. The logits are multiplied by `1 + a + b × the standardised item count`. */
  terms: Float64Array;
  /** The share of users who have one of the classes. The rest have a value that is too rare to train on. */
  covered: number;
}

/** Both are by row and then class. */
export interface Probabilities {
  /** As if the classes were equally common. The highest is the predicted class, so rare ones are predicted too. */
  balanced: Float32Array;
  calibrated: Float32Array;
}

function fitCalibration({ rows, labels, classCount }: Examples, heldOut: Float32Array): Calibration {
  const logits = logitsOf(heldOut);
  const loss = (terms: Float64Array): { value: number; gradient: Float64Array } => {
    const probabilities = rescale(logits, rows, { terms, covered: 1 });
    const gradient = new Float64Array(terms.length);
    let value = 0;
    labels.forEach((label, row) => {
      if (label === OTHER_CLASS) return;
      const first = row * classCount;
      let slope = 0;
      for (let own = 0; own < classCount; own++) {
        const error = probabilities[first + own] - Number(own === label);
        gradient[own] += error;
        slope += error * logits[first + own];
      }
      value -= Math.log(Math.max(probabilities[first + label], MIN_PROBABILITY));
      if (scaleOf(terms, rows, row) === MIN_SCALE) return;
      gradient[classCount] += slope;
      gradient[classCount + 1] += slope * scaledCountOf(rows, row);
    });
    return { value, gradient };
  };
  const trained = labels.filter((label) => label !== OTHER_CLASS);
  const counts = new Float64Array(classCount).fill(1);
  for (const label of trained) counts[label]++;
  // For a regression that is right about equally common classes, the biases are the logarithms of the counts.
  const start = Float64Array.of(...counts.map(Math.log), 0, 0);
  const curvatures = Float64Array.of(...counts, trained.length, trained.length).map((count) => count / 5);
  const problem = { loss, curvatures, unpenalised: classCount, l1: 0, l2: PRIOR };
  return { terms: minimisePenalised(problem, start), covered: trained.length / labels.length };
}

function logitsOf(probabilities: Float32Array): Float32Array {
  return probabilities.map((probability) => Math.log(Math.max(probability, MIN_PROBABILITY)));
}

function scaleOf(terms: Float64Array, rows: SparseRows, row: number): number {
  const first = terms.length - 2;
  return Math.max(MIN_SCALE, 1 + terms[first] + terms[first + 1] * scaledCountOf(rows, row));
}

function rescale(logits: Float32Array, rows: SparseRows, { terms, covered }: Calibration): Float32Array {
  const classCount = terms.length - 2;
  const probabilities = new Float32Array(logits.length);
  const odds = new Float64Array(classCount);
  for (let row = 0, first = 0; first < logits.length; row++, first += classCount) {
    const scale = scaleOf(terms, rows, row);
    let total = 0;
    for (let own = 0; own < classCount; own++)
      total += odds[own] = Math.exp(scale * logits[first + own] + terms[own]);
    for (let own = 0; own < classCount; own++) probabilities[first + own] = (covered * odds[own]) / total;
  }
  return probabilities;
}

export function applyCalibration(
  balanced: Float32Array,
  rows: SparseRows,
  calibration: Calibration,
): Probabilities {
  return { balanced, calibrated: rescale(logitsOf(balanced), rows, calibration) };
}

/** Fits the calibration, and applies it to the held-out predictions that it was fitted on. */
export function calibrate({ examples, heldOut }: { examples: Examples; heldOut: Float32Array }): {
  calibration: Calibration;
  heldOut: Probabilities;
} {
  const calibration = fitCalibration(examples, heldOut);
  return { calibration, heldOut: applyCalibration(heldOut, examples.rows, calibration) };
}
calibrate.moduleUrl = import.meta.url;
