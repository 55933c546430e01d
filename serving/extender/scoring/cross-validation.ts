import type { Method } from '../../../config/schema.js';
import { sum } from '../../../shared/arrays.js';
import type { SparseLayout } from '../../../shared/features/space.js';
import { dot } from '../../../shared/vectors.js';
import { fitClassifiers } from './classifier.js';
import { zeroScorer } from './design.js';
import { splitExamples, type Examples, type Selection } from './examples.js';
import type { Population } from './population.js';
import { applyScorer, meanRow, type LinearScorer, type Scorer } from './scorer.js';
import { fitSimilarity, type SimilarityChoices } from './similarity.js';

/** The flexible classifier suits seeds that a few items or one attribute give away. */
const FLEXIBLE_FREEDOM = 2.3;

/** The scorers that `auto` blends, and their weights before the seeds have had their say. */
export const CANDIDATES = { activity: 0.1, classifier: 0.8, flexible: 0.1, similarity: 0 };

export interface FitInput {
  examples: Examples;
  population: Population;
  layout: SparseLayout;
  choices: SimilarityChoices & { method: Method };
}

/** For one fold: each candidate's scores of the rows that it was not trained on. */
export interface HeldOutScores {
  rows: Selection;
  seeds: Float32Array[];
  background: Float32Array[];
}

/** Fits the method's candidates without one fold and scores that fold; or, with no fold, on everything. */
export function fitFold(input: FitInput & { fold?: number }): { scorers: Scorer[]; heldOut?: HeldOutScores } {
  const { training, heldOut: rows } = splitExamples(input.examples, input.fold);
  const scorers = fitCandidates(input, training);
  if (input.fold === undefined) return { scorers };
  const scores = scorers.map((scorer) => applyScorer(scorer, input.examples.rows));
  const of = (chosen: Uint32Array): Float32Array[] => scores.map((all) => pick(all, chosen));
  return { scorers: [], heldOut: { rows, seeds: of(rows.seeds), background: of(rows.background) } };
}

export function pick(values: ArrayLike<number>, rows: Uint32Array): Float32Array {
  return new Float32Array(rows.length).map((_, position) => values[rows[position]]);
}

function fitCandidates(input: FitInput, training: Selection): Scorer[] {
  const { examples, population, layout, choices } = input;
  if (choices.method === 'similarity') return [fitSimilarity(examples, training, population, choices)];
  const classifiers = (isActivityOnly: boolean, freedoms: number[]): LinearScorer[] =>
    fitClassifiers(examples, training, { layout, mean: population.mean, isActivityOnly }, freedoms);
  if (choices.method === 'classifier') return classifiers(false, [1]);
  return [
    ...classifiers(true, [1]),
    ...classifiers(false, [1, FLEXIBLE_FREEDOM]),
    linearSimilarity(input, training),
  ];
}

/** Similarity to the seeds as one cluster, in standard deviations of the background so that it blends with logits. */
function linearSimilarity({ examples, population, layout }: FitInput, training: Selection): LinearScorer {
  const similarity = fitSimilarity(examples, training, population, {
    clusters: 1,
    topN: 1,
    isTopNFixed: true,
  });
  const direction = meanRow(similarity.centres);
  const mean = dot(direction, population.mean);
  const background = pick(applyScorer(similarity, examples.rows), training.background);
  const spread = Math.sqrt(sum(background.map((score) => (score - mean) ** 2)) / background.length);
  const factor = spread > 1e-4 ? 1 / spread : 0;
  const scores = direction.map((weight) => factor * weight);
  return { ...zeroScorer(scores.length, layout.width), scores, bias: -factor * mean };
}
