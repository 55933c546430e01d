// One bucket's events as typed arrays, by the ids that they came with. Nothing in them depends on the catalog, the
// links or the length of an interval, so the next rebuild can use them again.
import { erasedRows, type Tombstones } from '../../../shared/erasure/tombstones.js';
import { DAY_MS } from '../../../shared/events/time.js';
import { ArrayBuilder, sharedArray, sum } from '../../../shared/math/arrays.js';
import { packStrings, stringAt, stringCount, type Strings } from '../../../shared/profiles/strings.js';
import { copyUsers } from '../../../shared/profiles/sample.js';
import { UserIndex, type Users } from '../../../shared/profiles/users.js';

/** All that a rebuild needs of an event besides its user, time, item and value. An unknown field is empty. */
export type Traits = [event: string, country: string, make: string, model: string, zone: string];

/** They take 16 bits where the names are few enough. */
type Positions = Uint16Array | Uint32Array;

/** User `u` has the events from `offsets[u]` up to `offsets[u + 1]`, in any order. */
export interface EventRows {
  users: Users;
  offsets: Uint32Array;
  time: Float64Array;
  /** A position in `items`, where no item is the empty name. */
  item: Positions;
  /** A position in `traits`. */
  trait: Positions;
  /** In ten-thousandths. It is empty if no event has a value. */
  value: Float64Array;
  items: Strings;
  /** Each is the JSON of `Traits`. */
  traits: Strings;
}

export const VALUE_SCALE = 10_000;
export const EVERY_HASH = 2 ** 32;

export function traitsOf({ traits }: EventRows): Traits[] {
  return Array.from({ length: stringCount(traits) }, (_, at) => JSON.parse(stringAt(traits, at)) as Traits);
}

export type EventColumns = Pick<EventRows, 'time' | 'item' | 'trait' | 'value'>;

/** Columns for `length` events whose items and traits are among those of `named`. */
export function emptyColumns(
  length: number,
  named: Pick<EventRows, 'items' | 'traits'>[],
  hasValues: boolean,
  newColumn = sharedArray,
): EventColumns {
  const positionsIn = (names: 'items' | 'traits'): Positions =>
    sum(named.map((part) => stringCount(part[names]))) <= 2 ** 16
      ? newColumn(Uint16Array, length)
      : newColumn(Uint32Array, length);
  return {
    time: newColumn(Float64Array, length),
    item: positionsIn('items'),
    trait: positionsIn('traits'),
    value: hasValues ? newColumn(Float64Array, length) : sharedArray(Float64Array, 0),
  };
}

/** Columns that can hold all events of `parts`. */
export function roomFor(parts: EventRows[], newColumn = sharedArray): EventColumns {
  const hasValues = parts.some(({ value }) => value.length > 0);
  return emptyColumns(sum(parts.map(({ time }) => time.length)), parts, hasValues, newColumn);
}

/** Joins the events of `keptDays` in `earlier` with all of the `fresh` ones, and leaves out erased users. */
export function mergeRows(input: {
  earlier?: EventRows;
  /** Counted from 1970. */
  keptDays: number[];
  fresh: EventRows;
  erased: Tombstones;
  room: EventColumns;
}): EventRows {
  const { earlier, fresh } = input;
  const parts = earlier === undefined ? [fresh] : [earlier, fresh];
  const erased = parts.map(({ users }) => erasedRows(input.erased, users));
  if (earlier === undefined && erased[0].size === 0) return fresh;
  const isKept = new Uint8Array(1 + Math.max(0, ...input.keptDays));
  for (const day of input.keptDays) isKept[day] = 1;

  const copier = new RowCopier(parts, input.room);
  const { index } = copier;
  const users = index.sample(EVERY_HASH);
  users.forEach((user, at) => {
    const part = index.partOf(user);
    if (erased[part].has(user - index.startOf(part))) return;
    copier.copy(user, parts[part] === earlier ? isKept : undefined);
    if (at + 1 === users.length || index.compareIds(user, users[at + 1]) !== 0) copier.endUser(user);
  });
  return copier.finish();
}
mergeRows.moduleUrl = import.meta.url;

/** Copies some users, whose rows must be in rising order. */
export function selectRows(rows: EventRows, users: number[]): EventRows {
  const events = sum(users.map((user) => rows.offsets[user + 1] - rows.offsets[user]));
  const copier = new RowCopier([rows], emptyColumns(events, [rows], rows.value.length > 0));
  for (const user of users) {
    copier.copy(user);
    copier.endUser(user);
  }
  return copier.finish();
}

/** Numbers only the names that are used, so that none outlives its events. */
class Names {
  private readonly positions = new Map<string, number>();

  /** Returns a function from a position in `source` to the one here. */
  from(source: Strings): (position: number) => number {
    const known = new Int32Array(stringCount(source)).fill(-1);
    return (position) => {
      if (known[position] < 0) known[position] = this.positionOf(stringAt(source, position));
      return known[position];
    };
  }

  finish(): Strings {
    return packStrings(this.positions.keys());
  }

  private positionOf(name: string): number {
    const position = this.positions.get(name) ?? this.positions.size;
    this.positions.set(name, position);
    return position;
  }
}

class RowCopier {
  readonly index: UserIndex;
  private readonly names = { items: new Names(), traits: new Names() };
  private readonly renumbering;
  private readonly users = new ArrayBuilder<Uint32Array>(Uint32Array);
  private readonly offsets = new ArrayBuilder<Uint32Array>(Uint32Array);
  private length = 0;
  private userStart = 0;

  constructor(
    private readonly parts: EventRows[],
    private readonly columns: EventColumns,
  ) {
    this.index = new UserIndex(parts.map(({ users }) => users));
    this.renumbering = parts.map(({ items, traits }) => ({
      itemOf: this.names.items.from(items),
      traitOf: this.names.traits.from(traits),
    }));
    this.offsets.push(0);
  }

  /** `user` is a number in `index`. `isKept` has a 1 for each day to copy. */
  copy(user: number, isKept?: Uint8Array): void {
    const part = this.index.partOf(user);
    const row = user - this.index.startOf(part);
    const { offsets, time, item, trait, value } = this.parts[part];
    const { itemOf, traitOf } = this.renumbering[part];
    const { columns } = this;
    let { length } = this;
    for (let at = offsets[row]; at < offsets[row + 1]; at++) {
      if (isKept !== undefined && isKept[Math.floor(time[at] / DAY_MS)] !== 1) continue;
      columns.time[length] = time[at];
      columns.item[length] = itemOf(item[at]);
      columns.trait[length] = traitOf(trait[at]);
      if (columns.value.length > 0) columns.value[length] = value.length > 0 ? value[at] : 0;
      length++;
    }
    this.length = length;
  }

  /** A user with no event left is dropped. */
  endUser(user: number): void {
    if (this.length === this.userStart) return;
    this.users.push(user);
    this.offsets.push(this.length);
    this.userStart = this.length;
  }

  finish(): EventRows {
    const { time, item, trait, value } = this.columns;
    return {
      users: copyUsers(this.index, this.users.finish(), 0),
      offsets: this.offsets.finish(),
      time: time.subarray(0, this.length),
      item: item.subarray(0, this.length),
      trait: trait.subarray(0, this.length),
      value: value.subarray(0, this.length),
      items: this.names.items.finish(),
      traits: this.names.traits.finish(),
    };
  }
}
