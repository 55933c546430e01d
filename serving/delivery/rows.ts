// A ledger's row, which is one member as a destination was told of them, and the columns that rows are stored in.
import { bytesOf } from '../../shared/math/arrays.js';
import type { Recipient } from '../../shared/ports/destination.js';
import { StringsBuilder, type Strings } from '../../shared/profiles/strings.js';
import { emailsAndPhones, IDENTIFIER_BYTES } from '../identities/member-identifiers.js';

/**
 * What is known of a row at the destination. A file stores a state's position here.
 * - `absent`: it was never sent.
 * - `held`: its add was acknowledged.
 * - `unsure`: its add was sent, and not acknowledged.
 * - `leaving`: it may be there, and its removal is decided.
 * - `displaced`: it was there, but the removal of another row with the same email or phone may have taken it out.
 * - `overtaken`: the same, for a row whose add is still being processed.
 */
const STATES = ['absent', 'held', 'unsure', 'leaving', 'displaced', 'overtaken'] as const;
export type State = (typeof STATES)[number];

/** In the order in which they are sent. `readd` is an add that must wait until the removals have taken effect. */
export const STEPS = ['remove', 'add', 'readd'] as const;
export type Step = (typeof STEPS)[number];

export interface Row {
  did: string;
  /** Packed identifiers in sorted order, one character a byte. Empty for a destination that takes ids. */
  identifiers: string;
  /** Before `step`. */
  state: State;
  /** What is to be sent for it, or has been. */
  step?: Step;
  /** The number of its batch among those of its step. */
  batch: number;
}

export interface Columns {
  dids: Strings;
  identifiers: Strings;
  states: Uint8Array;
  /** Positions in `STEPS` plus 1, or 0 for none. */
  steps: Uint8Array;
  batches: Uint32Array;
}

export function columnsOf(rows: Row[]): Columns {
  const offsets = new Uint32Array(rows.length + 1);
  const dids = new StringsBuilder();
  rows.forEach(({ did, identifiers }, at) => {
    dids.push(did);
    offsets[at + 1] = offsets[at] + identifiers.length;
  });
  const bytes = new Uint8Array(offsets[rows.length]);
  const writable = bytesOf(bytes);
  rows.forEach(({ identifiers }, at) => writable.write(identifiers, offsets[at], 'latin1'));
  return {
    dids: dids.finish(),
    identifiers: { offsets, bytes },
    states: new Uint8Array(rows.map(({ state }) => STATES.indexOf(state))),
    steps: new Uint8Array(rows.map(({ step }) => (step === undefined ? 0 : STEPS.indexOf(step) + 1))),
    batches: new Uint32Array(rows.map(({ batch }) => batch)),
  };
}

export function rowsOf({ dids, identifiers, states, steps, batches }: Columns): Row[] {
  const [didBytes, identifierBytes] = [bytesOf(dids.bytes), bytesOf(identifiers.bytes)];
  return Array.from(states, (state, at) => ({
    did: didBytes.toString('utf8', dids.offsets[at], dids.offsets[at + 1]),
    identifiers: identifierBytes.toString('latin1', identifiers.offsets[at], identifiers.offsets[at + 1]),
    state: STATES[state],
    step: steps[at] === 0 ? undefined : STEPS[steps[at] - 1],
    batch: batches[at],
  }));
}

export function eachIdentifier(identifiers: string): string[] {
  const each: string[] = [];
  for (let at = 0; at < identifiers.length; at += IDENTIFIER_BYTES)
    each.push(identifiers.slice(at, at + IDENTIFIER_BYTES));
  return each;
}

export function recipientOf({ did, identifiers }: Row): Recipient {
  const [emails, phones] = emailsAndPhones(Buffer.from(identifiers, 'latin1'));
  return { did, emails, phones };
}
