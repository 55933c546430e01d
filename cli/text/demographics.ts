// Formats the report on inferred age and gender for the terminal.
import type { DemographicsReport, TrainedReport } from '../../app/index.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { percent, table } from '../terminal.js';

const SHOWN_WEIGHTS = 4;

export function demographicsText(report: DemographicsReport): string {
  const sections = Object.entries(report).map(([target, own]) =>
    own.status === 'skipped' ? demographicsLine(target, own) : trainedText(target, own),
  );
  return sections.join('\n\n');
}

export function demographicsLine(target: string, report: DemographicsReport['age']): string {
  if (report.status === 'skipped') return `${target}: not inferred. ${report.reason}`;
  const { inferred, uncertain, precision, f1, auc } = report;
  return (
    `${target}: ${formatCount(inferred)} inferred at ${percent(precision)} precision, and ${formatCount(uncertain)} uncertain ` +
    `(F1 ${f1.toFixed(3)}, AUC ${auc.toFixed(3)})`
  );
}

function trainedText(target: string, report: TrainedReport): string {
  const { classes, confusion, coverage, calibration, bandErrors } = report;
  const byClass = classes.map(({ name, labelled, f1, auc, threshold, topWeights }) => [
    name,
    formatCount(labelled),
    f1.toFixed(3),
    auc.toFixed(3),
    threshold?.toFixed(2) ?? '-',
    topWeights
      .slice(0, SHOWN_WEIGHTS)
      .map(({ feature }) => feature)
      .join(', '),
  ]);
  const names = classes.map(({ name }) => name);
  const parts = [
    demographicsLine(target, report),
    table([target, 'labelled', 'F1', 'AUC', 'threshold', 'strongest features'], byClass),
    table(
      ['true \\ predicted', ...names],
      confusion.map((row, truth) => [names[truth], ...row.map(formatCount)]),
    ),
    table(
      ['precision', ...coverage.map((point) => percent(point.precision))],
      [['coverage', ...coverage.map((point) => percent(point.coverage))]],
    ),
  ];
  if (calibration !== undefined) {
    parts.push(
      table(
        ['probability', ...calibration.map((point) => `${percent(point.probability)}+`)],
        [
          ['held-out users', ...calibration.map(({ users }) => formatCount(users))],
          [
            'came true',
            ...calibration.map(({ precision }) => (precision === null ? '-' : percent(precision))),
          ],
        ],
      ),
    );
  }
  if (bandErrors !== undefined) {
    parts.push(
      table(
        ['bands off', ...bandErrors.map((_, distance) => String(distance))],
        [['users', ...bandErrors.map(percent)]],
      ),
    );
  }
  return parts.join('\n\n');
}
