import { range, sum } from '../../shared/arrays.js';
import type { Metrics } from '../../shared/generation/manifest.js';
import { History } from '../../shared/model/history.js';
import { createPredict, logitOf, preparePredictor } from '../../shared/model/inference.js';
import type { Predictor } from '../../shared/model/model.js';
import type { Catalog } from '../../shared/profiles/catalog.js';
import type { Profiles } from '../../shared/profiles/profiles.js';
import type { Samples } from './samples.js';

/** How many samples' worth of the overall rate each keyword's own rate starts with. */
const PRIOR_SAMPLES = 10;

export interface Dataset {
  catalog: Catalog;
  profiles: Profiles;
  samples: Samples;
}

export function metricsOf(logits: ArrayLike<number>, labels: ArrayLike<number>): Metrics {
  const order = range(logits.length).sort((a, b) => logits[a] - logits[b]);
  const positives = sum(labels);
  let [loss, rankSum] = [0, 0];
  for (let start = 0, end = 0; start < order.length; start = end) {
    do end++;
    while (end < order.length && logits[order[end]] === logits[order[start]]);
    for (const sample of order.subarray(start, end)) {
      const margin = labels[sample] === 1 ? logits[sample] : -logits[sample];
      loss += Math.max(0, -margin) + Math.log1p(Math.exp(-Math.abs(margin)));
      rankSum += (labels[sample] * (start + 1 + end)) / 2;
    }
  }
  const auc = (rankSum - (positives * (positives + 1)) / 2) / (positives * (order.length - positives));
  return { auc, logLoss: loss / order.length };
}

/** Scores through the same inference as the score table. A keyword the model lacks gets its average answer. */
export function evaluate(
  predictor: Predictor,
  { catalog, profiles, samples }: Dataset,
  chosen: Uint32Array,
): Metrics {
  const predict = createPredict(preparePredictor(predictor));
  const history = new History(predictor.vocabulary, catalog);
  const ownKeyword = samples.keywords.map((name) => predictor.vocabulary.keywords.indexOf(name));
  const answers = Array.from(chosen, (sample, position) => {
    const before = chosen[position - 1];
    const isSameHistory =
      samples.user[sample] === samples.user[before] &&
      samples.historyFrom[sample] === samples.historyFrom[before];
    if (!isSameHistory) history.read(profiles, samples.user[sample], samples.historyFrom[sample]);
    const keyword = ownKeyword[samples.keyword[sample]];
    return keyword < 0 ? undefined : predict(history, keyword)[keyword];
  });
  const given = answers.filter((logit) => logit !== undefined);
  const average = sum(given) / Math.max(1, given.length);
  const logits = answers.map((logit) => logit ?? average);
  return metricsOf(logits, labelsOf(samples, chosen));
}

/** Each keyword's smoothed rate of engagement in the chosen samples, as a logit. */
export function popularityLogits(samples: Samples, chosen: Uint32Array): number[] {
  const asked = new Float64Array(samples.keywords.length);
  const engaged = new Float64Array(samples.keywords.length);
  for (const sample of chosen) {
    asked[samples.keyword[sample]]++;
    engaged[samples.keyword[sample]] += samples.label[sample];
  }
  const overall = sum(engaged) / chosen.length;
  return Array.from(asked, (count, keyword) =>
    logitOf((engaged[keyword] + PRIOR_SAMPLES * overall) / (count + PRIOR_SAMPLES)),
  );
}

export function labelsOf(samples: Samples, chosen: Uint32Array): Uint32Array {
  return chosen.map((sample) => samples.label[sample]);
}
