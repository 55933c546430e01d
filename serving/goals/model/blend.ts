// Fits one of a goal's models: a linear model and boosted trees, averaged. The two err in different ways, and their
// mean needs no choice between them, which a few dozen cases could not support.
import type { GoalModel } from '../../../shared/goals/model.js';
import type { Random } from '../../../shared/math/random.js';
import { addScaled } from '../../../shared/math/vectors.js';
import { fitTrees } from './boosting.js';
import { fitLinear } from './linear.js';
import type { Task } from './task.js';

const TREE_SHARE = 0.5;
const RIDGE = 10;

/**
 * The task's last column says how far each row's window falls short of the goal's days. The model is returned for a
 * whole window, where that is 0, so it has no such feature. The margins are those of the task's rows.
 */
export function fitBlend(task: Task, random: Random): { model: GoalModel; margins: Float64Array } {
  const width = task.columns.length - 1;
  const kept = distinctColumns(task.columns);
  const reduced = { ...task, columns: kept.map((feature) => task.columns[feature]) };
  const linear = fitLinear(
    reduced,
    kept.map((feature) => (feature === width ? 0 : RIDGE)),
  );
  const { bias, trees, margins: ofTrees } = fitTrees(reduced, random);

  const margins = ofTrees.map((margin) => TREE_SHARE * margin + (1 - TREE_SHARE) * linear.bias);
  const weights = new Float32Array(width);
  kept.forEach((feature, at) => {
    const weight = (1 - TREE_SHARE) * linear.weights[at];
    addScaled(margins, task.columns[feature], weight);
    if (feature < width) weights[feature] = weight;
  });
  const features = trees.features.map((at) => kept[at]);
  const model = {
    bias: TREE_SHARE * bias + (1 - TREE_SHARE) * linear.bias,
    weights,
    trees: {
      features: features.map((feature) => (feature === width ? 0 : feature)),
      // A whole window goes left at each question about the shortfall.
      thresholds: trees.thresholds.map((threshold, node) =>
        features[node] === width ? Infinity : threshold,
      ),
      leaves: trees.leaves.map((leaf) => TREE_SHARE * leaf),
    },
  };
  return { model, margins };
}

/** Leaves out constant columns and copies. In a log of purchases alone, "any event" and the goal are the same. */
function distinctColumns(columns: Float32Array[]): number[] {
  const kept: number[] = [];
  columns.forEach((column, feature) => {
    const isCopy = kept.some((other) => columns[other].every((value, row) => value === column[row]));
    if (!isCopy && column.some((value) => value !== column[0])) kept.push(feature);
  });
  return kept;
}
