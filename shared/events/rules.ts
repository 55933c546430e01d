// Rules needed both in TypeScript and in SQL. A property test holds each pair equal.
import { hash } from 'node:crypto';

export interface Placement {
  /** `did_bucket`: the id's SHA-256, as an integer, modulo the bucket count. */
  bucket: number;
  /** The first 32 bits of that digest. Users are stored and sampled in this order. */
  hash: number;
}

export function placementOf(did: string | Uint8Array, buckets: number): Placement {
  const digest = hash('sha256', did, 'hex');
  let bucket = 0;
  for (let start = 0; start < 64; start += 8) {
    bucket = (bucket * 2 ** 32 + parseInt(digest.slice(start, start + 8), 16)) % buckets;
  }
  return { bucket, hash: parseInt(digest.slice(0, 8), 16) };
}

/** `digest` is an expression for `sha256(did)`. */
export function bucketSql(digest: string, buckets: number): string {
  let remainder = '0';
  for (let start = 1; start <= 64; start += 8) {
    remainder = `((${remainder} * 4294967296 + ${wordSql(digest, start)}) % ${buckets})`;
  }
  return `${remainder}::INTEGER`;
}

export function userHashSql(digest: string): string {
  return `${wordSql(digest, 1)}::UINTEGER`;
}

function wordSql(digest: string, start: number): string {
  return `('0x' || substr(${digest}, ${start}, 8))::BIGINT`;
}

/** The start of an event's interval in epoch seconds, from its time in milliseconds. */
export function intervalStart(time: number, intervalSeconds: number): number {
  const seconds = Math.floor(time / 1000);
  return seconds - (seconds % intervalSeconds);
}

export function intervalStartSql(time: string, intervalSeconds: number): string {
  return `(${time} // ${1000 * intervalSeconds} * ${intervalSeconds})`;
}

/** A show is exposure. Every other event is engagement. */
export function isClickSql(event: string): string {
  return `(lower(${event}) NOT IN ('show', 'impression'))`;
}
