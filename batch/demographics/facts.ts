// Reads what age and gender are inferred from out of users' profiles, before any of it has a column.
import { sharedArray } from '../../shared/math/arrays.js';
import type { SparseRows } from '../../shared/math/kernels/linear.js';
import { SparseBuilder } from '../../shared/math/sparse.js';
import { attributePosition, NO_ITEM, UNKNOWN_CODE, type Catalog } from '../../shared/profiles/catalog.js';
import { attributeCode, type Profiles } from '../../shared/profiles/profiles.js';
import { stringCount, unpackStrings } from '../../shared/profiles/strings.js';
import type { Users } from '../../shared/profiles/users.js';
import { DEVICE_FIELDS, type Category, type Usage } from './usage.js';

export const CATEGORIES = [...DEVICE_FIELDS, 'country'] as const;
export const BAGS = ['item', 'shown item', 'keyword'] as const;

/** The facts of the users in a `Usage`, in its order. */
export interface Facts {
  distinctItems: Uint32Array;
  clock: Usage['clock'];
  /** One for each of `CATEGORIES`. */
  categories: Category[];
  /** For each of `BAGS`, each user's count of each item or keyword. */
  bags: SparseRows[];
}

export function readFacts(input: { catalog: Catalog; profiles: Profiles; usage: Usage }): Facts {
  const { catalog, profiles, usage } = input;
  const { itemOffsets, itemKeywords } = catalog;
  const { offsets, item: items, shows, clicks } = profiles.activity;
  const [engaged, shown, keywords] = BAGS.map((bag) => new Bag(stringCount(entriesOf(catalog, bag))));
  const distinctItems = sharedArray(Uint32Array, usage.rows.length);
  for (let place = 0; place < usage.rows.length; place++) {
    const row = usage.rows[place];
    let distinct = 0;
    for (let entry = offsets[row]; entry < offsets[row + 1]; entry++) {
      const item = items[entry];
      if (item === NO_ITEM || shows[entry] + clicks[entry] === 0) continue;
      if (!shown.has(item) && !engaged.has(item)) distinct++;
      if (shows[entry] > 0 && !shown.has(item)) shown.add(item);
      if (clicks[entry] === 0 || engaged.has(item)) continue;
      engaged.add(item);
      for (let at = itemOffsets[item]; at < itemOffsets[item + 1]; at++) keywords.add(itemKeywords[at]);
    }
    distinctItems[place] = distinct;
    for (const bag of [engaged, shown, keywords]) bag.endUser();
  }
  return {
    distinctItems,
    clock: usage.clock,
    categories: CATEGORIES.map((_, field) => categoryOf(catalog, profiles.users, usage, field)),
    bags: [engaged, shown, keywords].map(({ rows }) => rows.finish()),
  };
}
readFacts.moduleUrl = import.meta.url;

export function entriesOf(catalog: Catalog, bag: (typeof BAGS)[number]): Catalog['items'] {
  return bag === 'keyword' ? catalog.keywords : catalog.items;
}

/** The persona's value counts, or else that of the events. */
function categoryOf(catalog: Catalog, users: Users, { rows, devices }: Usage, field: number): Category {
  const position = attributePosition(catalog, CATEGORIES[field]);
  const device = devices.at(field);
  const ofEvents = device?.names ?? [''];
  const ofPersona = position < 0 ? [] : unpackStrings(catalog.attributes[position].values);
  const codes = rows.map((row, place) => {
    const code = attributeCode(users, position, row);
    return code === UNKNOWN_CODE ? (device?.codes[place] ?? 0) : ofEvents.length + code;
  });
  return { names: ofEvents.concat(ofPersona), codes };
}

/** Counts one user's entries at a time, and keeps them in the order in which they first came. */
class Bag {
  readonly rows = new SparseBuilder();
  private readonly counts: Uint32Array;
  private readonly entries: Uint32Array;
  private size = 0;

  constructor(entryCount: number) {
    this.counts = new Uint32Array(entryCount);
    this.entries = new Uint32Array(entryCount);
  }

  has(entry: number): boolean {
    return this.counts[entry] > 0;
  }

  add(entry: number): void {
    if (this.counts[entry]++ === 0) this.entries[this.size++] = entry;
  }

  endUser(): void {
    const { rows, counts, entries, size } = this;
    for (let at = 0; at < size; at++) {
      rows.add(entries[at], counts[entries[at]]);
      counts[entries[at]] = 0;
    }
    rows.endRow();
    this.size = 0;
  }
}
