// The event log port: the interface to the local log or Kafka.
import type { Files } from './files.js';
import type { Health } from './health.js';
import type { Store } from './store.js';

/** For each partition, the offset of the first message that is not included. One that is absent is 0. */
export type Offsets = Record<string, number>;

export interface OutgoingMessage {
  /** Messages with one key stay in order. */
  key: string;
  client: string;
  value: Buffer;
}

export interface Message {
  offset: number;
  /** When it was sent to the log, in epoch milliseconds. */
  sentAt: number;
  /** Other producers' messages have none. */
  client?: string;
  value: Buffer;
  /** On Kafka, the format that Kindred wrote it in. Other producers' messages, and those of format 1, have none. */
  formatVersion?: number;
  /** Why the log could not read its own data here. `value` is then that data, which may stand for several messages. */
  fault?: string;
}

export interface Batch {
  partition: string;
  /** What every message is, in a topic of only shows or only clicks. */
  implied?: 'show' | 'click';
  messages: Message[];
  /** The offset to go on from. */
  next: number;
}

export interface DeadLetter {
  partition: string;
  message: Message;
  reason: string;
}

export interface Follower {
  /** Returns the offset to read next. It is called repeatedly, and the offset may move back. */
  positionOf(partition: string): Promise<number>;
  /** After a rejection, the partition is read again from its position. */
  handle(batch: Batch, position: number): Promise<void>;
  onError(error: unknown): void;
}

/** The system's store and files, where an adapter keeps what all processes must know about the log. */
export interface LogStorage {
  store(): Promise<Store>;
  files(): Promise<Files>;
}

/** Within a partition, offsets rise and are never used twice. They may have gaps. */
export interface EventLog {
  /** Durable once it resolves. */
  append(messages: OutgoingMessage[]): Promise<void>;
  /** The first offsets that are still kept, and the ends. */
  bounds(): Promise<{ starts: Offsets; ends: Offsets }>;
  /** Hands over all that lies between two points, in order within each partition. */
  read(from: Offsets, to: Offsets, handle: (batch: Batch) => Promise<void>): Promise<void>;
  /** Passes messages to the follower as they arrive, until the signal aborts. It retries after any failure. */
  follow(follower: Follower, signal: AbortSignal): Promise<void>;
  keepDeadLetters(letters: DeadLetter[]): Promise<void>;
  /** Removes some of a client's messages and dead letters, without changing offsets. Kafka cannot do this. */
  drop?(client: string, isDropped: (value: Buffer, offset?: number) => boolean): Promise<void>;
  /** Deletes the messages before these offsets. A log with its own retention, such as Kafka, does nothing. */
  trim(before: Offsets): Promise<void>;
  /** Overwrites what the local log's file still holds of dropped and trimmed messages. Returns warnings. */
  scrub?(): Promise<string[]>;
  /** Throws DAMAGED_DATA if the local log took the place of one that had gone missing, until `forgetLoss`. */
  refuseIfLost?(): Promise<void>;
  forgetLoss?(): Promise<void>;
  check(): Promise<Health>;
  /** Says how long the backend keeps an erased user's data beyond a purge. */
  checkErasure?(): Promise<Health>;
  close(): Promise<void>;
}

/** How many messages lie between `positions` and the ends. */
export function lagBehind({ starts, ends }: { starts: Offsets; ends: Offsets }, positions: Offsets): number {
  return Object.entries(ends).reduce(
    (lag, [partition, end]) =>
      lag + Math.max(0, end - Math.max(starts[partition], positions[partition] ?? 0)),
    0,
  );
}
