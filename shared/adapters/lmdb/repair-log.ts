// Repairs the embedded event log's file. Salvaged messages keep their offsets, and lost ones leave empty places.
import type { Offsets } from '../../ports/log.js';
import { decodeKey } from './keys.js';
import { BATCH_MESSAGES, emptyState, LOG_LAYOUT, packr, sizeOf, type Entry, type State } from './log.js';
import type { Salvage } from './pages/salvage.js';
import { replaceDataFile } from './replace.js';
import type { Table } from './table.js';

/** The first byte of a key that is a positive number. */
const NUMBER_KEYS = { from: 16, to: 23 };

export interface LogRepair {
  /** How many messages were lost before they were archived. */
  lost: number;
  /** If not, messages at the end of the log may be lost too. */
  isEndKnown: boolean;
}

export function repairLogFile(
  folder: string,
  archived: Offsets,
  positionOf: (partition: string) => Promise<number>,
): Promise<LogRepair> {
  return replaceDataFile(folder, LOG_LAYOUT, async (salvage, target) => {
    const { stored, isExact } = salvageState(salvage);
    // Under a new name, all that is left is archived again, which adds no event twice.
    const state = { ...(stored ?? emptyState()) };
    const archivedTo = archived[state.partition] ?? 0;
    // An offset that a reader has passed must never be given to a new message.
    state.end = Math.max(state.end, archivedTo, await positionOf(state.partition));
    return target.transact([], () => {
      const entries = target.table<number>('entries');
      const { isWhole } = salvage.read('entries', (key, value) => entries.put(decodeKey(key), value));
      if (!isWhole) searchEntries(salvage, entries, state.start);
      const { lost, ...bounds } = closeGaps(entries, state, { archivedTo, isWhole });
      target.table<string>('meta').put('state', packr.pack({ ...state, ...bounds }));
      return { lost, isEndKnown: isExact || isWhole };
    });
  });
}

/** Returns the log's true bounds and size, and how many messages are missing that were not archived. */
function closeGaps(
  entries: Table<number>,
  state: State,
  { archivedTo, isWhole }: { archivedTo: number; isWhole: boolean },
): Pick<State, 'start' | 'end' | 'bytes'> & { lost: number } {
  const spans: [first: number, end: number][] = [];
  let bytes = 0;
  for (const [key, value] of entries.range()) {
    const entry = packr.unpack(value) as Entry;
    spans.push([key - entry.messages.length, key]);
    bytes += sizeOf(entry);
  }
  const end = Math.max(state.end, spans.at(-1)?.[1] ?? 0);
  const first = spans.at(0)?.[0] ?? end;
  const start = isWhole ? first : Math.min(first, Math.max(state.start, archivedTo));

  let [next, lost] = [start, 0];
  for (const [from, to] of [...spans, [end, end]]) {
    fillGap(entries, next, from);
    lost += Math.max(0, from - Math.max(next, archivedTo));
    next = to;
  }
  return { start, end, bytes, lost };
}

function salvageState(salvage: Salvage): { stored?: State; isExact: boolean } {
  let value: Buffer | undefined;
  const { isWhole } = salvage.read('meta', (_, bytes) => (value = bytes));
  if (!isWhole) value = salvage.search('meta', (key) => key.toString() === 'state').at(0)?.[1] ?? value;
  return { stored: value && (packr.unpack(value) as State), isExact: isWhole };
}

/** An entry changes only by an erasure, which the next rebuild repeats, so any copy of it will do. */
function searchEntries(salvage: Salvage, entries: Table<number>, start: number): void {
  const isMissing = (bytes: Buffer): boolean => {
    if (!(bytes[0] >= NUMBER_KEYS.from && bytes[0] <= NUMBER_KEYS.to) || bytes.length > 9) return false;
    const key = decodeKey<number>(bytes);
    return Number.isSafeInteger(key) && key > start && entries.get(key) === undefined;
  };
  for (const [key, value] of salvage.search('entries', isMissing)) entries.put(decodeKey(key), value);
}

/** Readers pass over these places as they do over erased messages. */
function fillGap(entries: Table<number>, from: number, to: number): void {
  for (let first = from; first < to; first += BATCH_MESSAGES) {
    const length = Math.min(BATCH_MESSAGES, to - first);
    const entry: Entry = { sentAt: 0, messages: Array.from({ length }, () => ['', null]) };
    entries.put(first + length, packr.pack(entry));
  }
}
