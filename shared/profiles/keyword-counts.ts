// Sums a user's shows and clicks by keyword, for both the features and the model's inputs.
import { ArrayBuilder, range } from '../math/arrays.js';
import type { Catalog } from './catalog.js';
import { intervalEnd, type Activity } from './profiles.js';
import { stringCount, unpackStrings } from './strings.js';

/** Looking through this many keywords costs about as much as sorting one. */
const SCANNED_PER_SORTED = 16;

export interface KeywordCounts {
  shows: Float64Array;
  clicks: Float64Array;
}

/** One counter is reused from user to user: call `clear`, then `add`. */
export class KeywordCounter {
  readonly shows: Float64Array;
  readonly clicks: Float64Array;
  private readonly touched: Uint32Array;
  private readonly isTouched: Uint8Array;
  private touchedCount = 0;
  private readonly itemOffsets: Uint32Array;
  private readonly itemKeywords: Uint32Array;

  /** Keywords are numbered by their place in `names`, which by default are all of the catalog's. */
  constructor(catalog: Catalog, names?: readonly string[]) {
    const keywordCount = names?.length ?? stringCount(catalog.keywords);
    this.shows = new Float64Array(keywordCount);
    this.clicks = new Float64Array(keywordCount);
    this.touched = range(keywordCount);
    this.isTouched = new Uint8Array(keywordCount);
    const { itemOffsets, itemKeywords } = names === undefined ? catalog : renumber(catalog, names);
    this.itemOffsets = itemOffsets;
    this.itemKeywords = itemKeywords;
  }

  clear(): void {
    for (let index = 0; index < this.touchedCount; index++) {
      const keyword = this.touched[index];
      this.shows[keyword] = this.clicks[keyword] = this.isTouched[keyword] = 0;
    }
    this.touchedCount = 0;
  }

  /** Adds the entries from `from` up to `to`. `typeWeights` has the weight of a click for each event type. */
  add(activity: Activity, from: number, to: number, weight = 1, typeWeights?: ArrayLike<number>): void {
    const { itemOffsets, itemKeywords, isTouched } = this;
    for (let entry = from; entry < to; entry++) {
      const shows = weight * activity.shows[entry];
      let clicks = weight * activity.clicks[entry];
      if (shows === 0 && clicks === 0) continue;
      if (typeWeights !== undefined) clicks *= typeWeights[activity.type[entry]];
      const item = activity.item[entry];
      for (let link = itemOffsets[item]; link < itemOffsets[item + 1]; link++) {
        const keyword = itemKeywords[link];
        if (isTouched[keyword] === 0) {
          isTouched[keyword] = 1;
          this.touched[this.touchedCount++] = keyword;
        }
        this.shows[keyword] += shows;
        this.clicks[keyword] += clicks;
      }
    }
  }

  /** Adds counts that were summed earlier. */
  addCounts({ clicks, shows }: KeywordCounts, weight = 1): void {
    for (let keyword = 0; keyword < clicks.length; keyword++) {
      if (clicks[keyword] === 0 && shows[keyword] === 0) continue;
      if (this.isTouched[keyword] === 0) {
        this.isTouched[keyword] = 1;
        this.touched[this.touchedCount++] = keyword;
      }
      this.shows[keyword] += weight * shows[keyword];
      this.clicks[keyword] += weight * clicks[keyword];
    }
  }

  /** The keywords counted since `clear`, in rising order. */
  keywords(): Uint32Array {
    const { touched, isTouched, touchedCount } = this;
    if (isTouched.length > SCANNED_PER_SORTED * touchedCount) return touched.subarray(0, touchedCount).sort();
    for (let keyword = 0, found = 0; found < touchedCount; keyword++) {
      touched[found] = keyword;
      found += isTouched[keyword];
    }
    return touched.subarray(0, touchedCount);
  }

  /**
   * Counts each of a user's intervals in turn, newest first. `earlier` is the first entry of the older
   * intervals.
   */
  *intervals(activity: Activity, user: number): Generator<{ start: number; earlier: number }> {
    const end = activity.offsets[user + 1];
    for (let entry = activity.offsets[user]; entry < end;) {
      const earlier = intervalEnd(activity, entry, end);
      this.clear();
      this.add(activity, entry, earlier);
      yield { start: activity.interval[entry], earlier };
      entry = earlier;
    }
  }
}

function renumber(catalog: Catalog, names: readonly string[]): Pick<Catalog, 'itemOffsets' | 'itemKeywords'> {
  const places = new Map(names.map((name, place) => [name, place]));
  const placeOf = unpackStrings(catalog.keywords).map((name) => places.get(name));
  const itemOffsets = new Uint32Array(catalog.itemOffsets.length);
  const itemKeywords = new ArrayBuilder<Uint32Array>(Uint32Array);
  for (let item = 0; item + 1 < itemOffsets.length; item++) {
    for (let link = catalog.itemOffsets[item]; link < catalog.itemOffsets[item + 1]; link++) {
      const place = placeOf[catalog.itemKeywords[link]];
      if (place !== undefined) itemKeywords.push(place);
    }
    itemOffsets[item + 1] = itemKeywords.length;
  }
  return { itemOffsets, itemKeywords: itemKeywords.finish() };
}
