// Puts a goal into words. The console imports this file, so it imports only types.
import type { Goal } from './goal.js';

const MAX_NAMES = 3;

export function daysText(days: number): string {
  return days === 1 ? '1 day' : `${days.toLocaleString('en-US')} days`;
}

/** Such as `"purchase" on shoes or boots`. */
export function eventText({ event, items = [], keywords = [] }: Goal): string {
  const names = [...items, ...keywords];
  if (names.length === 0) return `"${event}"`;
  const others = names.length - MAX_NAMES;
  const shown = others > 1 ? [...names.slice(0, MAX_NAMES), `${others} others`] : names;
  return `"${event}" on ${shown.join(' or ')}`;
}

export function goalSentence(goal: Goal): string {
  const event = eventText(goal);
  const question = {
    happens: `Who will have ${event}`,
    first: `Who will have their first ${event}`,
    lapses: `Who will stop having ${event}`,
    value: `Who will bring the most value by ${event}`,
  }[goal.outcome];
  return `${question} in the next ${goal.days === 1 ? 'day' : daysText(goal.days)}`;
}
