// A goal's sparse features: the items and keywords that a user engaged with before a cut. Their names are hashed into
// a fixed number of columns, so a fitted scorer needs no vocabulary, and also works on later generations.
import { fingerprintOf } from '../math/random.js';
import { NO_ITEM, type Catalog } from '../profiles/catalog.js';
import type { Activity } from '../profiles/profiles.js';
import { stringAt, stringCount } from '../profiles/strings.js';
import { firstEntryBefore } from '../replay/as-of.js';

export const INTEREST_COLUMNS = 1 << 15;
/** Only a user's newest items count, so that a busy user costs no more than this. */
const MAX_COLUMNS = 200;

/** Call `read`, then use the first `count` of `columns`. Each of them has the value `value`. */
export class Interests {
  readonly columns = new Uint32Array(INTEREST_COLUMNS);
  count = 0;
  value = 0;
  private readonly isSet = new Uint8Array(INTEREST_COLUMNS);
  /** Each name's column plus 1, or 0 until it is first needed. */
  private readonly known: Record<'items' | 'keywords', Uint16Array>;

  constructor(private readonly catalog: Catalog) {
    this.known = {
      items: new Uint16Array(stringCount(catalog.items)),
      keywords: new Uint16Array(stringCount(catalog.keywords)),
    };
  }

  read(activity: Activity, user: number, until: number): void {
    const { itemOffsets, itemKeywords } = this.catalog;
    const { items, keywords } = this.known;
    for (let at = 0; at < this.count; at++) this.isSet[this.columns[at]] = 0;
    this.count = 0;
    let previous = 0;
    for (let entry = firstEntryBefore(activity, user, until); entry < activity.offsets[user + 1]; entry++) {
      // An interval is read whole, because stored and live entries are in different orders within it.
      if (this.count >= MAX_COLUMNS && activity.interval[entry] !== previous) break;
      previous = activity.interval[entry];
      const item = activity.item[entry];
      if (item === NO_ITEM || activity.clicks[entry] === 0) continue;
      this.set((items[item] || this.hash('items', item)) - 1);
      for (let at = itemOffsets[item]; at < itemOffsets[item + 1]; at++)
        this.set((keywords[itemKeywords[at]] || this.hash('keywords', itemKeywords[at])) - 1);
    }
    this.value = 1 / Math.sqrt(1 + this.count);
  }

  private hash(kind: 'items' | 'keywords', index: number): number {
    const column = fingerprintOf([kind, stringAt(this.catalog[kind], index)]) % INTEREST_COLUMNS;
    return (this.known[kind][index] = column + 1);
  }

  private set(column: number): void {
    if (this.isSet[column] === 1) return;
    this.isSet[column] = 1;
    this.columns[this.count++] = column;
  }
}
