// A goal's features: how recently, how often and for how much a user did each thing before a cut.
//
// They come from the user's own entries alone. The lookalike's embedding and scales are fitted on the whole log, and
// attributes have no date, so either could carry the future into a past cut.
import type { Catalog } from '../profiles/catalog.js';
import type { Activity } from '../profiles/profiles.js';
import { unpackStrings } from '../profiles/strings.js';
import { firstEntryBefore } from '../replay/as-of.js';
import { isOnItems, type Goal } from './goal.js';
import { DAY_SECONDS, GoalEvents } from './outcomes.js';

/** In days. Sums are kept at each of these, so that the fit finds the time scale that matters. */
const HALF_LIVES = [1, 4, 16, 64, Infinity];
const RATES = HALF_LIVES.length;
const TOTAL = RATES - 1;
/** Recency is the log of this many days less the log of an age, so that "never" can be 0. */
const LOG_OLDEST = Math.log1p(2000);
const CACHED_AGES = 4096;

export type Aspect = 'recency' | 'tenure' | 'frequency' | 'value' | 'since goal';

/** What a feature is about. The report adds up the features of one subject and aspect as one factor. */
export interface FeatureName {
  /** Every event, the goal's event, any event on the goal's items, or one type of event. */
  subject: 'any' | 'goal' | 'items' | { type: string };
  aspect: Aspect;
  /** Set on the one feature of each factor that can be put in words, which `plainValue` reads. */
  isPlain: boolean;
}

/** Names, not a catalog's numbers, so that a fitted scorer also works on later generations. */
export interface FeatureSet {
  goal: Goal;
  eventTypes: string[];
}

function aspects(aspect: Aspect, count: number, plain: number): Omit<FeatureName, 'subject'>[] {
  return Array.from({ length: count }, (_, at) => ({ aspect, isPlain: at === plain }));
}

/** In the order that `Summary.write` has. */
const SUMMARY_ASPECTS = [
  ...aspects('frequency', 2 * RATES + 3, TOTAL),
  ...aspects('value', RATES + 1, TOTAL),
  ...aspects('recency', 3, 0),
  ...aspects('tenure', 1, 0),
];
const TYPE_ASPECTS = [
  ...aspects('frequency', 3, 2),
  ...aspects('recency', 1, 0),
  ...aspects('since goal', 1, 0),
];
/** The half-lives of a type's decayed counts, as positions in `HALF_LIVES`. */
const [FAST, SLOW] = [0, 1];

export function featureNames({ goal, eventTypes }: FeatureSet): FeatureName[] {
  const subjects = isOnItems(goal) ? (['goal', 'any', 'items'] as const) : (['goal', 'any'] as const);
  return [
    ...subjects.flatMap((subject) => SUMMARY_ASPECTS.map((aspect) => ({ subject, ...aspect }))),
    ...eventTypes.flatMap((type) => TYPE_ASPECTS.map((aspect) => ({ subject: { type }, ...aspect }))),
  ];
}

/** The days, count or amount that a plain feature stands for. */
export function plainValue(aspect: Aspect, feature: number): number {
  return Math.expm1(aspect === 'recency' ? LOG_OLDEST - feature : feature);
}

/** Sums up one kind of event, an interval at a time from the newest. */
class Summary {
  private readonly intervals = new Float64Array(RATES);
  private readonly events = new Float64Array(RATES);
  private readonly values = new Float64Array(RATES);
  private newest = 0;
  private secondNewest = 0;
  private oldest = 0;

  get isEmpty(): boolean {
    return this.intervals[TOTAL] === 0;
  }

  add(age: number, decay: Float64Array, events: number, value: number): void {
    if (events === 0 && value === 0) return;
    for (let rate = 0; rate < RATES; rate++) this.values[rate] += decay[rate] * value;
    if (events === 0) return;
    if (this.intervals[TOTAL] === 0) this.newest = age;
    if (this.intervals[TOTAL] <= 1) this.secondNewest = age;
    this.oldest = age;
    for (let rate = 0; rate < RATES; rate++) {
      this.intervals[rate] += decay[rate];
      this.events[rate] += decay[rate] * events;
    }
  }

  /** Writes the features, and starts afresh. */
  write(out: Float32Array, start: number): void {
    const { intervals, events, values, newest, oldest } = this;
    if (!this.isEmpty) {
      const count = intervals[TOTAL];
      let at = start;
      for (let rate = 0; rate < RATES; rate++) out[at++] = Math.log(1 + intervals[rate]);
      for (let rate = 0; rate < RATES; rate++) out[at++] = Math.log(1 + events[rate]);
      out[at++] = 1;
      out[at++] = Math.log(events[TOTAL] / count);
      out[at++] = LOG_OLDEST + Math.log(count / (1 + oldest));
      for (let rate = 0; rate < RATES; rate++) out[at++] = logAmount(values[rate]);
      out[at++] = logAmount(values[TOTAL] / count);
      out[at++] = recency(newest);
      out[at++] = count > 1 ? recency(this.secondNewest) : 0;
      // How overdue the user is, by their own usual gap.
      out[at++] = count > 1 ? Math.log(1 + (newest * (count - 1)) / (1 + oldest - newest)) : 0;
      out[at] = Math.log(1 + oldest);
    }
    for (let rate = 0; rate < RATES; rate++) intervals[rate] = events[rate] = values[rate] = 0;
  }
}

const recency = (age: number): number => Math.max(0, LOG_OLDEST - Math.log(1 + age));
const logAmount = (amount: number): number => (amount > 0 ? Math.log(1 + Math.min(amount, 1e30)) : 0);

/** Call `read`, then use `row`. One instance is reused from user to user. */
export class GoalFeatures {
  readonly row: Float32Array;
  readonly events: GoalEvents;
  private readonly summaries: Summary[];
  /** For each of the catalog's event types, its first feature, or -1. */
  private readonly columnOfType: Int32Array;
  private readonly firstTypeColumn: number;
  private readonly typeSums: Float64Array;
  private readonly decays: Float64Array[] = [];

  constructor(
    set: FeatureSet,
    catalog: Catalog,
    private readonly intervalSeconds: number,
  ) {
    this.row = new Float32Array(featureNames(set).length);
    this.typeSums = new Float64Array(this.row.length);
    this.events = new GoalEvents(set.goal, catalog);
    this.summaries = Array.from({ length: isOnItems(set.goal) ? 3 : 2 }, () => new Summary());
    this.firstTypeColumn = this.summaries.length * SUMMARY_ASPECTS.length;
    this.columnOfType = Int32Array.from(unpackStrings(catalog.eventTypes), (name) => {
      const position = set.eventTypes.indexOf(name);
      return position < 0 ? -1 : this.firstTypeColumn + position * TYPE_ASPECTS.length;
    });
  }

  /** Reads the user's entries before `until`. Ages count back from the interval before `cut`, and none is below 0. */
  read(activity: Activity, user: number, cut: number, until = cut): void {
    const { interval, shows, clicks, negatives, value } = activity;
    const { events: goal, columnOfType, typeSums, row } = this;
    const [ofGoal, ofAny] = this.summaries;
    const ofItems = this.summaries.at(2);
    const end = activity.offsets[user + 1];
    row.fill(0);
    for (let entry = firstEntryBefore(activity, user, until); entry < end;) {
      const start = interval[entry];
      const steps = Math.max(0, (cut - start) / this.intervalSeconds - 1);
      const age = (steps * this.intervalSeconds) / DAY_SECONDS;
      const decay = this.decayAt(Math.round(steps), age);
      const first = entry;
      let [events, amount, goalEvents, goalAmount, itemEvents] = [0, 0, 0, 0, 0];
      for (; entry < end && interval[entry] === start; entry++) {
        const count = shows[entry] + clicks[entry] + negatives[entry];
        events += count;
        if (negatives[entry] === 0) amount += value[entry];
        if (ofItems !== undefined && goal.isOnItem(activity, entry)) itemEvents += count;
        if (goal.isGoal(activity, entry)) {
          goalEvents += count;
          goalAmount += value[entry];
        } else if (goal.isRefund(activity, entry)) goalAmount -= Math.abs(value[entry]);
      }
      ofAny.add(age, decay, events, amount);
      ofGoal.add(age, decay, goalEvents, goalAmount);
      ofItems?.add(age, decay, itemEvents, 0);

      for (let own = first; own < entry; own++) {
        const column = columnOfType[activity.type[own]];
        const count = shows[own] + clicks[own] + negatives[own];
        if (column < 0 || count === 0) continue;
        if (typeSums[column + 2] === 0) row[column + 3] = recency(age);
        typeSums[column] += decay[FAST] * count;
        typeSums[column + 1] += decay[SLOW] * count;
        typeSums[column + 2] += count;
        // A cart that no purchase has followed says more than one that was paid for.
        if (ofGoal.isEmpty) typeSums[column + 4] += decay[SLOW] * count;
      }
    }
    this.summaries.forEach((summary, at) => summary.write(row, at * SUMMARY_ASPECTS.length));
    for (let column = this.firstTypeColumn; column < row.length; column++) {
      if (typeSums[column] === 0) continue;
      row[column] = Math.log(1 + typeSums[column]);
      typeSums[column] = 0;
    }
  }

  private decayAt(steps: number, age: number): Float64Array {
    const cached = this.decays[steps] as Float64Array | undefined;
    if (cached !== undefined) return cached;
    const decay = Float64Array.from(HALF_LIVES, (days) => 2 ** (-age / days));
    if (steps < CACHED_AGES) this.decays[steps] = decay;
    return decay;
  }
}
