// The embedded event log: one partition in LMDB. Each append is an entry, keyed by the offset after its last
// message.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { Packr } from 'msgpackr';
import { KindredError } from '../../errors.js';
import { slices } from '../../math/arrays.js';
import type { Batch, EventLog } from '../../ports/log.js';
import { pause } from '../../runtime/waiting.js';
import { checkFormat, FORMAT_VERSION } from '../../storage/format.js';
import { appendDeadLetters, blankDeadLetters } from './dead-letter-file.js';
import { Environment } from './environment.js';
import type { Layout } from './layout.js';

export const DEAD_LETTERS_FILE = 'dead-letters.jsonl';
export const PARTITION_PREFIX = 'local-';
export const BATCH_MESSAGES = 1000;
const POLL_MS = 20;
const RETRY_MS = 500;

export interface Entry {
  sentAt: number;
  /** An erased message keeps its offset, with a null value. */
  messages: [client: string, value: Buffer | null][];
}

export interface State {
  formatVersion?: number;
  /** A log that is deleted and made again has a new name, so that old offsets are never taken for its own. */
  partition: string;
  start: number;
  end: number;
  bytes: number;
  /** When this log was made in place of one that had gone missing, until a repair has reported that. */
  replacedAt?: string;
}

export const packr = new Packr();

export const LOG_LAYOUT: Layout = {
  tables: ['entries', 'meta'],
  mark: {
    table: 'meta',
    key: 'state',
    value: Buffer.from(packr.pack({ formatVersion: FORMAT_VERSION })),
    check: (stored) => checkFormat(packr.unpack(stored), 'The event log'),
  },
};

export interface LocalLog extends EventLog {
  /** Throws DAMAGED_DATA unless every page and entry is sound. */
  verify(): void;
  refuseIfLost(): Promise<void>;
  forgetLoss(): Promise<void>;
}

export const sizeOf = ({ messages }: Entry): number =>
  messages.reduce((bytes, [, value]) => bytes + (value?.length ?? 0), 0);

export function emptyState(): State {
  const partition = PARTITION_PREFIX + randomUUID().slice(0, 6);
  return { formatVersion: FORMAT_VERSION, partition, start: 0, end: 0, bytes: 0 };
}

/** `wasUsed` is asked only if there is no log yet, and says whether there has been one. */
export async function openLocalLog(
  folder: string,
  maxBytes: number,
  wasUsed = (): boolean => false,
): Promise<LocalLog> {
  const environment = new Environment(folder, LOG_LAYOUT, {
    onCreate(created) {
      const replacedAt = wasUsed() ? new Date().toISOString() : undefined;
      created.table('meta').put('state', packr.pack({ ...emptyState(), replacedAt }));
    },
  });
  const deadLetters = join(folder, DEAD_LETTERS_FILE);
  const entries = environment.table<number>('entries');
  const meta = environment.table<string>('meta');
  const write = (work: () => void): Promise<void> =>
    environment.transact([entries, meta], () => environment.undoneIfFailed(work));
  const entryAt = (key: number): Entry | undefined => {
    const stored = entries.get(key);
    return stored && (packr.unpack(stored) as Entry);
  };
  const state = (): State => {
    const bytes = meta.get('state');
    const stored = bytes && (packr.unpack(bytes) as State);
    checkFormat(stored, 'The event log');
    return stored ?? emptyState();
  };
  const setState = (next: State): void => meta.put('state', packr.pack(next));
  try {
    if ((await environment.read(() => meta.get('state'))) === undefined) await write(() => setState(state()));
    await environment.read(state);
  } catch (error) {
    await environment.close();
    throw error;
  }
  const { partition } = state();

  const batchBetween = (from: number, to: number): Promise<Batch> =>
    environment.read(() => {
      const batch: Batch = { partition, messages: [], next: from };
      for (const [key, stored] of entries.range({ start: from + 1 })) {
        const entry = packr.unpack(stored) as Entry;
        const first = key - entry.messages.length;
        entry.messages.forEach(([client, value], at) => {
          const offset = first + at;
          if (value !== null && offset >= from && offset < to)
            batch.messages.push({ offset, sentAt: entry.sentAt, client, value });
        });
        batch.next = Math.min(key, to);
        if (batch.next === to || batch.messages.length >= BATCH_MESSAGES) break;
      }
      return batch;
    });

  const blank = (key: number, isHit: boolean[]): void => {
    const before = entryAt(key);
    if (before === undefined) return;
    const after: Entry = {
      ...before,
      messages: before.messages.map(([client, value], at) => [client, isHit[at] ? null : value]),
    };
    entries.put(key, packr.pack(after));
    setState({ ...state(), bytes: state().bytes - sizeOf(before) + sizeOf(after) });
  };

  const refuseIfFull = (bytes: number): void => {
    if (bytes < maxBytes) return;
    throw new KindredError(
      'NOT_READY',
      'The event log is full. Run the stream and archiver roles so that it drains, or raise stream.maxLogMegabytes.',
    );
  };

  return {
    async append(outgoing) {
      const sentAt = Date.now();
      await write(() => {
        const next = { ...state() };
        refuseIfFull(next.bytes);
        for (const slice of slices(outgoing, BATCH_MESSAGES)) {
          const entry: Entry = { sentAt, messages: slice.map(({ client, value }) => [client, value]) };
          next.end += slice.length;
          next.bytes += sizeOf(entry);
          entries.put(next.end, packr.pack(entry));
        }
        setState(next);
      });
    },
    async bounds() {
      const { start, end } = await environment.read(state);
      return { starts: { [partition]: start }, ends: { [partition]: end } };
    },
    async read(from, to, handle) {
      for (let position = from[partition] ?? 0; position < (to[partition] ?? 0);) {
        const batch = await batchBetween(position, to[partition]);
        if (batch.next === position) return;
        await handle(batch);
        position = batch.next;
      }
    },
    async follow(follower, signal) {
      while (!signal.aborted) {
        try {
          const position = await follower.positionOf(partition);
          const batch = await batchBetween(position, Infinity);
          await (batch.next > position ? follower.handle(batch, position) : pause(POLL_MS, signal));
        } catch (error) {
          follower.onError(error);
          await pause(RETRY_MS, signal);
        }
      }
    },
    keepDeadLetters: (letters) => appendDeadLetters(deadLetters, letters),
    async drop(owner, isDropped) {
      for (const key of await environment.read(() => entries.keys())) {
        const entry = await environment.read(() => entryAt(key));
        const isHit = entry?.messages.map(
          ([client, value], at, { length }) =>
            client === owner && value !== null && isDropped(value, key - length + at),
        );
        await (isHit?.includes(true) ? write(() => blank(key, isHit)) : yieldToEventLoop());
      }
      await blankDeadLetters(deadLetters, owner, isDropped);
    },
    async trim(before) {
      await write(() => {
        const next = { ...state() };
        for (const key of entries.keys({ end: (before[partition] ?? 0) + 1 })) {
          next.bytes -= sizeOf(entryAt(key) as Entry);
          next.start = key;
          entries.remove(key);
        }
        setState(next);
      });
    },
    async check() {
      const { bytes } = await environment.read(state);
      refuseIfFull(bytes);
      return { description: `local log, holding ${(bytes / 2 ** 20).toFixed(1)} MiB` };
    },
    async refuseIfLost() {
      const { replacedAt } = await environment.read(state);
      if (replacedAt === undefined) return;
      throw new KindredError(
        'DAMAGED_DATA',
        `${folder} was missing, and a new log was begun at ${replacedAt}. Any events that were not archived ` +
          'by then are lost. Restore a backup, or accept that with "kindred doctor --repair".',
      );
    },
    forgetLoss: () => write(() => setState({ ...state(), replacedAt: undefined })),
    scrub: () => environment.scrub(),
    verify: () => environment.verify(),
    close: () => environment.close(),
  };
}
