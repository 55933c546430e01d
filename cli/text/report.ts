// Formats a lookalike audience's report for the terminal, with one function for each section.
import type { Report } from '../../app/index.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { percent, table } from '../terminal.js';

const SHOWN_VALUES = 8;

export function reportText(report: Report): string {
  const sections = [summary, evidence, lift, clusters, features, composition].map((section) =>
    section(report),
  );
  return sections.filter(Boolean).join('\n\n');
}

function summary(report: Report): string {
  const lists = { Seeds: report.seeds, 'Negative seeds': report.negative, Exclusions: report.exclude };
  const lines = Object.entries(lists).flatMap(([name, counts]) => {
    if (counts === undefined) return [];
    const figures = (['matched', 'unknown', 'repeated'] as const).map(
      (key) => `${formatCount(counts[key])} ${key}`,
    );
    const weighted = counts === report.seeds && report.seeds.weighted ? ', weighted by value' : '';
    const kinds = Object.entries(counts.matchedBy ?? {})
      .filter(([, users]) => users > 0)
      .map(([kind, users]) => `${formatCount(users)} by ${kind}`);
    const line = `${name}: ${figures.join(', ')} (match rate ${percent(counts.matchRate)})${weighted}`;
    return kinds.length === 0 ? [line] : [line, `  matched ${kinds.join(', ')}`];
  });
  for (const { name, size, lift, liftInterval } of report.audiences) {
    const measured =
      lift === undefined ? '' : `, lift ${lift.toFixed(2)}x (${intervalText(liftInterval ?? [])})`;
    lines.push(
      `Audience: ${formatCount(size)} of ${formatCount(report.population)} users (${name})${measured}`,
    );
  }
  const blend = Object.entries(report.blend ?? {}).map(
    ([name, share]) => `${name} ${Math.round(100 * share)}%`,
  );
  const detail = report.topN === undefined ? blend.join(', ') : `top ${report.topN}`;
  lines.push(`Method: ${report.method}${detail && ` (${detail})`}, on generation ${report.generation}`);
  return lines.join('\n');
}

function evidence({ verdict, tested, definition }: Report): string {
  const defined =
    definition &&
    `What defines the list: ${percent(definition.seedShare)} of the seeds ${definition.summary}.`;
  return [verdict, tested, defined].filter(Boolean).join('\n');
}

function intervalText(interval: number[]): string {
  return interval.map((end) => end.toFixed(1)).join(' - ');
}

function lift(report: Report): string {
  if (report.lift.length === 0) return '';
  const rows = report.lift.map((point) => [
    `top ${point.percent}%`,
    `${point.lift.toFixed(2)}x`,
    intervalText(point.liftInterval),
    percent(point.recall),
    `${point.mostActive.lift.toFixed(2)}x`,
  ]);
  const seeds = report.evidence === 'forward' ? 'later seeds' : 'held-out seeds';
  return table([seeds, 'lift', '95% interval', 'recall', 'most active users'], rows);
}

function clusters(report: Report): string {
  const rows = report.clusters.map(({ share, keywords, label }, position) => [
    label ?? String(position + 1),
    percent(share),
    keywords.join(', '),
  ]);
  return table(['seed cluster', 'share', 'keywords'], rows);
}

function features(report: Report): string {
  if (report.features.length === 0) return '  No feature sets the seeds clearly apart.';
  const labels = {
    keyword: 'engaged with ',
    item: 'engaged with item ',
    shown: 'was shown ',
    attribute: '',
    event: 'had the event ',
    activity: 'typical ',
  };
  const rows = report.features.map(({ kind, name, title, seeds, population }) => {
    const figure = (value: number): string => (kind === 'activity' ? value.toFixed(1) : percent(value));
    return [labels[kind] + (title ?? name), figure(seeds), figure(population)];
  });
  return table(['what sets the seeds apart', 'seeds', 'others'], rows);
}

function composition(report: Report): string {
  const rows = Object.entries(report.composition).flatMap(([attribute, values]) =>
    values
      .slice(0, SHOWN_VALUES)
      .map(({ value, audience, seeds, population }) => [
        `${attribute} ${value ?? 'unknown'}`,
        ...[audience, seeds, population].map(percent),
      ])
      .sort(([a], [b]) => a.localeCompare(b, 'en', { numeric: true })),
  );
  if (rows.length === 0) return '';
  const notes = Object.entries(report.inferred).map(
    ([attribute, users]) =>
      `  The ${attribute} of ${formatCount(users)} users in the population is inferred.`,
  );
  return [table(['attribute', 'audience', 'seeds', 'population'], rows), ...notes].join('\n');
}
