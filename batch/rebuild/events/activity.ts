// Sums events by user, interval, item and event type. The result does not depend on the order of the events.
import { eventKinds, eventTypeOf } from '../../../shared/events/rules.js';
import { range, sum } from '../../../shared/math/arrays.js';
import { NO_ITEM, OTHER_TYPE, type Catalog } from '../../../shared/profiles/catalog.js';
import { ACTIVITY_COLUMNS, emptyActivity, type Activity } from '../../../shared/profiles/profiles.js';
import { findString, stringAt, stringCount, unpackStrings } from '../../../shared/profiles/strings.js';
import { traitsOf, VALUE_SCALE, type EventRows } from './rows.js';

/** The order of a type's entries. */
const KINDS = ['negative', 'click', 'show'];
const [NEGATIVE, CLICK, SHOW] = KINDS.keys();
const KIND_BITS = 2;
/** Up to this many keys are sorted faster by insertion than by the built-in sort. */
const SHORT_RUN = 24;

/** Says whose events are whose. */
export interface Grouping {
  parts: EventRows[];
  /** For each part, the user that each of its ids belongs to, or -1. */
  owners: Int32Array[];
  /** The number of users. */
  count: number;
}

export interface Summing {
  catalog: Pick<Catalog, 'items' | 'eventTypes'>;
  intervalSeconds: number;
  negativeEvents: string[];
}

/** A part with the catalog's numbers. A trait's `code` is its type, and then its kind in the last bits. */
type NumberedRows = EventRows & { itemNumbers: Uint32Array; codes: Uint16Array };

/** The result is written to `room`, which must have an entry for each event. */
export function sumActivity(
  { parts, owners, count }: Grouping,
  summing: Summing,
  room = emptyActivity(count, sum(parts.map(({ time }) => time.length))),
): Activity {
  const numbered = parts.map((rows) => withNumbers(rows, summing));
  // Each user's ids, as a linked list over the ids of all parts.
  const partOf = new Uint32Array(sum(owners.map(({ length }) => length)));
  const [rowOf, nextOf] = [new Uint32Array(partOf.length), new Int32Array(partOf.length)];
  const firstOf = new Int32Array(count).fill(-1);
  let id = 0;
  owners.forEach((users, part) =>
    users.forEach((user, row) => {
      if (user < 0) return;
      [partOf[id], rowOf[id], nextOf[id]] = [part, row, firstOf[user]];
      firstOf[user] = id++;
    }),
  );

  const writer = new EntryWriter(room, summing);
  for (let user = 0; user < count; user++) {
    for (let own = firstOf[user]; own >= 0; own = nextOf[own]) writer.add(numbered[partOf[own]], rowOf[own]);
    writer.endUser(user);
  }
  return writer.finish();
}

function withNumbers(rows: EventRows, { catalog, negativeEvents }: Summing): NumberedRows {
  const types = new Map(unpackStrings(catalog.eventTypes).map((name, type) => [name, type]));
  const kindOf = eventKinds(negativeEvents);
  const codeOf = (event: string): number =>
    ((types.get(eventTypeOf(event)) ?? OTHER_TYPE) << KIND_BITS) + KINDS.indexOf(kindOf(event));
  const numberOf = (item: number): number => findString(catalog.items, stringAt(rows.items, item)) ?? NO_ITEM;
  return {
    ...rows,
    itemNumbers: range(stringCount(rows.items)).map(numberOf),
    codes: Uint16Array.from(traitsOf(rows), ([event]) => codeOf(event)),
  };
}

/** One user's events. `order` is their positions once sorted. */
function scratchOf(
  size: number,
): Record<'interval' | 'item' | 'code' | 'order' | 'next', Uint32Array> &
  Record<'value' | 'keys', Float64Array> {
  const [interval, item, code, order, next] = [0, 1, 2, 3, 4].map(() => new Uint32Array(size));
  return { interval, item, code, order, next, value: new Float64Array(size), keys: new Float64Array(size) };
}

function sortRun(keys: Float64Array, from: number, to: number): void {
  if (to - from > SHORT_RUN) return void keys.subarray(from, to).sort();
  for (let next = from + 1; next < to; next++) {
    const key = keys[next];
    let at = next;
    for (; at > from && keys[at - 1] > key; at--) keys[at] = keys[at - 1];
    keys[at] = key;
  }
}

class EntryWriter {
  private readonly itemCount: number;
  private readonly codeCount: number;
  private readonly intervalSeconds: number;
  private events = scratchOf(1024);
  private size = 0;
  private entries = 0;

  constructor(
    private readonly activity: Activity,
    { catalog, intervalSeconds }: Summing,
  ) {
    this.itemCount = stringCount(catalog.items);
    this.codeCount = stringCount(catalog.eventTypes) << KIND_BITS;
    this.intervalSeconds = intervalSeconds;
  }

  add({ offsets, time, item, trait, value, itemNumbers, codes }: NumberedRows, row: number): void {
    this.reserve(this.size + offsets[row + 1] - offsets[row]);
    const { events } = this;
    const intervalMs = 1000 * this.intervalSeconds;
    let { size } = this;
    for (let at = offsets[row]; at < offsets[row + 1]; at++, size++) {
      events.interval[size] = Math.floor(time[at] / intervalMs);
      events.item[size] = itemNumbers[item[at]];
      events.code[size] = codes[trait[at]];
      events.value[size] = value.length > 0 ? value[at] : 0;
    }
    this.size = size;
  }

  endUser(user: number): void {
    if (this.size > 1) this.sort();
    else this.events.order[0] = 0;
    const { activity, size } = this;
    const { interval, item, code, order } = this.events;
    let { entries } = this;
    for (let from = 0, to = 1; from < size; from = to++, entries++) {
      const first = order[from];
      while (
        to < size &&
        item[order[to]] === item[first] &&
        code[order[to]] === code[first] &&
        interval[order[to]] === interval[first]
      )
        to++;
      activity.interval[entries] = interval[first] * this.intervalSeconds;
      activity.item[entries] = item[first];
      activity.type[entries] = code[first] >> KIND_BITS;
      const kind = code[first] & ((1 << KIND_BITS) - 1);
      activity.negatives[entries] = kind === NEGATIVE ? to - from : 0;
      activity.clicks[entries] = kind === CLICK ? to - from : 0;
      activity.shows[entries] = kind === SHOW ? to - from : 0;
      activity.value[entries] = this.totalOf(from, to) / VALUE_SCALE;
    }
    activity.offsets[user + 1] = this.entries = entries;
    this.size = 0;
  }

  finish(): Activity {
    const used = ACTIVITY_COLUMNS.map((name) => [name, this.activity[name].subarray(0, this.entries)]);
    return { ...this.activity, ...(Object.fromEntries(used) as Partial<Activity>) };
  }

  /** The values are whole numbers, so their sum is exact in any order. */
  private totalOf(from: number, to: number): number {
    const { value, order } = this.events;
    let [total, magnitude] = [0, 0];
    for (let at = from; at < to; at++) {
      total += value[order[at]];
      magnitude += Math.abs(value[order[at]]);
    }
    if (magnitude <= Number.MAX_SAFE_INTEGER) return total;
    return Number(order.subarray(from, to).reduce((exact, event) => exact + BigInt(value[event]), 0n));
  }

  /**
   * Newest interval first, then by item and code. The events are first dealt into runs by their age, so that each sort
   * is short. Where the order fits in one number, it is much faster.
   */
  private sort(): void {
    const { size, itemCount, codeCount } = this;
    const { interval, item, code, order, keys, next } = this.events;
    let [oldest, newest] = [interval[0], interval[0]];
    for (let at = 1; at < size; at++) {
      oldest = Math.min(oldest, interval[at]);
      newest = Math.max(newest, interval[at]);
    }
    const places = 2 ** (32 - Math.clz32(size));
    if ((newest - oldest + 1) * itemCount * codeCount * places > Number.MAX_SAFE_INTEGER) {
      order.set(
        range(size).sort((a, b) => interval[b] - interval[a] || item[a] - item[b] || code[a] - code[b]),
      );
      return;
    }

    // A run has one interval, or as many as keep the runs no more than the events.
    let shift = 0;
    while ((newest - oldest) >>> shift >= size) shift++;
    const runs = 1 + ((newest - oldest) >>> shift);
    for (let run = 0; run < runs; run++) next[run] = 0;
    for (let at = 0; at < size; at++) next[(newest - interval[at]) >>> shift]++;
    for (let run = 0, start = 0; run < runs; run++) {
      const length = next[run];
      next[run] = start;
      start += length;
    }
    for (let at = 0; at < size; at++) {
      const age = newest - interval[at];
      keys[next[age >>> shift]++] = ((age * itemCount + item[at]) * codeCount + code[at]) * places + at;
    }
    for (let run = 0, from = 0; run < runs; from = next[run++]) sortRun(keys, from, next[run]);
    for (let at = 0; at < size; at++) order[at] = keys[at] & (places - 1);
  }

  private reserve(size: number): void {
    if (size <= this.events.order.length) return;
    const larger = scratchOf(2 * size);
    for (const name of ['interval', 'item', 'code', 'value'] as const) larger[name].set(this.events[name]);
    this.events = larger;
  }
}
