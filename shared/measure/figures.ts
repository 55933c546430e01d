// Words a measurement's figures, for the terminal and the console alike.
import type { Interval } from './intervals.js';
import type { MeasuredGroup, Measurement } from './schema.js';

export const INTERVAL_TEXTS: Record<Measurement['intervals'], string> = {
  fixed:
    "The end has passed, so the intervals are for one look: Newcombe's for a rate, and Welch's for a value.",
  'always-valid': 'The intervals are always valid, so you may look as often as you like.',
};

function figure(value: number, digits: number, signDisplay: 'auto' | 'exceptZero' = 'auto'): string {
  return value.toLocaleString('en-US', {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
    signDisplay,
  });
}

/** A share with three digits, as a sentence has it. */
export const shareText = (share: number): string => `${Number((100 * share).toPrecision(3))}%`;
export const rateText = (rate: number): string => `${figure(100 * rate, rate > 0 && rate < 0.001 ? 3 : 2)}%`;
export const valueText = (value: number): string => figure(value, Math.abs(value) < 10 ? 4 : 2);

/** When a holdout ran. One that was set before any event has the time 0, which is no date to show. */
export function holdoutSpanText(
  { startedAt, endedAt }: { startedAt: string; endedAt?: string },
  timeText: (time: string) => string,
): string {
  const text = (time: string): string => (Date.parse(time) === 0 ? 'the first event' : timeText(time));
  return `from ${text(startedAt)}${endedAt === undefined ? '' : ` to ${text(endedAt)}`}`;
}

/** Until an event is newer than the start, every figure is 0 and the intervals say nothing. */
export const isTooEarly = ({ from, to }: Measurement): boolean => from === to;

export interface Difference {
  label: string;
  difference: string;
  interval: string;
}

/** A group's differences from the control. There are none for the control itself, or if either is empty. */
export function differencesOf(group: MeasuredGroup, hasValue: boolean): Difference[] {
  const { effect, valueEffect, incrementalConversions, incrementalValue } = group;
  if (!effect || !valueEffect || !incrementalConversions || !incrementalValue) return [];
  const row = (
    label: string,
    middle: number,
    { low, high }: Interval,
    digits: number,
    scale = 1,
  ): Difference => {
    const signed = (value: number): string => figure(scale * value, digits, 'exceptZero');
    return { label, difference: signed(middle), interval: `${signed(low)} to ${signed(high)}` };
  };
  const ofRate = [
    row('Rate, in points', effect.rate, effect, group.rate < 0.001 ? 3 : 2, 100),
    row('Incremental conversions', incrementalConversions.count, incrementalConversions, 0),
  ];
  const ofValue = [
    row('Value per user', valueEffect.value, valueEffect, Math.abs(group.valuePerUser) < 10 ? 4 : 2),
    row('Incremental value', incrementalValue.value, incrementalValue, 0),
  ];
  return hasValue ? [...ofRate, ...ofValue] : ofRate;
}
