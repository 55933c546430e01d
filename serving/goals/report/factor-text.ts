// Puts a factor into words, as the group of users whose feature reaches some amount.
import type { FeatureName } from '../../../shared/goals/features.js';
import type { Goal } from '../../../shared/goals/goal.js';
import { DAY_SECONDS } from '../../../shared/goals/outcomes.js';
import { daysText, eventText } from '../../../shared/goals/sentence.js';
import { formatCount } from '../../../shared/runtime/progress.js';

/** An amount with no more digits than an estimate can have. */
export function amountText(amount: number): string {
  return amount.toLocaleString('en-US', { maximumSignificantDigits: 3 });
}

export function groupText(
  goal: Goal,
  { subject, aspect }: FeatureName,
  amount: number,
  intervalSeconds: number,
): string {
  const subjects = { goal: eventText(goal), any: 'any event', items: "any event on the goal's items" };
  const event = typeof subject === 'string' ? subjects[subject] : `"${subject.type}"`;
  const count = Math.round(amount);
  switch (aspect) {
    case 'recency': {
      const days = Math.ceil(amount + intervalSeconds / DAY_SECONDS - 0.01);
      return `Had ${event} in the last ${days === 1 ? 'day' : daysText(days)}`;
    }
    case 'frequency':
      if (count <= 1) return `Had ${event} before`;
      if (typeof subject !== 'string') return `Had ${event} ${formatCount(count)} or more times`;
      return `Had ${event} ${intervalSeconds === DAY_SECONDS ? `on ${formatCount(count)} or more days` : `in ${formatCount(count)} or more intervals`}`;
    case 'value':
      return `Had ${event} for a value of ${amountText(amount)} or more in all`;
    case 'tenure':
      return `First had ${event} over ${daysText(Math.max(1, count))} ago`;
    case 'since goal':
      return `Had ${event}, and no ${eventText(goal)} since`;
  }
}
