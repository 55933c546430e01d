// Turns the groups' totals into a measurement: the differences, a verdict in plain words, and warnings.
import { compare, FEW_BUYERS, type Look, type Stage } from '../../shared/measure/compare.js';
import { detectableLift } from '../../shared/measure/detectable.js';
import { shareText } from '../../shared/measure/figures.js';
import { fixedZ, meanOf, rateOf, type Totals } from '../../shared/measure/intervals.js';
import type { MeasuredGroup, Measurement } from '../../shared/measure/schema.js';
import { formatCount } from '../../shared/runtime/progress.js';
import type { Tally } from './tally.js';

/** The chance that a group of a fair split is taken for an uneven one. It is small, as it is checked at every look. */
const UNEVEN_ALPHA = 0.0005;

export interface Design {
  stage: Stage;
  /** In the order of the totals, the control's first. */
  names: string[];
  /** The control's intended share. Without it, all groups were meant to be of one size. */
  share?: number;
}

type Summary = Pick<
  Measurement,
  'intervals' | 'hasValue' | 'hasEffect' | 'verdict' | 'groups' | 'series' | 'warnings'
>;

export function summarise({ totals, series, hasValue }: Omit<Tally, 'leftOut'>, design: Design): Summary {
  const { names, stage } = design;
  const look = { stage, comparisons: (totals.length - 1) * (hasValue ? 2 : 1) };
  const groups: MeasuredGroup[] = totals.map((own, at) => ({
    ...outcomeOf(names[at], own),
    ...(at > 0 && effectsOf(own, totals[0], look)),
  }));
  const claims = groups.flatMap((group) => claimsOf(group, groups[0]));
  return {
    intervals: stage === 'ended' ? 'fixed' : 'always-valid',
    hasValue,
    hasEffect: claims.length > 0,
    verdict: claims.length > 0 ? [...claims, ...unchangedText(groups)].join(' ') : noEffectText(groups, look),
    groups,
    series: series.map((point) => ({
      to: new Date(point.to).toISOString(),
      groups: point.totals.map((own, at) => outcomeOf(names[at], own)),
    })),
    warnings: [...unevenWarnings(groups, design.share), ...(hasValue ? fewBuyersWarnings(groups) : [])],
  };
}

function outcomeOf(name: string, totals: Totals): MeasuredGroup {
  const { users, converted } = totals;
  return { name, users, converted, rate: rateOf(totals), valuePerUser: meanOf(totals) };
}

function effectsOf(group: Totals, control: Totals, look: Look): Partial<MeasuredGroup> {
  const { users } = group;
  if (users === 0 || control.users === 0)
    return { effect: { rate: 0, low: -1, high: 1 }, seen: { rate: null, value: null } };
  const { rate, value } = compare(group, control, look);
  return {
    effect: { rate: rate.difference, low: rate.low, high: rate.high },
    valueEffect: { value: value.difference, low: value.low, high: value.high },
    incrementalConversions: {
      count: users * rate.difference,
      low: users * rate.low,
      high: users * rate.high,
    },
    incrementalValue: { value: users * value.difference, low: users * value.low, high: users * value.high },
    seen: { rate: rate.seen, value: value.seen },
  };
}

const about = (amount = 0): string => formatCount(Number(Math.abs(amount).toPrecision(3)));

function claimsOf(group: MeasuredGroup, control: MeasuredGroup): string[] {
  const { name, seen, incrementalConversions, incrementalValue } = group;
  const claims: string[] = [];
  if (seen?.rate) {
    const count = about(Math.round(incrementalConversions?.count ?? 0));
    claims.push(
      `has a ${seen.rate} rate than "${control.name}", ${shareText(group.rate)} against ${shareText(control.rate)}: ` +
        `about ${count} ${seen.rate === 'higher' ? 'more' : 'fewer'} people converted.`,
    );
  }
  if (seen?.value) {
    claims.push(
      `has a ${seen.value} value per user than "${control.name}": ` +
        `about ${about(incrementalValue?.value)} ${seen.value === 'higher' ? 'more' : 'less'} in all.`,
    );
  }
  return claims.map((claim, at) => `${at === 0 ? `The group "${name}"` : 'It'} ${claim}`);
}

function unchangedText(groups: MeasuredGroup[]): string[] {
  const names = groups.flatMap(({ name, seen }) => (seen && !seen.rate && !seen.value ? `"${name}"` : []));
  return names.length === 0 ? [] : [`No effect can be seen in ${names.join(', ')}.`];
}

function noEffectText([control, ...others]: MeasuredGroup[], { stage, comparisons }: Look): string {
  const verdict = stage === 'ended' ? 'No effect can be seen.' : 'No effect can be seen yet.';
  const empty = [control, ...others].find(({ users }) => users === 0);
  if (empty !== undefined) return `${verdict} No one is in the group "${empty.name}".`;
  const intervals = others.flatMap(({ effect, valueEffect }) => [effect, valueEffect]);
  if (intervals.some((interval) => interval !== undefined && (interval.low > 0 || interval.high < 0)))
    return `${verdict} An interval leaves out 0, but too narrowly to rule out chance over all looks and comparisons.`;
  const smallest = Math.min(...others.map(({ users }) => users));
  const lift =
    control.converted > 0 ? detectableLift(smallest, control.users, control.rate, comparisons) : null;
  return lift === null
    ? verdict
    : `${verdict} At this rate, a rise of less than ${shareText(lift)} could well be missed.`;
}

/** Sizes that are off from the split mean that something other than chance chose the groups. */
function unevenWarnings(groups: MeasuredGroup[], share?: number): string[] {
  const total = groups.reduce((count, { users }) => count + users, 0);
  const controlShare = share ?? 1 / groups.length;
  // A stated share says nothing of how the other groups divide the rest.
  const checked = share === undefined ? groups : groups.slice(0, 1);
  const expected = total * controlShare;
  // Half a user stands for the step between counts, and one more for the skew of a small share.
  const allowed = 1.5 + fixedZ(UNEVEN_ALPHA) * Math.sqrt(expected * (1 - controlShare));
  const off = checked.find(({ users }) => Math.abs(users - expected) > allowed);
  if (off === undefined) return [];
  const advice =
    share === undefined ? " If it was not meant to be even, give the control's share as the holdout." : '';
  return [
    `The groups' sizes are off from the split: "${off.name}" has ${shareText(off.users / total)} of the users, and ` +
      `should have ${shareText(controlShare)}. They may differ in more than the campaign.${advice}`,
  ];
}

function fewBuyersWarnings(groups: MeasuredGroup[]): string[] {
  const small = groups.find(({ converted }) => converted < FEW_BUYERS);
  if (small === undefined) return [];
  return [
    `Fewer than ${FEW_BUYERS} users of "${small.name}" have converted, so the interval of the value is a cautious one: the wider of Welch's and Student's.`,
  ];
}
