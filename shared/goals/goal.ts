// A goal: the event, the outcome and the number of days that `predict` is asked about.
import { z } from 'zod';

export const OUTCOMES = ['happens', 'first', 'lapses', 'value'] as const;
export type Outcome = (typeof OUTCOMES)[number];

const MAX_DAYS = 3650;
const MIN_ACTIVE_DAYS = 30;

const name = z.union([z.string().min(1), z.int().transform(String)]);
const names = z.union([name.transform((one) => [one]), z.array(name).max(10_000)]).optional();

export const goalSchema = z.strictObject({
  event: z.string({ error: 'name the event to predict, such as purchase' }).min(1).max(200),
  days: z.int({ error: 'give a whole number of days' }).min(1).max(MAX_DAYS),
  outcome: z.enum(OUTCOMES).default('happens'),
  /** With items or keywords, only an event on one of those items, or on an item with one of those keywords, counts. */
  items: names,
  keywords: names,
  /** For `lapses`: a user can lapse if they had the event in this many days before. */
  activeDays: z.int().min(1).max(MAX_DAYS).optional(),
});

export type Goal = z.output<typeof goalSchema>;

/** Someone who left long ago is sure to stay away, and is not who a question about lapsing is after. */
export function activeDaysOf({ activeDays, days }: Goal): number {
  return activeDays ?? Math.max(MIN_ACTIVE_DAYS, 2 * days);
}

export function isOnItems({ items = [], keywords = [] }: Goal): boolean {
  return items.length + keywords.length > 0;
}
