// The `--holdout` flag, and what is said of a holdout when an audience is made or shown.
import { Option } from 'commander';
import type { Experiment } from '../../app/index.js';
import { detectableText } from '../../shared/measure/detectable.js';
import { holdoutSpanText } from '../../shared/measure/figures.js';
import { formatCount } from '../../shared/runtime/progress.js';

export function holdoutOption(): Option {
  return new Option('--holdout <share>', 'keep this share of the members back, such as 10%, for "measure"');
}

export function experimentText({ startedAt, endedAt, delivered, heldOut, detectable }: Experiment): string {
  const span = holdoutSpanText({ startedAt, endedAt }, (time) => time.replace(/\.\d+/, ''));
  return `Holdout ${span}: ${formatCount(delivered)} to deliver, ${formatCount(heldOut)} held out.\n${detectableText(detectable)}`;
}
