// Refuses a goal that names what the log lacks, or that has too few cases to learn from.
import { KindredError } from '../../shared/errors.js';
import { eventTypeOf } from '../../shared/events/rules.js';
import type { FeatureSet } from '../../shared/goals/features.js';
import { activeDaysOf, isOnItems, type Goal } from '../../shared/goals/goal.js';
import { daysText, eventText } from '../../shared/goals/sentence.js';
import type { Catalog } from '../../shared/profiles/catalog.js';
import { findString, unpackStrings } from '../../shared/profiles/strings.js';
import type { Examples } from './examples.js';

/** The commonest types get features of their own. The others count only as events of any type. */
const MAX_TYPES = 32;
const SHOWN_NAMES = 12;
/** Distinct users on each side of the outcome. */
const MIN_CASES = 20;

/** Returns what the goal's features are made of, and warns of items or keywords that match nothing. */
export function checkGoal(goal: Goal, catalog: Catalog): { features: FeatureSet; warnings: string[] } {
  const types = unpackStrings(catalog.eventTypes).filter((type) => type !== '');
  const type = eventTypeOf(goal.event);
  if (types.length === 0)
    throw new KindredError('NO_GENERATION', 'The active generation has no event names. Run a rebuild first.');
  if (!types.includes(type)) {
    throw new KindredError(
      'INVALID_ARGUMENT',
      `The last rebuild saw no event named "${goal.event}". The commonest are: ${listOf(types)}.`,
    );
  }
  const { items = [], keywords = [] } = goal;
  const known = unpackStrings(catalog.keywords);
  const noItems = items.filter((item) => findString(catalog.items, item) === undefined);
  const noKeywords = keywords.filter((keyword) => !known.includes(keyword));
  const warnings = [
    ...(noItems.length > 0 ? [`No event is on the item ${listOf(noItems)}.`] : []),
    ...(noKeywords.length > 0
      ? [`No item has the keyword ${listOf(noKeywords)}. Some that exist are: ${listOf(known)}.`]
      : []),
  ];
  if (isOnItems(goal) && noItems.length === items.length && noKeywords.length === keywords.length)
    throw new KindredError(items.length > 0 ? 'INVALID_ARGUMENT' : 'UNKNOWN_KEYWORD', warnings.join(' '));

  const others = types.filter((name) => isOnItems(goal) || name !== type);
  // In the order of their names, as the order of their counts depends on the days after a cut.
  return { features: { goal, eventTypes: others.slice(0, MAX_TYPES).sort() }, warnings };
}

function listOf(names: string[]): string {
  return names
    .slice(0, SHOWN_NAMES)
    .map((name) => name.slice(0, 80))
    .join(', ');
}

/** Says why these examples are too few to fit or test a model on, if they are. */
export function lackOfCases(goal: Goal, parts: Examples[], needed = MIN_CASES): string | undefined {
  const [misses, hits, paid] = [new Set<number>(), new Set<number>(), new Set<number>()];
  for (const { hashes, cases, values } of parts) {
    hashes.forEach((hash, row) => {
      (cases[row] === 1 ? hits : misses).add(hash);
      if (cases[row] === 1 && values[row] > 0) paid.add(hash);
    });
  }
  const event = eventText(goal);
  const had = `had ${goal.outcome === 'first' ? 'their first ' : ''}${event}`;
  const lacked = `went ${daysText(goal.days)} without ${event}`;
  const among =
    goal.outcome === 'lapses'
      ? `who had it in the ${daysText(activeDaysOf(goal))} before`
      : 'who were already in the log';
  const [ofHits, ofMisses] = goal.outcome === 'lapses' ? [lacked, had] : [had, lacked];
  const sides = [
    { users: hits.size, did: ofHits },
    { users: misses.size, did: ofMisses },
    ...(goal.outcome === 'value' ? [{ users: paid.size, did: `${had} with a value above 0` }] : []),
  ];
  const short = sides.find(({ users }) => users < needed);
  return short && `of the users ${among}, ${short.users} ${short.did}, and at least ${needed} are needed`;
}

export function tooFewCases(lack: string): KindredError {
  return new KindredError(
    'TOO_FEW_CASES',
    `There is too little to learn from: ${lack}. Import more history, or change the goal's event, items or days.`,
  );
}
