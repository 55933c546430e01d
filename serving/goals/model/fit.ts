// Fits a goal's scorer to its examples: the chance of the outcome, and for `value` the amount when it comes.
import type { FeatureSet } from '../../../shared/goals/features.js';
import { sigmoid } from '../../../shared/goals/model.js';
import { DAY_SECONDS, type Window } from '../../../shared/goals/outcomes.js';
import type { GoalScorer } from '../../../shared/goals/scorer.js';
import { range, sum } from '../../../shared/math/arrays.js';
import { mix, seededRandom, type Random } from '../../../shared/math/random.js';
import { dot } from '../../../shared/math/vectors.js';
import { pick } from '../../lookalike/scoring/cross-validation.js';
import { joinExamples, type Examples } from '../examples.js';
import { fitBlend } from './blend.js';
import { interestFitter, sparseDot } from './linear.js';
import { LOGISTIC, SQUARED, type Task } from './task.js';

/** Tried in turn on held-out users, for as long as each does better than the one before. */
const INTEREST_PENALTIES = [4, 1];
const HELD_OUT_ONE_IN = 3;
/** In calibration a window counts half as much for each goal's length that it ended before the present. */
const CALIBRATION_HALF_LIFE = 1;
const CALIBRATION_STEPS = 8;
/** No user is expected to bring more than this many times the most that anyone has. */
const MAX_OVER_SEEN = 2;

export interface FitInput {
  features: FeatureSet;
  /** Newest first. */
  windows: Window[];
  /** For each window, each bucket's examples. */
  parts: Examples[][];
  intervalSeconds: number;
  randomSeed: number;
}

interface Training extends Examples {
  /** The log of how many times shorter each example's window is than the goal's days. */
  shortfalls: Float32Array;
  /** The weights, with more on the latest windows. */
  latestWeights: Float32Array;
  random: Random;
}

export function fitGoal({ features, windows, parts, randomSeed }: FitInput): GoalScorer {
  const { cohorts, ...examples } = joinExamples(parts);
  const length = features.goal.days * DAY_SECONDS;
  const ageOf = (row: number): number => (windows[0].end - windows[cohorts[row]].end) / length;
  const training: Training = {
    ...examples,
    shortfalls: Float32Array.from(cohorts, (at) => Math.log(length / (windows[at].end - windows[at].cut))),
    latestWeights: examples.weights.map((weight, row) => weight * 2 ** (-ageOf(row) / CALIBRATION_HALF_LIFE)),
    random: seededRandom(randomSeed),
  };
  const chance = fitChance(training);
  const amount = features.goal.outcome === 'value' ? fitAmount(training) : undefined;
  return { kind: 'goal', ...features, chance, amount };
}
fitGoal.moduleUrl = import.meta.url;

function fitChance(training: Training): GoalScorer['chance'] {
  const { cases, weights, interests } = training;
  const rows = range(cases.length);
  const [others, hits] = [0, 1].map((label) => rows.filter((row) => cases[row] === label));
  const rarer = sum(pick(weights, hits)) <= sum(pick(weights, others)) ? hits : others;
  const scale = weightScale(training, rarer);
  const task: Task = {
    columns: columnsOf(training, rows),
    targets: Float32Array.from(cases),
    weights: weights.map((weight) => scale * weight),
    loss: LOGISTIC,
  };
  const { model, margins } = fitBlend(task, training.random);

  const added = fitInterests(task, training, margins);
  if (added !== undefined) for (const row of rows) margins[row] += sparseDot(interests, row, added);
  return { ...model, interests: added, bias: model.bias + calibratingShift(margins, training) };
}

/** Learns the log of the amount from those who paid, and then scales it so that their total, net of refunds, is right. */
function fitAmount(training: Training): GoalScorer['amount'] {
  const { cases, values, weights, latestWeights } = training;
  const hits = range(cases.length).filter((row) => cases[row] === 1);
  const paid = hits.filter((row) => values[row] > 0);
  const scale = weightScale(training, paid);
  const typical = sum(pick(values, paid).map(Math.log)) / paid.length;
  const task: Task = {
    columns: columnsOf(training, hits),
    targets: pick(values, hits).map((value) => (value > 0 ? Math.log(value) : typical)),
    weights: Float32Array.from(hits, (row) => (values[row] > 0 ? scale * weights[row] : 0)),
    loss: SQUARED,
  };
  const { model, margins } = fitBlend(task, training.random);
  const ratio = dot(latestWeights, values) / dot(pick(latestWeights, hits), margins.map(Math.exp));
  const max = MAX_OVER_SEEN * values.reduce((most, value) => Math.max(most, value));
  return { ...model, bias: model.bias + Math.log(Math.max(ratio, Number.EPSILON)), max };
}

/** Windows overlap, so a user is in several. This scale makes the weights of some rows add up to their distinct users. */
function weightScale({ hashes, weights }: Training, rows: Uint32Array): number {
  return new Set(rows.map((row) => hashes[row])).size / sum(pick(weights, rows));
}

function columnsOf({ rows, width, shortfalls }: Training, picked: Uint32Array): Float32Array[] {
  const columns = Array.from({ length: width }, () => new Float32Array(picked.length));
  picked.forEach((row, at) => {
    for (let feature = 0; feature < width; feature++) columns[feature][at] = rows[row * width + feature];
  });
  return [...columns, pick(shortfalls, picked)];
}

/** Undefined if interests do not help on users that they were not fitted to. */
function fitInterests(
  task: Task,
  { hashes, interests }: Training,
  base: Float64Array,
): Float32Array | undefined {
  const fit = interestFitter(interests, base);
  const isHeldOut = (row: number): boolean => mix(hashes[row]) % HELD_OUT_ONE_IN === 0;
  const heldOut = range(base.length).filter(isHeldOut);
  const rest = { ...task, weights: task.weights.map((weight, row) => (isHeldOut(row) ? 0 : weight)) };
  const lossOf = (marginOf: (row: number) => number): number =>
    heldOut.reduce(
      (total, row) => total + task.weights[row] * LOGISTIC.value(marginOf(row), task.targets[row]),
      0,
    );

  let best: { loss: number; penalty?: number } = { loss: lossOf((row) => base[row]) };
  for (const penalty of INTEREST_PENALTIES) {
    const weights = fit(rest, penalty);
    const loss = lossOf((row) => base[row] + sparseDot(interests, row, weights));
    if (!(loss < best.loss)) break;
    best = { loss, penalty };
  }
  return best.penalty === undefined ? undefined : fit(task, best.penalty);
}

/** Newton's method, for the shift that makes the chances add up to the cases of the latest windows. */
function calibratingShift(margins: Float64Array, { cases, latestWeights }: Training): number {
  let shift = 0;
  for (let step = 0; step < CALIBRATION_STEPS; step++) {
    let [gradient, curvature] = [0, Number.EPSILON];
    for (let row = 0; row < margins.length; row++) {
      const chance = sigmoid(margins[row] + shift);
      gradient += latestWeights[row] * (chance - cases[row]);
      curvature += latestWeights[row] * chance * (1 - chance);
    }
    shift -= Math.max(-1, Math.min(1, gradient / curvature));
  }
  return shift;
}
