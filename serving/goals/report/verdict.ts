// Says in words what a goal's audience should bring, what was tested, and what gives reason for doubt.
import type { Goal } from '../../../shared/goals/goal.js';
import { daysText, eventText } from '../../../shared/goals/sentence.js';
import { formatCount } from '../../../shared/runtime/progress.js';
import { amountText } from './factor-text.js';
import type { GoalReport } from './schema.js';

/** A test with fewer cases is too rough to lean on. */
const FEW_CASES = 50;
/** The test's total may be this many times too high or too low without a warning. */
const MAX_TOTAL_RATIO = 1.25;

type Measured = Pick<GoalReport, 'goal' | 'eligible' | 'audiences' | 'test' | 'lift'>;

export function verdictOf({ goal, eligible, audiences: [first], lift }: Measured): string {
  if (eligible === 0) return 'No one is eligible, so the audience is empty.';
  if (first.size === 0)
    return `The audience is empty: its band holds none of the ${formatCount(eligible)} eligible users.`;
  const users = formatCount(first.size);
  // Rounding to three digits must not promise more users than there are.
  const isRoundedOver = goal.outcome !== 'value' && Number(first.expected.toPrecision(3)) > first.size;
  const expected = isRoundedOver ? formatCount(Math.round(first.expected)) : amountText(first.expected);
  const within = `within ${daysText(goal.days)}`;
  const event = eventText(goal);
  const promise = {
    happens: `Expect about ${expected} of these ${users} users to have ${event} ${within}.`,
    first: `Expect about ${expected} of these ${users} users to have their first ${event} ${within}.`,
    lapses: `Expect about ${expected} of these ${users} users to have no ${event} ${within}.`,
    value: `Expect these ${users} users to bring a value of about ${expected} by ${event} ${within}.`,
  }[goal.outcome];
  const tenth = lift.find(({ percent }) => percent === 10);
  // An audience of everyone has a lift of 1, which says nothing of the ranking.
  const isMeasured = first.lift !== undefined && first.size < eligible;
  const [who, measured] = isMeasured ? ['an audience of this size', first] : ['the top 10%', tenth];
  if (measured?.lift === undefined || measured.liftInterval === undefined) return promise;
  const [low, high] = measured.liftInterval.map((end) => end.toFixed(1));
  const did = goal.outcome === 'value' ? 'brought' : 'held';
  const what = goal.outcome === 'value' ? 'as much value' : 'as many of them';
  return `${promise} In the test, ${who} ${did} ${measured.lift.toFixed(1)} times ${what} as random users (${low} to ${high}).`;
}

export function testedText(
  { from, users, cases }: NonNullable<GoalReport['test']>,
  goal: Goal,
  hasLists: boolean,
): string {
  return (
    `A model that saw nothing from ${from.slice(0, 10)} on scored the ${formatCount(users)} users of that day. ` +
    `In the ${daysText(goal.days)} after, the outcome came true for ${formatCount(cases)} of them.` +
    (hasLists ? ' Lists and groups are known only as they are today, so the test did not apply them.' : '')
  );
}

export function testWarnings({ goal, test, lift }: Measured): string[] {
  if (test === undefined) return [];
  const warnings: string[] = [];
  if (test.cases < FEW_CASES)
    warnings.push(`The test had only ${test.cases} cases, so its figures are rough.`);
  const tenth = lift.find(({ percent }) => percent === 10);
  const isBehindRecency =
    goal.outcome === 'value' && tenth ? tenth.lift < tenth.byRecency.lift : test.auc < test.aucByRecency;
  if (tenth !== undefined && tenth.liftInterval[0] <= 1 && test.auc < 0.6)
    warnings.push('In the test, the top 10% did not clearly beat random users.');
  else if (isBehindRecency) warnings.push('In the test, ranking by recency alone did better than the model.');
  const ratio = test.predicted / test.actual;
  if (!(ratio < MAX_TOTAL_RATIO && ratio > 1 / MAX_TOTAL_RATIO)) {
    warnings.push(
      `In the test, the scores added up to ${amountText(test.predicted)}, and ${amountText(test.actual)} came true. ` +
        'The delivered model has learnt from that window, but expect its totals to be rough too.',
    );
  }
  return warnings;
}
