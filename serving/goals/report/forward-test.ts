// The forward test: fits a model that stops at the last cut, and compares its scores with the window after.
import type { Window } from '../../../shared/goals/outcomes.js';
import { scoreOf } from '../../../shared/goals/scorer.js';
import { sum } from '../../../shared/math/arrays.js';
import { dot } from '../../../shared/math/vectors.js';
import { MAIN_PERCENTS, type RankRange } from '../../lookalike/report/lift.js';
import type { Measure } from '../../lookalike/report/schema.js';
import { joinExamples, type Examples } from '../examples.js';
import { fitGoal, type FitInput } from '../model/fit.js';
import { sparseDot } from '../model/linear.js';
import { aucOf, calibrationOf, measurePart, rank } from './ranking.js';
import type { GoalLiftPoint, GoalReport } from './schema.js';

const CURVE_PERCENTS = Array.from({ length: 50 }, (_, at) => at + 1);

export interface TestInput {
  training: FitInput;
  window: Window;
  parts: Examples[];
  /** The audiences, as shares of the ranking. */
  ranges: RankRange[];
}

export interface Evidence extends Required<Pick<GoalReport, 'test' | 'lift' | 'curve' | 'calibration'>> {
  /** One for each range. */
  measures: (Measure | undefined)[];
}

export function testForward({ training, window, parts, ranges }: TestInput): Evidence {
  const scorer = fitGoal(training);
  const { outcome } = scorer.goal;
  const { rows, width, interests, cases, values, weights, lastSeen } = joinExamples([parts]);
  const scores = weights.map((_, row) => {
    const interest = scorer.chance.interests ? sparseDot(interests, row, scorer.chance.interests) : 0;
    return scoreOf(scorer, rows, row * width, interest);
  });
  const recency = weights.map((_, row) => (outcome === 'lapses' ? 1 : -1) * (window.cut - lastSeen[row]));
  const outcomes = outcome === 'value' ? values : Float32Array.from(cases);

  const [byScore, byRecency] = [scores, recency].map((ranking) => rank(ranking, { outcomes, weights }));
  const curve = CURVE_PERCENTS.flatMap((percent): GoalLiftPoint[] => {
    const [own, baseline] = [byScore, byRecency].map((of) => measurePart(of, { from: 0, to: percent / 100 }));
    return own && baseline ? [{ percent, ...own, byRecency: baseline }] : [];
  });
  return {
    test: {
      from: new Date(1000 * window.cut).toISOString(),
      to: new Date(1000 * window.end).toISOString(),
      users: Math.round(sum(weights)),
      cases: Math.round(dot(weights, Float32Array.from(cases))),
      predicted: dot(weights, scores),
      actual: dot(weights, outcomes),
      auc: aucOf(byScore, cases),
      aucByRecency: aucOf(byRecency, cases),
    },
    lift: curve.filter(({ percent }) => MAIN_PERCENTS.includes(percent)),
    curve,
    calibration: calibrationOf(byScore, outcome === 'value'),
    measures: ranges.map((ranks) => measurePart(byScore, ranks)),
  };
}
testForward.moduleUrl = import.meta.url;
