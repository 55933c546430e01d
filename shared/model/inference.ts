// Runs the model: predicts from a user's history a logit of engagement for each keyword.
import { createWorkspace } from '../math/kernels/workspace.js';
import type { History } from './history.js';
import { HIDDEN_UNITS, inputSize, type Predictor, type Vocabulary } from './model.js';
import { tabulate, type NetworkTable } from './tabulate.js';

/** Smoothing for the `shares` predictor: each user starts with this many clicks, split like the population's. */
export const PRIOR_CLICKS = 2;

/** A predictor with its network precomputed as a table. It is plain data, so threads can share it. */
export type PreparedPredictor =
  { kind: 'din'; vocabulary: Vocabulary; network: NetworkTable } | Extract<Predictor, { kind: 'shares' }>;

/** The logit of engagement by keyword. The array is reused by the next call. */
export type Predict = (history: History) => Float32Array;

export function preparePredictor(predictor: Predictor): PreparedPredictor {
  if (predictor.kind === 'shares') return predictor;
  const { kind, vocabulary, weights } = predictor;
  return { kind, vocabulary, network: tabulate(vocabulary, weights) };
}
preparePredictor.moduleUrl = import.meta.url;

export function createPredict(prepared: PreparedPredictor): Predict {
  return prepared.kind === 'din'
    ? predictByNetwork(prepared.vocabulary, prepared.network)
    : predictByShares(prepared.populationShares);
}

function predictByNetwork(vocabulary: Vocabulary, network: NetworkTable): Predict {
  const keywords = vocabulary.keywords.length;
  const { kernels, table, base, output, inputs, weights, logits } = createWorkspace({
    table: [Float32Array, network.table.length],
    base: [Float32Array, network.base.length],
    output: [Float32Array, HIDDEN_UNITS],
    inputs: [Uint32Array, inputSize(vocabulary)],
    weights: [Float32Array, inputSize(vocabulary)],
    logits: [Float32Array, keywords],
  });
  table.set(network.table);
  base.set(network.base);
  output.set(network.output);
  return (history) => {
    inputs.set(history.inputs);
    weights.set(history.weights);
    kernels.networkLogits(
      table.byteOffset,
      base.byteOffset,
      output.byteOffset,
      keywords,
      inputs.byteOffset,
      weights.byteOffset,
      history.count,
      logits.byteOffset,
    );
    for (let keyword = 0; keyword < keywords; keyword++) logits[keyword] += network.keywordBias[keyword];
    return logits;
  };
}

function predictByShares(populationShares: number[]): Predict {
  const logits = new Float32Array(populationShares.length);
  const clicks = new Float64Array(populationShares.length);
  return (history) => {
    let total = PRIOR_CLICKS;
    populationShares.forEach((share, keyword) => (clicks[keyword] = PRIOR_CLICKS * share));
    for (let index = 0; index < history.count; index++) {
      if (history.inputs[index] >= clicks.length) continue;
      const count = Math.expm1(history.weights[index]);
      clicks[history.inputs[index]] += count;
      total += count;
    }
    clicks.forEach((count, keyword) => (logits[keyword] = logitOf(count / total)));
    return logits;
  };
}

export function logitOf(probability: number): number {
  const bounded = Math.min(Math.max(probability, 1e-9), 1 - 1e-9);
  return Math.log(bounded / (1 - bounded));
}
