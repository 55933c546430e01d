// The destination port: the interface to a place that holds a copy of an audience, such as an advertising platform.
import { KindredError } from '../errors.js';
import type { Health } from './health.js';

/** A platform gets the hashes and never the id. Any other destination gets only the id. */
export interface Recipient {
  did: string;
  /** SHA-256 in hex digits, by the platform's rules. */
  emails: string[];
  phones: string[];
}

export interface Change {
  action: 'add' | 'remove';
  members: Recipient[];
}

export interface Acknowledgement {
  /** Set if the outcome comes later, from `outcomeOf`. */
  receipt?: string;
  /** Rows that the destination passed over. Sending them again would not help. */
  invalid?: number;
}

export type Outcome =
  { status: 'done' } | { status: 'pending' } | { status: 'failed'; members?: number; reason: string };

interface Connection {
  /** Returns the id of the audience's list at the destination, and creates the list if there is none. */
  openList(audience: string): Promise<string>;
  /** Checks the settings and the secrets, and contacts no one. */
  check(): Health;
  close(): Promise<void>;
}

/** Takes an audience as changes. Adding a member twice, or removing one who is absent, does no harm. */
export interface ChangeDestination extends Connection {
  send(list: string, change: Change): Promise<Acknowledgement>;
  outcomeOf?(receipt: string): Promise<Outcome>;
}

/** Takes an audience whole, and swaps it in at once. */
export interface SnapshotDestination extends Connection {
  replace(list: string, ids: AsyncIterable<string[]>): Promise<void>;
}

/** Each call makes one attempt, and throws a `DeliveryError` if that fails. The caller retries. */
export type Destination = ChangeDestination | SnapshotDestination;

/**
 * `throttled` and `unreachable` are worth another try soon. `rejected` is about one batch, so the others may pass.
 * The rest need the operator.
 */
export const FAULTS = ['throttled', 'unreachable', 'rejected', 'credentials', 'terms', 'settings'] as const;
export type Fault = (typeof FAULTS)[number];

/** Its message is stored and shown, so it holds no secret, address or member. */
export class DeliveryError extends KindredError {
  constructor(
    readonly fault: Fault,
    message: string,
    /** How long the destination asked to be left alone. */
    readonly waitMs?: number,
  ) {
    super('DESTINATION_FAILED', message);
  }
}
