// Builds the manifest's report on the age and gender models, and warns when one is worse than at the last rebuild.
import { TARGETS, type DemographicsReport, type TrainedReport } from '../../shared/demographics/report.js';
import { range, sum } from '../../shared/math/arrays.js';
import { attributePosition, UNKNOWN_CODE, type Catalog } from '../../shared/profiles/catalog.js';
import { stringAt } from '../../shared/profiles/strings.js';
import { CONSTANT_COLUMN } from './features.js';
import type { Fitted } from './fit.js';
import type { Classes, Labelled } from './labelled.js';
import { aucByClass, confusionOf, f1ByClass, mean, passingAt, sharesByDistance } from './metrics.js';
import type { ThresholdFinder } from './thresholds.js';

const TOP_WEIGHTS = 10;
const LEVELS = [0.5, 0.6, 0.7, 0.8, 0.9, 0.95];
/** A rebuild warns when F1 or AUC falls by this much more than sampling noise explains. */
const NOTABLE_DROP = 0.02;

export interface TargetModel extends Fitted {
  classes: Classes;
  examples: Labelled;
  finder: ThresholdFinder;
}

export function trainedReport(
  catalog: Catalog,
  featureNames: string[],
  model: TargetModel,
  precision: number,
): TrainedReport {
  const { classes, examples, finder } = model;
  const predictions = { ...examples, probabilities: model.heldOut.balanced };
  const confusion = confusionOf(predictions);
  const [f1s, aucs, distances] = [f1ByClass(confusion), aucByClass(predictions), sharesByDistance(confusion)];
  const thresholds = finder.thresholds(precision);
  const { sure, all } = finder.count(thresholds);
  const countryName = (code: number): string =>
    code === UNKNOWN_CODE
      ? 'unknown'
      : stringAt(catalog.attributes[attributePosition(catalog, 'country')].values, code);
  const countries =
    attributePosition(catalog, 'country') < 0 ? [] : [...thresholds.byCountry].sort(([a], [b]) => a - b);
  return {
    status: 'trained',
    labelled: examples.labels.length,
    features: model.features,
    chosen: model.chosen,
    f1: mean(f1s),
    auc: mean(aucs),
    accuracy: distances[0],
    classes: classes.names.map((name, own) => ({
      name,
      labelled: sum(confusion[own]),
      f1: f1s[own],
      auc: aucs[own],
      threshold: thresholds.global[own],
      countryThresholds: Object.fromEntries(
        countries.map(([code, byClass]) => [countryName(code), byClass[own]]),
      ),
      topWeights: topWeights(featureNames, (column) => model.weights[column * classes.names.length + own]),
    })),
    confusion,
    bandErrors: classes.target === 'age' ? distances : undefined,
    precision,
    coverage: LEVELS.map((wanted) => ({
      precision: wanted,
      coverage: finder.count(finder.thresholds(wanted)).sure / Math.max(1, all),
    })),
    calibration: passingAt({ ...examples, probabilities: model.heldOut.calibrated }, LEVELS),
    inferred: sure,
    uncertain: all - sure,
  };
}

function topWeights(
  names: string[],
  weightOf: (column: number) => number,
): { feature: string; weight: number }[] {
  const strongest = range(names.length)
    .filter((column) => column !== CONSTANT_COLUMN && weightOf(column) > 0)
    .sort((a, b) => weightOf(b) - weightOf(a) || a - b)
    .subarray(0, TOP_WEIGHTS);
  return Array.from(strongest, (column) => ({ feature: names[column], weight: weightOf(column) }));
}

export function dropWarnings(
  previous: DemographicsReport | undefined,
  current: DemographicsReport,
): string[] {
  return TARGETS.flatMap((target) => {
    const [before, now] = [previous?.[target], current[target]];
    if (before?.status !== 'trained') return [];
    if (now.status === 'skipped') return [`The ${target} is no longer inferred. ${now.reason}`];
    const noise = 1 / Math.sqrt(Math.min(before.labelled, now.labelled));
    return (['f1', 'auc'] as const)
      .filter((figure) => before[figure] - now[figure] > NOTABLE_DROP + noise)
      .map(
        (figure) =>
          `The ${target} model's ${figure.toUpperCase()} fell from ${before[figure].toFixed(3)} to ${now[figure].toFixed(3)}. Check the persona table and the logs.`,
      );
  });
}
