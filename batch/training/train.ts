// Trains the Deep Interest Network with early stopping. With too little history for a network, it returns a model
// of keyword shares instead.
import type { Settings } from '../../config/schema.js';
import type { Training } from '../../shared/generation/manifest.js';
import { sum } from '../../shared/math/arrays.js';
import { seededRandom } from '../../shared/math/random.js';
import type { Horizon, Predictor, Vocabulary, WeightName, Weights } from '../../shared/model/model.js';
import type { Catalog } from '../../shared/profiles/catalog.js';
import type { Profiles } from '../../shared/profiles/profiles.js';
import { unpackStrings } from '../../shared/profiles/strings.js';
import { userCount } from '../../shared/profiles/users.js';
import { batchMaker, shuffledBatches } from './batches.js';
import { evaluate, logitsOf, logLossOf, metricsOf, popularityLogits } from './metrics.js';
import {
  chooseHorizon,
  countEngaged,
  drawSamples,
  heldOutCut,
  labelsOf,
  trainingCuts,
  withoutPartialInterval,
} from './samples.js';
import type { Dataset, Samples, Split } from './samples.js';
import { chooseVocabulary } from './vocabulary.js';

const MIN_USERS = 50;
/** Each part of the split needs this many positive labels, and as many negative ones. */
const MIN_LABELS = 10;
const STEPS_PER_CHECK = 100;
const MIN_STEPS_PER_CHECK = 10;
/** Training stops after this many checks without a better held-out loss. */
const PATIENCE = 3;
/** The saved weights are a moving average over about this share of the steps, as a single step's weights are noisy. */
const AVERAGED_SHARE = 0.1;

export interface TrainingData {
  catalog: Catalog;
  profiles: Profiles;
  /** Epoch seconds. */
  anchor: number;
}

export interface TrainingInput extends TrainingData {
  settings: Pick<Settings, 'training' | 'randomSeed' | 'intervalSeconds'>;
}

export type Trained =
  | { predictor: Predictor; training: Training; samples: Samples; heldOut: Uint32Array }
  | { predictor: Predictor; training: null; shortage: string };

export async function train({ catalog, profiles, anchor, settings }: TrainingInput): Promise<Trained> {
  const { maxKeywords, maxSamples } = settings.training;
  const names = chooseVocabulary(catalog, maxKeywords);
  const { keywords } = names;
  const horizon = chooseHorizon(profiles.activity, anchor, settings.intervalSeconds);
  const sampled = withoutPartialInterval(profiles.activity, horizon);
  const { samples, split } = drawSamples(profiles, {
    keywords,
    horizon: sampled,
    maxSamples,
    randomSeed: settings.randomSeed,
  });
  const dataset = { catalog, profiles, samples };
  const shortage = findShortage(dataset, split, sampled);
  if (shortage !== undefined) return { predictor: sharesPredictor(names, catalog), training: null, shortage };

  const { startBackend } = await import('./backend.js');
  const backend = await startBackend(settings.training.backend);
  const popularity = popularityLogits(dataset, split.training);
  const { predictor, steps, bestStep } = await fit(
    { ...names, horizon },
    dataset,
    split,
    popularity,
    settings,
  );
  const { heldOut } = split;
  const labels = labelsOf(dataset, heldOut);
  const baselineLogits = Float32Array.from(labels, (_, at) => popularity[at % keywords.length]);
  const training: Training = {
    backend,
    negatives: 'all',
    windowSeconds: horizon.windowSeconds,
    trainingSamples: split.training.length,
    heldOutSamples: heldOut.length,
    heldOutFrom: new Date(heldOutCut(sampled) * 1000).toISOString().slice(0, 10),
    steps,
    bestStep,
    model: evaluate(predictor, dataset, heldOut),
    baseline: metricsOf(baselineLogits, labels),
  };
  return { predictor, training, samples, heldOut };
}
train.moduleUrl = import.meta.url;

async function fit(
  vocabulary: Vocabulary,
  dataset: Dataset,
  split: Split,
  popularity: number[],
  settings: TrainingInput['settings'],
): Promise<{ predictor: Predictor; steps: number; bestStep: number }> {
  const { createNetwork, initialWeights } = await import('./network.js');
  const random = seededRandom(settings.randomSeed, 1);
  let averaged = initialWeights(vocabulary, popularity, random);
  const network = createNetwork(vocabulary, averaged);
  const makeBatch = batchMaker(vocabulary, dataset);
  const batches = shuffledBatches(split.training, vocabulary.keywords.length, random);
  const labelsPerPass = split.training.length * vocabulary.keywords.length;
  const { maxSteps } = settings.training;
  const labels = labelsOf(dataset, split.stopping);
  const check = (step: number): { predictor: Predictor; loss: number; step: number } => {
    const predictor: Predictor = { kind: 'din', vocabulary, weights: averaged };
    return { predictor, step, loss: logLossOf(logitsOf(predictor, dataset, split.stopping), labels) };
  };

  try {
    let best = check(0);
    let [steps, stepsSinceCheck, labelsSinceCheck, checksSinceBest] = [0, 0, 0, 0];
    while (steps < maxSteps && checksSinceBest < PATIENCE) {
      const batch = makeBatch(batches.next().value);
      network.learn(batch);
      steps++;
      averaged = interpolate(averaged, network.weights(), 1 / (1 + AVERAGED_SHARE * steps));
      stepsSinceCheck++;
      labelsSinceCheck += batch.labels.length;
      // A small log overfits within a few passes, so it is checked after each one.
      const hasMadePass = labelsSinceCheck >= labelsPerPass && stepsSinceCheck >= MIN_STEPS_PER_CHECK;
      if (steps < maxSteps && !hasMadePass && stepsSinceCheck < STEPS_PER_CHECK) continue;

      const latest = check(steps);
      [stepsSinceCheck, labelsSinceCheck] = [0, 0];
      if (latest.loss < best.loss) [best, checksSinceBest] = [latest, 0];
      else checksSinceBest++;
    }
    return { predictor: best.predictor, steps, bestStep: best.step };
  } finally {
    network.dispose();
  }
}

function interpolate(from: Weights, to: Weights, share: number): Weights {
  const moved = (Object.keys(from) as WeightName[]).map((name) => [
    name,
    from[name].map((weight, at) => Math.fround(weight + share * (to[name][at] - weight))),
  ]);
  return Object.fromEntries(moved) as Weights;
}

function findShortage(dataset: Dataset, split: Split, horizon: Horizon): string | undefined {
  const users = userCount(dataset.profiles.users);
  if (users < MIN_USERS) return `${users} of the ${MIN_USERS} users needed`;
  if (sum(dataset.catalog.keywordClicks) === 0) return 'no engagement with any keyword';
  if (trainingCuts(horizon).length === 0) {
    const found =
      horizon.spanSeconds > horizon.intervalSeconds ? 'two intervals' : 'a single day or interval';
    return `${found}, and training needs three`;
  }
  const hasBothLabels = (chosen: Uint32Array): boolean => {
    const positives = sum(countEngaged(dataset, chosen));
    return Math.min(positives, chosen.length * dataset.samples.keywords.length - positives) >= MIN_LABELS;
  };
  if ([split.training, split.stopping, split.heldOut].every(hasBothLabels)) return undefined;
  return 'too few clicked and unclicked keywords among returning users to hold days out';
}

function sharesPredictor(vocabulary: Vocabulary, catalog: Catalog): Predictor {
  const names = unpackStrings(catalog.keywords);
  const clicks = vocabulary.keywords.map((keyword) => 1 + catalog.keywordClicks[names.indexOf(keyword)]);
  const total = sum(clicks);
  return { kind: 'shares', vocabulary, populationShares: clicks.map((count) => count / total) };
}
