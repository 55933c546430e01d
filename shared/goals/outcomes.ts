// Reads a goal from profiles: which entries are its event, whom it applies to at a cut, and what came after.
import { DAY_MS } from '../events/time.js';
import { eventTypeOf, REFUND } from '../events/rules.js';
import type { Catalog } from '../profiles/catalog.js';
import type { Activity } from '../profiles/profiles.js';
import { findString, stringCount, unpackStrings } from '../profiles/strings.js';
import { activeDaysOf, isOnItems, type Goal } from './goal.js';

export const DAY_SECONDS = DAY_MS / 1000;

/** The time from a cut up to an end, both in epoch seconds and at the start of an interval. */
export interface Window {
  cut: number;
  end: number;
}

/** A goal in the numbers of one generation's catalog. Call `read` for a user, then ask about them. */
export class GoalEvents {
  private readonly type: number;
  private readonly isRefundType: boolean[];
  /** 1 for each of the goal's items. A goal on any item has none. */
  private readonly items?: Uint8Array;
  /** The user's entries of the goal's event and of its refunds, newest first. */
  private readonly entries: number[] = [];
  private count = 0;
  private activity!: Activity;

  constructor(
    private readonly goal: Goal,
    catalog: Catalog,
  ) {
    const types = unpackStrings(catalog.eventTypes);
    this.type = types.indexOf(eventTypeOf(goal.event));
    this.isRefundType = types.map((name, type) => type !== this.type && REFUND.test(name));
    if (isOnItems(goal)) this.items = markItems(goal, catalog);
  }

  isOnItem(activity: Activity, entry: number): boolean {
    return this.items === undefined || this.items[activity.item[entry]] === 1;
  }

  isGoal(activity: Activity, entry: number): boolean {
    return activity.type[entry] === this.type && this.isOnItem(activity, entry);
  }

  isRefund(activity: Activity, entry: number): boolean {
    return (
      activity.negatives[entry] > 0 &&
      this.isRefundType[activity.type[entry]] &&
      this.isOnItem(activity, entry)
    );
  }

  read(activity: Activity, user: number): void {
    this.activity = activity;
    this.count = 0;
    for (let entry = activity.offsets[user]; entry < activity.offsets[user + 1]; entry++) {
      if (this.isGoal(activity, entry) || this.isRefund(activity, entry)) this.entries[this.count++] = entry;
    }
  }

  /** Whether the question can be asked of the user at a cut. Their events from `until` on are unknown. */
  applies(cut: number, until = cut): boolean {
    if (this.goal.outcome === 'first') return !this.hasEvent(0, until);
    if (this.goal.outcome === 'lapses')
      return this.hasEvent(cut - activeDaysOf(this.goal) * DAY_SECONDS, until);
    return true;
  }

  /** Whether the outcome came true: the user had the event, or for `lapses` did not. */
  isCase({ cut, end }: Window): boolean {
    return this.hasEvent(cut, end) !== (this.goal.outcome === 'lapses');
  }

  /** Some logs write a refund's value as negative and others as positive. */
  netValue({ cut, end }: Window): number {
    const { interval, type, value } = this.activity;
    let total = 0;
    for (let at = 0; at < this.count; at++) {
      const entry = this.entries[at];
      if (interval[entry] < cut || interval[entry] >= end) continue;
      total += type[entry] === this.type ? value[entry] : -Math.abs(value[entry]);
    }
    return total;
  }

  private hasEvent(from: number, to: number): boolean {
    const { interval, type } = this.activity;
    for (let at = 0; at < this.count; at++) {
      const entry = this.entries[at];
      if (interval[entry] < from) return false;
      if (interval[entry] < to && type[entry] === this.type) return true;
    }
    return false;
  }
}

function markItems({ items = [], keywords = [] }: Goal, catalog: Catalog): Uint8Array {
  const marked = new Uint8Array(stringCount(catalog.items));
  for (const name of items) {
    const item = findString(catalog.items, name);
    if (item !== undefined) marked[item] = 1;
  }
  if (keywords.length === 0) return marked;
  const wanted = new Set(keywords);
  const isWanted = unpackStrings(catalog.keywords).map((keyword) => wanted.has(keyword));
  for (let item = 0; item < marked.length; item++) {
    for (let at = catalog.itemOffsets[item]; at < catalog.itemOffsets[item + 1]; at++)
      if (isWanted[catalog.itemKeywords[at]]) marked[item] = 1;
  }
  return marked;
}
