// Turns a user's profile into the model's inputs: decayed keyword counts, activity totals, age and gender.
import { attributePosition, type Catalog } from '../profiles/catalog.js';
import { KeywordCounter } from '../profiles/keyword-counts.js';
import { attributeCode, intervalEnd, type Activity, type Profiles } from '../profiles/profiles.js';
import { unpackStrings } from '../profiles/strings.js';
import { addTotals, decayOfTotal, IDLE, type ActivitySums } from './activity-sums.js';
import {
  ACTIVITY_TOTALS,
  activitySize,
  decay,
  HALVINGS,
  inputSize,
  KEYWORD_HALVINGS,
  UNTIMED,
} from './model.js';
import type { Horizon, Vocabulary } from './model.js';

/** A decayed count below this is none, so that it does not matter in which order it was rounded towards 0. */
export const MIN_COUNT = 1e-300;

/** One user's non-zero inputs, as a sparse vector. One instance is reused from user to user. */
export class History {
  readonly inputs: Uint32Array;
  readonly weights: Float32Array;
  count = 0;
  private readonly counter: KeywordCounter;
  private readonly keywordCount: number;
  private readonly horizon?: Horizon;
  private readonly totals: Float64Array;
  private readonly demographics: { position: number; inputByCode: number[] }[];

  constructor(vocabulary: Vocabulary, catalog: Catalog) {
    this.inputs = new Uint32Array(inputSize(vocabulary));
    this.weights = new Float32Array(inputSize(vocabulary));
    this.counter = new KeywordCounter(catalog, vocabulary.keywords);
    this.keywordCount = vocabulary.keywords.length;
    this.horizon = vocabulary.horizon;
    this.totals = new Float64Array(activitySize(vocabulary));
    const firstAge = 2 * this.keywordCount + this.totals.length;
    this.demographics = [
      demographicInputs(catalog, 'age', vocabulary.ages, firstAge),
      demographicInputs(catalog, 'gender', vocabulary.genders, firstAge + vocabulary.ages.length),
    ];
  }

  /**
   * Reads the user's entries from `from` on, as of `now` in epoch seconds. The default time is the
   * model's own anchor, so that the same events and model give the same inputs in any generation. `summed` stands for
   * more entries of the same user.
   */
  read(
    { users, activity }: Profiles,
    user: number,
    now?: number,
    from = activity.offsets[user],
    summed?: ActivitySums,
  ): void {
    const { counter, keywordCount, horizon, totals } = this;
    const end = activity.offsets[user + 1];
    counter.clear();
    totals.fill(0);
    if (horizon === undefined) this.countLastIntervals(activity, from, end, summed);
    else this.countByAge(activity, from, end, horizon, now ?? horizon.anchor, summed);

    this.count = 0;
    for (const keyword of counter.keywords()) {
      this.setCount(keyword, counter.clicks[keyword]);
      this.setCount(keywordCount + keyword, counter.shows[keyword]);
    }
    for (let at = 0; at < totals.length; at++) this.setCount(2 * keywordCount + at, totals[at]);
    for (const { position, inputByCode } of this.demographics) {
      const input = inputByCode[attributeCode(users, position, user)] ?? -1;
      if (input >= 0) this.set(input, 1);
    }
  }

  private countByAge(
    activity: Activity,
    from: number,
    end: number,
    horizon: Horizon,
    now: number,
    summed?: ActivitySums,
  ): void {
    const { counter, totals } = this;
    const span = horizon.spanSeconds / horizon.intervalSeconds;
    // For a user with events after `now`, ages count back from their newest event.
    const newest = Math.max(now, from < end ? activity.interval[from] : now, summed?.newest ?? now);
    const ageOf = (interval: number): number => Math.floor((newest - interval) / horizon.intervalSeconds);
    let [idle, tenure] = [span, 0];

    if (summed !== undefined && summed.groups.size > 0) {
      for (const group of summed.groups.values()) {
        const spans = ageOf(group.newest) / span;
        counter.addCounts(group, decay(KEYWORD_HALVINGS, spans));
        group.totals.forEach((total, at) => (totals[at] += total * decayOfTotal(at, spans)));
      }
      idle = Math.min(span, ageOf(summed.newestActive));
      tenure = Math.min(span, ageOf(summed.oldestActive));
    }

    for (let entry = from; entry < end;) {
      const interval = activity.interval[entry];
      const next = intervalEnd(activity, entry, end);
      const age = ageOf(interval);
      const spans = age / span;
      counter.add(activity, entry, next, decay(KEYWORD_HALVINGS, spans));
      let clicks = 0;
      let shows = 0;
      for (; entry < next; entry++) {
        clicks += activity.clicks[entry];
        shows += activity.shows[entry];
      }
      // An interval with only negative events, such as refunds, does not count as activity.
      if (clicks + shows === 0) continue;
      idle = Math.min(idle, age);
      tenure = Math.max(tenure, Math.min(span, age));
      addTotals(totals, spans, clicks, shows, summed?.levelOf(interval) ?? IDLE);
    }

    const rest = HALVINGS.length * ACTIVITY_TOTALS;
    totals[rest] = idle;
    totals[rest + 1] = tenure;
    for (const keyword of counter.keywords()) if (counter.clicks[keyword] > MIN_COUNT) totals[rest + 2]++;
  }

  private countLastIntervals(activity: Activity, from: number, end: number, summed?: ActivitySums): void {
    const { counter, totals } = this;
    const groups = summed && [...summed.groups.values()].sort((a, b) => a.newest - b.newest);
    let [intervals, weight] = [0, 1];
    for (let entry = from; intervals < UNTIMED.intervals; intervals++) {
      const group = groups?.at(-1);
      if (entry >= end && group === undefined) break;
      const interval = Math.max(entry < end ? activity.interval[entry] : 0, group?.newest ?? 0);
      if (group?.newest === interval) {
        counter.addCounts(group, weight);
        totals[0] += weight * group.totals[0];
        totals[1] += weight * group.totals[1];
        groups?.pop();
      }
      const next =
        entry < end && activity.interval[entry] === interval ? intervalEnd(activity, entry, end) : entry;
      counter.add(activity, entry, next, weight);
      for (; entry < next; entry++) {
        totals[0] += weight * activity.clicks[entry];
        totals[1] += weight * activity.shows[entry];
      }
      weight *= UNTIMED.decay;
    }
    totals[2] = intervals;
  }

  private setCount(input: number, count: number): void {
    if (count > 0) this.set(input, Math.log1p(count));
  }

  private set(input: number, weight: number): void {
    this.inputs[this.count] = input;
    this.weights[this.count++] = weight;
  }
}

function demographicInputs(
  catalog: Catalog,
  name: string,
  known: string[],
  firstInput: number,
): { position: number; inputByCode: number[] } {
  const position = attributePosition(catalog, name);
  const values = position < 0 ? [] : unpackStrings(catalog.attributes[position].values);
  return {
    position,
    inputByCode: values.map((value) => (known.includes(value) ? firstInput + known.indexOf(value) : -1)),
  };
}
