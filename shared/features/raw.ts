// Computes one user's features before scaling: decayed activity totals, log counts of items and keywords, and
// the item embedding.
import { NO_ITEM, type Catalog } from '../profiles/catalog.js';
import { KeywordCounter } from '../profiles/keyword-counts.js';
import type { Activity } from '../profiles/profiles.js';
import { stringCount } from '../profiles/strings.js';
import { ACTIVITY_FEATURES, DENSE_WIDTH, EMBEDDING_RANK } from './space.js';
import type { Clock, CountBlock, Embedding } from './space.js';
import { TypeTotals } from './type-totals.js';

/** The decay rates: how many times an amount halves over the log's span. */
const HALVINGS = [0, 4, 16];
/** Clicks, shows, intervals with a click, and value. */
const TOTALS_PER_RATE = 4;
/** How many times an event type's recency halves over the log's span. */
const RECENCY_HALVINGS = 8;

/** The non-zero `log(1 + count)` values of one sparse block. */
export class LogCounts {
  readonly positions: Uint32Array;
  readonly values: Float64Array;
  count = 0;
  squares = 0;

  constructor(size: number) {
    this.positions = new Uint32Array(size);
    this.values = new Float64Array(size);
  }

  fill(positions: Uint32Array, counts: Float64Array): void {
    this.count = this.squares = 0;
    for (let index = 0; index < positions.length; index++) {
      const position = positions[index];
      if (counts[position] === 0) continue;
      const value = Math.log1p(counts[position]);
      this.positions[this.count] = position;
      this.values[this.count++] = value;
      this.squares += value * value;
    }
  }
}

/** Call `read`, or only the parts of it that are needed, then use the fields. One instance is reused from user to user. */
export class RawFeatures {
  readonly dense = new Float64Array(DENSE_WIDTH);
  readonly blocks: Record<CountBlock, LogCounts>;
  readonly byType: TypeTotals;
  events = 0;
  private readonly counter: KeywordCounter;
  private readonly itemClicks: Float64Array;
  private readonly clickedItems: Uint32Array;

  constructor(
    catalog: Catalog,
    private readonly clock: Clock,
    private readonly typeWeights: number[],
    private readonly embedding?: Embedding,
  ) {
    const [items, keywords] = [stringCount(catalog.items), stringCount(catalog.keywords)];
    this.counter = new KeywordCounter(catalog);
    this.byType = new TypeTotals(typeWeights.length);
    this.itemClicks = new Float64Array(items);
    this.clickedItems = new Uint32Array(items);
    this.blocks = {
      items: new LogCounts(items),
      keywordClicks: new LogCounts(keywords),
      keywordShows: new LogCounts(keywords),
    };
  }

  read(activity: Activity, user: number): void {
    this.readDense(activity, user);
    this.readKeywords(activity, user);
    this.readTypes(activity, user);
  }

  /** Fills `dense`, `events` and the block of items. */
  readDense(activity: Activity, user: number): void {
    this.dense.fill(0);
    this.readItems(activity, user);
    this.readActivity(activity, activity.offsets[user], activity.offsets[user + 1]);
    if (this.embedding !== undefined) this.embed(this.embedding);
  }

  /** Fills the block of items. */
  readItems(activity: Activity, user: number): void {
    const { itemClicks, clickedItems } = this;
    const end = activity.offsets[user + 1];
    let count = 0;
    for (let entry = activity.offsets[user]; entry < end; entry++) {
      const item = activity.item[entry];
      if (activity.clicks[entry] === 0 || item === NO_ITEM) continue;
      if (itemClicks[item] === 0) clickedItems[count++] = item;
      itemClicks[item] += this.typeWeights[activity.type[entry]] * activity.clicks[entry];
    }
    this.blocks.items.fill(clickedItems.subarray(0, count), itemClicks);
    for (let index = 0; index < count; index++) itemClicks[clickedItems[index]] = 0;
  }

  /** Fills the two blocks of keywords. */
  readKeywords(activity: Activity, user: number): void {
    this.counter.clear();
    this.counter.add(activity, activity.offsets[user], activity.offsets[user + 1], 1, this.typeWeights);
    const keywords = this.counter.keywords();
    this.blocks.keywordClicks.fill(keywords, this.counter.clicks);
    this.blocks.keywordShows.fill(keywords, this.counter.shows);
  }

  /** Fills `byType`. */
  readTypes(activity: Activity, user: number): void {
    this.byType.read(activity, activity.offsets[user], activity.offsets[user + 1]);
  }

  countOf(type: number): number {
    return Math.log1p(this.byType.events[type]);
  }

  /** Uses the absolute value, because some logs write a refund's value as negative and others as positive. */
  amountOf(type: number): number {
    return Math.log1p(Math.abs(this.byType.value[type]));
  }

  /** 1 when the type's newest event is at the anchor, and falling toward 0 with its age. */
  recencyOf(type: number): number {
    return Math.exp((-Math.LN2 * RECENCY_HALVINGS * this.ageOf(this.byType.newest[type])) / this.clock.span);
  }

  /** Fills the dense features in the order of `ACTIVITY_FEATURES`. */
  private readActivity(activity: Activity, from: number, to: number): void {
    const { dense } = this;
    let [intervals, negatives] = [0, 0];
    for (let entry = from; entry < to; intervals++) {
      const start = activity.interval[entry];
      let [clicks, shows, value] = [0, 0, 0];
      for (; entry < to && activity.interval[entry] === start; entry++) {
        clicks += activity.clicks[entry];
        shows += activity.shows[entry];
        negatives += activity.negatives[entry];
        if (activity.negatives[entry] === 0) value += activity.value[entry];
      }
      // The interval's sum is clamped rather than each entry, because the stream and the batch layer split
      // entries differently.
      value = Math.max(0, value);
      for (let rate = 0; rate < HALVINGS.length; rate++) {
        const weight = Math.exp((-Math.LN2 * HALVINGS[rate] * this.ageOf(start)) / this.clock.span);
        dense[TOTALS_PER_RATE * rate] += weight * clicks;
        dense[TOTALS_PER_RATE * rate + 1] += weight * shows;
        dense[TOTALS_PER_RATE * rate + 2] += clicks > 0 ? weight : 0;
        dense[TOTALS_PER_RATE * rate + 3] += weight * value;
      }
    }
    this.events = dense[0] + dense[1] + negatives;
    const rest = TOTALS_PER_RATE * HALVINGS.length;
    dense[rest] = intervals;
    dense[rest + 1] = this.blocks.items.count;
    // A user with no events counts as unseen for the whole log.
    dense[rest + 2] = from < to ? this.ageOf(activity.interval[from]) : this.clock.span;
    dense[rest + 3] = from < to ? this.ageOf(activity.interval[to - 1]) : this.clock.span;
    for (let feature = 0; feature < ACTIVITY_FEATURES.length; feature++)
      dense[feature] = Math.log1p(dense[feature]);
  }

  private ageOf(start: number): number {
    return Math.max(0, (this.clock.anchor - start) / this.clock.intervalSeconds);
  }

  /** Writes the user's embedding: the weighted sum of their items' vectors, scaled to unit length. */
  private embed({ rowOfItem, vectors }: Embedding): void {
    const { dense } = this;
    const { items } = this.blocks;
    const first = ACTIVITY_FEATURES.length;
    for (let index = 0; index < items.count; index++) {
      const start = rowOfItem[items.positions[index]] * EMBEDDING_RANK;
      if (start < 0) continue;
      const value = items.values[index];
      for (let axis = 0; axis < EMBEDDING_RANK; axis++) dense[first + axis] += value * vectors[start + axis];
    }
    let squares = 0;
    for (let at = first; at < DENSE_WIDTH; at++) squares += dense[at] * dense[at];
    if (squares < 1e-12) return;
    const length = Math.sqrt(squares);
    for (let at = first; at < DENSE_WIDTH; at++) dense[at] /= length;
  }
}
