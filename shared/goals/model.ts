// A goal's fitted model as plain data: the mean of a linear model and boosted trees, plus weights on interests.

export const TREE_DEPTH = 4;
export const TREE_LEAVES = 1 << TREE_DEPTH;

/** Oblivious trees: all nodes of one level ask the same question, so a leaf is found without branching. */
export interface Trees {
  /** `TREE_DEPTH` for each tree. A row goes right if its feature is above the threshold. */
  features: Uint16Array;
  thresholds: Float32Array;
  /** `TREE_LEAVES` for each tree. */
  leaves: Float32Array;
}

/** Its margin is the sum of its parts: log odds for a chance, and the log of an amount. */
export interface GoalModel {
  bias: number;
  weights: Float32Array;
  trees: Trees;
  /** Left out when items and keywords did not help. */
  interests?: Float32Array;
}

/** The margin without the interests, for the row of features that begins at `start`. */
export function marginOf({ bias, weights, trees }: GoalModel, rows: Float32Array, start = 0): number {
  const { features, thresholds, leaves } = trees;
  let margin = bias;
  for (let feature = 0; feature < weights.length; feature++)
    margin += weights[feature] * rows[start + feature];
  for (let node = 0, first = 0; node < features.length; first += TREE_LEAVES) {
    let leaf = 0;
    for (let level = 0; level < TREE_DEPTH; level++, node++)
      leaf = (leaf << 1) | Number(rows[start + features[node]] > thresholds[node]);
    margin += leaves[first + leaf];
  }
  return margin;
}

export function sigmoid(margin: number): number {
  return 1 / (1 + Math.exp(-margin));
}
