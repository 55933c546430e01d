// How an event gets its bucket, interval, kind and identity. The stream needs each rule in TypeScript and the
// batch layer in SQL, and a property test holds each pair equal.
import { hash } from 'node:crypto';
import { fingerprintOf } from '../math/random.js';
import { DUCKDB, type Dialect } from '../sql/dialect.js';
import { EVENT_COLUMNS, EVENT_TEXT_FIELDS, type Event } from './fields.js';

export interface Placement {
  /** `did_bucket`: the id's SHA-256, as an integer, modulo the bucket count. */
  bucket: number;
  /** The first 32 bits of that digest. Users are stored and sampled in this order. */
  hash: number;
}

/** An id's SHA-256, in hex digits. */
export function digestOf(did: string): string {
  return hash('sha256', did, 'hex');
}

export function placementOf(did: string, buckets: number, digest = digestOf(did)): Placement {
  let bucket = 0;
  // With at most 4,096 buckets and 16 bits at a time, this stays in fast 32-bit integers.
  for (let start = 0; start < 64; start += 4) bucket = (bucket * 0x10000 + hexWord(digest, start)) % buckets;
  return { bucket, hash: hexWord(digest, 0) * 0x10000 + hexWord(digest, 4) };
}

/** The value of four hex digits, without the slow `parseInt`. */
function hexWord(digest: string, start: number): number {
  let word = 0;
  for (let at = start; at < start + 4; at++) {
    const code = digest.charCodeAt(at);
    word = word * 16 + (code & 15) + (code > 57 ? 9 : 0);
  }
  return word;
}

/** `digest` is an expression for `sha256(did)`. */
export function bucketSql(digest: string, buckets: number, dialect = DUCKDB): string {
  let remainder = '0';
  // A power of two divides all but the last 32 bits evenly.
  const first = 2 ** 32 % buckets === 0 ? 57 : 1;
  for (let start = first; start <= 64; start += 8) {
    remainder = `((${remainder} * 4294967296 + ${wordSql(digest, start, dialect)}) % ${buckets})`;
  }
  return `${remainder}::INTEGER`;
}

export function userHashSql(digest: string, dialect = DUCKDB): string {
  return wordSql(digest, 1, dialect);
}

function wordSql(digest: string, start: number, dialect: Dialect): string {
  return dialect.hexToInteger(`substr(${digest}, ${start}, 8)`);
}

/** The start of an event's interval in epoch seconds, from its time in milliseconds. */
export function intervalStart(time: number, intervalSeconds: number): number {
  const seconds = Math.floor(time / 1000);
  return seconds - (seconds % intervalSeconds);
}

export function intervalStartSql(time: string, intervalSeconds: number, dialect = DUCKDB): string {
  return `(${dialect.divide(time, 1000 * intervalSeconds)} * ${intervalSeconds})`;
}

/** PURCHASE and purchase are one type. */
export function eventTypeOf(event: string): string {
  return event.toLowerCase();
}

/**
 * A show is an impression, and a negative event is a sign of disinterest such as a refund. Every other event is
 * engagement, and is called a click.
 */
export type EventKind = 'show' | 'negative' | 'click';

/**
 * Cached, because the stream needs the pattern for every batch, and building it takes longer than processing a
 * small batch.
 */
const negativePatterns = new Map<string, RegExp>();

export function eventKinds(negativeEvents: readonly string[]): (event: string) => EventKind {
  const key = JSON.stringify(negativeEvents);
  const negative = negativePatterns.get(key) ?? new RegExp(`^${loosePattern(negativeEvents)}$`, 'u');
  negativePatterns.set(key, negative);
  return (event) => {
    if (/^(?:show|impression)$/i.test(event)) return 'show';
    return negativeEvents.length > 0 && negative.test(event) ? 'negative' : 'click';
  };
}

export function isShowSql(event: string): string {
  return `(lower(${event}) IN ('show', 'impression'))`;
}

export function isClickSql(event: string, negativeEvents: readonly string[], dialect: Dialect): string {
  const isNegative =
    negativeEvents.length > 0 ? dialect.matchesWhole(event, loosePattern(negativeEvents)) : 'false';
  return `(NOT ${isShowSql(event)} AND NOT ${isNegative})`;
}

/** The negative events that give money back. A removal from a cart may have a value too, and is none. */
export const REFUND = /refund|return|chargeback|cancel/;

export function isRefundSql(event: string, negativeEvents: readonly string[], dialect: Dialect): string {
  const isNamedSo = dialect.matchesWhole(`lower(${event})`, `.*(?:${REFUND.source}).*`);
  return `(${isNamedSo} AND NOT ${isClickSql(event, negativeEvents, dialect)})`;
}

const SEPARATOR = '[ _.:/-]';

/**
 * Matches any of the names in any case and with any separators, so "remove from cart" matches RemoveFromCart.
 * It spells out both cases of each letter, as JavaScript, RE2 and Java fold case differently.
 */
function loosePattern(names: readonly string[]): string {
  const alternatives = names.map((name) => {
    const characters = Array.from(name.replace(new RegExp(SEPARATOR, 'g'), ''));
    return characters.map((character) => `${inAnyCase(character)}${SEPARATOR}*`).join('');
  });
  return `${SEPARATOR}*(?:${alternatives.join('|')})`;
}

function inAnyCase(character: string): string {
  const code = character.charCodeAt(0);
  if (code < 0x80 && /\W/.test(character)) return `\\x${code.toString(16).padStart(2, '0')}`;
  const cases = new Set([character, character.toLowerCase(), character.toUpperCase()]);
  return `[${[...cases].filter((form) => form.length === character.length).join('')}]`;
}

/** Whether an event passes the `slots` filter. An event with no slot, such as a purchase, always does. */
export function isInSlots(slots: Record<string, string> | null, slot: string | null): boolean {
  return slots === null || slot === null || Object.hasOwn(slots, slot);
}

export function isInSlotsSql(slots: Record<string, string> | null, { literal }: Dialect): string {
  if (slots === null) return 'true';
  return `(slot_id IS NULL OR slot_id IN (${Object.keys(slots).map(literal).join(', ') || "''"}))`;
}

/**
 * A 52-bit hash that detects duplicates among one user's events. It is of the `event_id`, or else of all the
 * event's fields.
 */
export function identityOf(event: Event): number {
  if (event.event_id !== null) return fingerprintOf([event.event_id]);
  const { time, value, item, properties } = event;
  const texts = [String(time), value === null ? null : String(value), event.event, item, properties];
  for (const field of EVENT_TEXT_FIELDS) texts.push(event[field]);
  return fingerprintOf(texts);
}

export const IDENTITY_SQL = `CASE WHEN event_id IS NULL THEN to_json(row(${EVENT_COLUMNS.join(', ')}))::VARCHAR
  ELSE '#' || event_id END`;

/** A fast hash that is equal for events with equal identities. */
export const IDENTITY_HASH_SQL = `CASE WHEN event_id IS NULL THEN hash(${EVENT_COLUMNS.join(', ')})
  ELSE hash(event_id) END`;
