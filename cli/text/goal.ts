// Formats a goal's report for the terminal, with one function for each section.
import type { GoalReport } from '../../app/index.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { percent, table } from '../terminal.js';

export function goalReportText(report: GoalReport): string {
  const sections = [summary, evidence, lift, calibration, factors].map((section) => section(report));
  return sections.filter(Boolean).join('\n\n');
}

const amount = (value: number): string =>
  value.toLocaleString('en-US', { maximumFractionDigits: Math.abs(value) < 100 ? 2 : 0 });
const times = (value: number): string => `${value.toFixed(2)}x`;

function summary({ question, from, generation, audiences, population, exclude }: GoalReport): string {
  return [
    `Goal: ${question}, from ${from.slice(0, 10)}, on generation ${generation}`,
    ...(exclude
      ? [`Exclusions: ${formatCount(exclude.matched)} matched, ${formatCount(exclude.unknown)} unknown`]
      : []),
    ...audiences.map(
      ({ name, size, expected, lift }) =>
        `Audience: ${formatCount(size)} of ${formatCount(population)} users (${name}), expected ${amount(expected)}` +
        (lift === undefined ? '' : `, lift ${times(lift)}`),
    ),
  ].join('\n');
}

function evidence({ verdict, tested, test }: GoalReport): string {
  if (test === undefined) return verdict;
  return [
    verdict,
    tested,
    `AUC ${test.auc.toFixed(3)}, against ${test.aucByRecency.toFixed(3)} by recency alone. ` +
      `Predicted total ${amount(test.predicted)}, actual ${amount(test.actual)}.`,
  ].join('\n');
}

function lift(report: GoalReport): string {
  if (report.lift.length === 0) return '';
  const rows = report.lift.map((point) => [
    `top ${point.percent}%`,
    times(point.lift),
    point.liftInterval.map((end) => end.toFixed(1)).join(' - '),
    percent(point.recall),
    times(point.byRecency.lift),
  ]);
  const baseline = report.goal.outcome === 'lapses' ? 'least recent first' : 'most recent first';
  return table(['forward test', 'lift', '95% interval', 'recall', baseline], rows);
}

function calibration(report: GoalReport): string {
  if (report.calibration.length === 0) return '';
  const figure = report.goal.outcome === 'value' ? amount : (rate: number) => `${(100 * rate).toFixed(2)}%`;
  const rows = report.calibration.map(({ users, predicted, actual }, at) => [
    `${at === 0 ? 'best' : 'next'} ${formatCount(users)}`,
    figure(predicted),
    figure(actual),
  ]);
  return table(['users by score', 'predicted', 'actual'], rows);
}

function factors(report: GoalReport): string {
  if (report.factors.length === 0) return '';
  const rows = report.factors.map(({ text, importance, share, lift }) => [
    text,
    percent(importance),
    share === undefined ? '' : percent(share),
    lift === undefined ? '' : times(lift),
  ]);
  return table(['factor', 'importance', 'users', 'their lift'], rows);
}
