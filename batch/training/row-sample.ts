// Gathers train-ready rows into profiles and a catalog to train on. A row has no items, so each keyword is one.
import { KindredError } from '../../shared/errors.js';
import { ArrayBuilder, range } from '../../shared/math/arrays.js';
import { UNKNOWN_CODE, type Attribute, type Catalog } from '../../shared/profiles/catalog.js';
import { ActivityBuilder } from '../../shared/profiles/profiles.js';
import { packStrings, unpackStrings } from '../../shared/profiles/strings.js';
import { sortByKey } from '../../shared/profiles/users.js';
import type { TrainingData } from './train.js';

/** An attribute's values are stored as 16-bit codes. */
const MAX_ATTRIBUTE_VALUES = 65_535;
const ATTRIBUTES = ['age', 'gender'] as const;

/** A train-ready row as a TFRecord has it, where every field is a list. */
export interface RecordedRow {
  age: string[];
  gender: string[];
  interval_starting_time: number[];
  interval_keywords: string[];
  kwi: string[];
  kwi_show_counts: string[];
  kwi_click_counts: string[];
}

export class RowSample {
  private readonly ids = new Set<string>();
  private readonly hashes = new ArrayBuilder<Uint32Array>(Uint32Array);
  private readonly attributes = { age: [] as string[], gender: [] as string[] };
  /** Until `finish`, an entry's item is its keyword's index. */
  private readonly activity = new ActivityBuilder();
  private readonly names = new Map<number, string>();

  constructor(private readonly intervalSeconds: number) {}

  add(did: string, hash: number, row: RecordedRow): void {
    if (this.ids.has(did)) throw new Error('the user is the same as in an earlier record.');
    this.checkIntervals(row);
    const entries = row.interval_starting_time.flatMap((start, at) => [
      ...countsIn(row.kwi_show_counts[at]).map(([index, shows]) => ({ start, index, shows, clicks: 0 })),
      ...countsIn(row.kwi_click_counts[at]).map(([index, clicks]) => ({ start, index, shows: 0, clicks })),
    ]);
    if (entries.length === 0) return;

    const { activity } = this;
    activity.startUser();
    for (const { start, index, shows, clicks } of entries.sort((a, b) => b.start - a.start)) {
      activity.interval.push(start);
      activity.item.push(index);
      activity.shows.push(shows);
      activity.clicks.push(clicks);
      for (const unused of [activity.type, activity.negatives, activity.value]) unused.push(0);
    }
    this.ids.add(did);
    this.hashes.push(hash);
    for (const name of ATTRIBUTES) this.attributes[name].push(row[name].at(0) ?? '');
    row.kwi.forEach((indexes, at) => this.learnNames(indexes, row.interval_keywords.at(at)));
  }

  /** `own` is the generation's catalog. It names the keywords that the rows do not. */
  finish(own: Catalog): TrainingData {
    const given = this.activity.finish();
    const now = Date.now() / 1000;
    const anchor = given.interval.reduce(
      (newest, start) => (start <= now ? Math.max(newest, start) : newest),
      0,
    );
    if (anchor === 0)
      throw new KindredError('NO_EVENTS', 'The TFRecords have no user with a past show or click.');

    const keywordIndexes = Uint32Array.from(new Set(given.item)).sort();
    const keywordOfIndex = new Map(Array.from(keywordIndexes, (index, keyword) => [index, keyword]));
    const keywordClicks = new Float64Array(keywordIndexes.length);
    given.item.forEach((index, entry) => {
      given.item[entry] = keywordOfIndex.get(index) as number;
      keywordClicks[given.item[entry]] += given.clicks[entry];
    });

    // Samples are drawn on the assumption that users are in hash order.
    const [ids, hashes] = [[...this.ids], this.hashes.finish()];
    const order = sortByKey(range(ids.length), hashes, (a, b) => (ids[a] < ids[b] ? -1 : 1));
    const activity = new ActivityBuilder();
    for (const user of order) activity.copyUser(given, user);
    const coded = ATTRIBUTES.map((name) =>
      codesOf(
        name,
        Array.from(order, (user) => this.attributes[name][user]),
      ),
    );
    const users = {
      ids: packStrings(Array.from(order, (user) => ids[user])),
      hashes: order.map((user) => hashes[user]),
      attributes: coded.map(({ codes }) => codes),
    };
    const keywords = packStrings(this.namesOf(keywordIndexes, own));
    const catalog = {
      items: keywords,
      keywords,
      keywordIndexes,
      keywordClicks,
      itemOffsets: range(keywordIndexes.length + 1),
      itemKeywords: range(keywordIndexes.length),
      attributes: coded.map(({ attribute }) => attribute),
      eventTypes: packStrings(['']),
    };
    return { catalog, profiles: { users, activity: activity.finish() }, anchor };
  }

  private checkIntervals(row: RecordedRow): void {
    const starts = row.interval_starting_time;
    if (row.kwi_show_counts.length !== starts.length || row.kwi_click_counts.length !== starts.length)
      throw new Error('kwi_show_counts and kwi_click_counts need one entry for each interval_starting_time.');
    const stray = starts.find((start) => start % this.intervalSeconds !== 0);
    if (stray === undefined) return;
    throw new Error(
      `no interval of ${this.intervalSeconds} seconds starts at ${stray}. Set intervalSeconds to that of the records.`,
    );
  }

  /** Names are joined by commas and may hold commas too, so only a list that splits evenly is believed. */
  private learnNames(indexList: string, nameList = ''): void {
    const indexes = indexList.split(',').map(Number);
    const names = indexes.length === 1 ? [nameList] : nameList.split(',');
    if (nameList === '' || names.length !== indexes.length) return;
    indexes.forEach((index, at) => {
      const known = this.names.get(index) ?? names[at];
      if (known !== names[at]) {
        const both = `"${known.slice(0, 80)}" and "${names[at].slice(0, 80)}"`;
        throw new Error(`the keyword index ${index} means both ${both}. Use the records of one export.`);
      }
      this.names.set(index, known);
    });
  }

  private namesOf(indexes: Uint32Array, own: Catalog): string[] {
    const ownNames = unpackStrings(own.keywords);
    const ownByIndex = new Map(ownNames.map((name, keyword) => [own.keywordIndexes[keyword], name]));
    const names = Array.from(indexes, (index) => {
      const name = this.names.get(index) ?? ownByIndex.get(index);
      if (name !== undefined) return name;
      throw new KindredError(
        'UNKNOWN_KEYWORD',
        `Neither the TFRecords nor the warehouse name the keyword index ${index}.`,
      );
    });
    const distinct = new Set(names);
    if (distinct.size < names.length)
      throw new KindredError(
        'INVALID_ARGUMENT',
        'A keyword has two indexes in the TFRecords. Use those of one export.',
      );
    if (!ownNames.some((name) => distinct.has(name)))
      throw new KindredError(
        'UNKNOWN_KEYWORD',
        "The TFRecords have none of the warehouse's keywords, so their model could score no one.",
      );
    return names;
  }
}

function countsIn(text: string): [index: number, count: number][] {
  const pairs = Array.from(text.matchAll(/(\d+):(\d+)/g), (pair): [number, number] => [
    Number(pair[1]),
    Number(pair[2]),
  ]);
  return pairs.filter(([, count]) => count > 0);
}

/** Numbers the values as a catalog does, commonest first. */
function codesOf(name: string, values: string[]): { attribute: Attribute; codes: Uint16Array } {
  const counts = new Map<string, number>();
  for (const value of values) if (value !== '') counts.set(value, (counts.get(value) ?? 0) + 1);
  const commonest = [...counts]
    .sort(([a, countOfA], [b, countOfB]) => countOfB - countOfA || (a < b ? -1 : 1))
    .slice(0, MAX_ATTRIBUTE_VALUES)
    .map(([value]) => value);
  const codeOf = new Map(commonest.map((value, at) => [value, at + 1]));
  return {
    attribute: { name, values: packStrings(['', ...commonest]) },
    codes: Uint16Array.from(values, (value) => codeOf.get(value) ?? UNKNOWN_CODE),
  };
}
