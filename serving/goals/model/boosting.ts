// Gradient boosting of oblivious trees on binned features. Trees find what a linear model cannot, such as a cart
// that matters only while it is fresh.
import { TREE_DEPTH, TREE_LEAVES, type Trees } from '../../../shared/goals/model.js';
import { lowerBound, range } from '../../../shared/math/arrays.js';
import { shuffle, type Random } from '../../../shared/math/random.js';
import { weightedMean, type Task } from './task.js';

const TREES = 100;
const LEARNING_RATE = 0.08;
/** Added to each leaf's curvature, so that a leaf with few cases stays near 0. */
const LEAF_PENALTY = 5;
const BINS = 32;
const ROWS_FOR_EDGES = 4000;
/** Each tree's splits are chosen on a sample of the rows and features. */
const ROW_SHARE = 0.5;
const FEATURE_SHARE = 0.3;
const MAX_ROWS_PER_TREE = 12_000;
/** A Newton step from a leaf of very rare cases can be huge. */
const MAX_STEP = 2;

interface Binned {
  /** A value in bin `b` is above the first `b` edges. */
  edges: Float32Array;
  bins: Uint8Array;
}

/** Some rows' weighted derivatives, and the leaf that each row has reached. */
interface Sample {
  rows: Uint32Array;
  gradients: Float64Array;
  curvatures: Float64Array;
  leaves: Uint8Array;
}

/** The trees' `features` are positions in the task's columns. */
export function fitTrees(task: Task, random: Random): { bias: number; trees: Trees; margins: Float64Array } {
  const { columns, targets, weights, loss } = task;
  const binned = columns.map(binColumn);
  const bias = loss.link(weightedMean(targets, weights));
  const margins = new Float64Array(targets.length).fill(bias);
  const count = columns.length === 0 ? 0 : TREES;
  const trees: Trees = {
    features: new Uint16Array(count * TREE_DEPTH),
    thresholds: new Float32Array(count * TREE_DEPTH),
    leaves: new Float32Array(count * TREE_LEAVES),
  };
  const [gradients, curvatures] = [new Float64Array(targets.length), new Float64Array(targets.length)];
  const leafOfRow = new Uint8Array(targets.length);
  const [everyRow, features] = [range(targets.length), range(columns.length)];
  const rowShare = Math.min(ROW_SHARE, MAX_ROWS_PER_TREE / targets.length);

  for (let tree = 0; tree < count; tree++) {
    for (let row = 0; row < targets.length; row++) {
      const gradient = loss.gradient(margins[row], targets[row]);
      gradients[row] = weights[row] * gradient;
      curvatures[row] = weights[row] * loss.curvature(gradient, targets[row]);
    }
    const sample = sampleOf(
      everyRow.filter(() => random() < rowShare),
      gradients,
      curvatures,
    );
    leafOfRow.fill(0);
    for (let level = 0; level < TREE_DEPTH; level++) {
      shuffle(features, random);
      const candidates = features.subarray(0, Math.ceil(FEATURE_SHARE * features.length));
      const { feature, bin } = bestSplit(binned, candidates, sample, 1 << level, rowShare * LEAF_PENALTY);
      const { edges, bins } = binned[feature];
      trees.features[tree * TREE_DEPTH + level] = feature;
      trees.thresholds[tree * TREE_DEPTH + level] = edges[bin];
      for (let row = 0; row < bins.length; row++)
        leafOfRow[row] = (leafOfRow[row] << 1) | Number(bins[row] > bin);
      for (let at = 0; at < sample.rows.length; at++) sample.leaves[at] = leafOfRow[sample.rows[at]];
    }
    const steps = leafSteps(leafOfRow, gradients, curvatures);
    trees.leaves.set(steps, tree * TREE_LEAVES);
    for (let row = 0; row < margins.length; row++) margins[row] += steps[leafOfRow[row]];
  }
  return { bias, trees, margins };
}

/** The edges are quantiles of the values above the lowest, because most users have 0 for most features. */
function binColumn(column: Float32Array): Binned {
  const lowest = column.reduce((low, value) => Math.min(low, value));
  const above = column.filter((value) => value > lowest);
  const stride = Math.ceil(above.length / ROWS_FOR_EDGES);
  const sorted = above.filter((_, row) => row % stride === 0).sort();
  const quantiles = Array.from(
    range(BINS - 2),
    (at) => sorted[Math.floor(((at + 1) * sorted.length) / (BINS - 1))],
  );
  const edges = Float32Array.from(new Set([lowest, ...quantiles]));
  return { edges, bins: new Uint8Array(column.length).map((_, row) => lowerBound(edges, column[row])) };
}

function sampleOf(rows: Uint32Array, gradients: Float64Array, curvatures: Float64Array): Sample {
  const pick = (values: Float64Array): Float64Array =>
    new Float64Array(rows.length).map((_, at) => values[rows[at]]);
  return {
    rows,
    gradients: pick(gradients),
    curvatures: pick(curvatures),
    leaves: new Uint8Array(rows.length),
  };
}

/** For each leaf and bin, the sum of the gradients and then of the curvatures. */
const histogram = new Float64Array(TREE_LEAVES * BINS);
const gains = new Float64Array(BINS);

/** The one question that lowers the loss most when every leaf so far is split by it. */
function bestSplit(
  binned: Binned[],
  candidates: Uint32Array,
  { rows, gradients, curvatures, leaves }: Sample,
  leafCount: number,
  penalty: number,
): { feature: number; bin: number } {
  const best = { feature: candidates[0], bin: 0, gain: -Infinity };
  for (const feature of candidates) {
    const { edges, bins } = binned[feature];
    histogram.fill(0, 0, 2 * BINS * leafCount);
    for (let at = 0; at < rows.length; at++) {
      const cell = 2 * (leaves[at] * BINS + bins[rows[at]]);
      histogram[cell] += gradients[at];
      histogram[cell + 1] += curvatures[at];
    }
    gains.fill(0);
    for (let first = 0; first < 2 * BINS * leafCount; first += 2 * BINS) {
      const last = first + 2 * edges.length;
      for (let cell = first + 2; cell <= last + 1; cell++) histogram[cell] += histogram[cell - 2];
      for (let bin = 0, cell = first; cell < last; bin++, cell += 2) {
        const left = histogram[cell] ** 2 / (histogram[cell + 1] + penalty);
        const right =
          (histogram[last] - histogram[cell]) ** 2 / (histogram[last + 1] - histogram[cell + 1] + penalty);
        gains[bin] += left + right;
      }
    }
    for (let bin = 0; bin < edges.length; bin++)
      if (gains[bin] > best.gain) Object.assign(best, { feature, bin, gain: gains[bin] });
  }
  return best;
}

function leafSteps(leafOfRow: Uint8Array, gradients: Float64Array, curvatures: Float64Array): Float32Array {
  const [gradient, curvature] = [new Float64Array(TREE_LEAVES), new Float64Array(TREE_LEAVES)];
  for (let row = 0; row < leafOfRow.length; row++) {
    gradient[leafOfRow[row]] += gradients[row];
    curvature[leafOfRow[row]] += curvatures[row];
  }
  return Float32Array.from(gradient, (total, leaf) => {
    const step = -total / (curvature[leaf] + LEAF_PENALTY);
    return LEARNING_RATE * Math.max(-MAX_STEP, Math.min(MAX_STEP, step));
  });
}
