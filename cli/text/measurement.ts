// Formats a campaign's measurement for the terminal.
import type { Measurement } from '../../app/index.js';
import {
  differencesOf,
  INTERVAL_TEXTS,
  isTooEarly,
  rateText,
  valueText,
} from '../../shared/measure/figures.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { table } from '../terminal.js';

export function measurementText(measurement: Measurement): string {
  if (isTooEarly(measurement)) return measurement.verdict;
  const { event, control, from, to, groups, hasValue, intervals, verdict } = measurement;
  const second = (time: string): string => time.replace(/\.\d+/, '');
  const outcomes = groups.map(({ name, users, converted, rate, valuePerUser }) => [
    name,
    formatCount(users),
    formatCount(converted),
    rateText(rate),
    ...(hasValue ? [valueText(valuePerUser)] : []),
  ]);
  const differences = groups
    .filter(({ incrementalConversions }) => incrementalConversions !== undefined)
    .map((group) =>
      table(
        [`${group.name} against ${control}`, 'difference', '95% interval'],
        differencesOf(group, hasValue).map(({ label, difference, interval }) => [
          label,
          difference,
          interval,
        ]),
      ),
    );
  return [
    `"${event}" from ${second(from)} to ${second(to)}`,
    table(['group', 'users', 'converted', 'rate', ...(hasValue ? ['value per user'] : [])], outcomes),
    ...differences,
    INTERVAL_TEXTS[intervals],
    verdict,
  ].join('\n\n');
}
