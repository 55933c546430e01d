// The binary records of the identity table, each of which links one hashed identifier to one user. A record is
// the user's 32-bit hash, the identifier's SHA-256, a tag for the kind and the forms, and the user's id. A
// partition holds its records as `Strings`, in byte order.
import { KINDS } from '../../config/columns.js';
import { digestOf } from '../events/rules.js';
import { bytesOf } from '../math/arrays.js';
import { stringCount, type Strings } from '../profiles/strings.js';
import type { Hash } from './hashes.js';
import { FORMS, type Form, type Kind } from './kinds.js';

export const DIGEST_BYTES = 32;
export const DIGEST_AT = 4;
const TAG_AT = DIGEST_AT + DIGEST_BYTES;
const ID_AT = TAG_AT + 1;

export function userHashOf(did: string): number {
  return parseInt(digestOf(did).slice(0, 8), 16);
}

/** Partitions are equal ranges of the users' hashes, so a table can be split further as it grows. */
export function partitionOf(userHash: number, partitionCount: number): number {
  return Math.floor((userHash * partitionCount) / 2 ** 32);
}

export function recordOf(user: { did: string; hash: number }, kind: Kind, { digest, forms }: Hash): Buffer {
  const record = Buffer.allocUnsafe(ID_AT + Buffer.byteLength(user.did));
  record.writeUInt32BE(user.hash);
  record.write(digest, DIGEST_AT, 'hex');
  record[TAG_AT] = forms.reduce((tag, form) => tag | formBit(form), KINDS.indexOf(kind));
  record.write(user.did, ID_AT);
  return record;
}

function formBit(form: Form): number {
  return 4 << FORMS.indexOf(form);
}

/** Reads records in place. */
export class Records {
  readonly count: number;
  readonly bytes: Buffer;
  readonly offsets: Uint32Array;

  constructor(records: Strings) {
    this.count = stringCount(records);
    this.bytes = bytesOf(records.bytes);
    this.offsets = records.offsets;
  }

  userHashes(): Uint32Array {
    return this.offsets.subarray(0, this.count).map((start) => this.bytes.readUInt32BE(start));
  }

  did(at: number): string {
    return this.bytes.toString('utf8', this.offsets[at] + ID_AT, this.offsets[at + 1]);
  }

  digest(at: number): Buffer {
    return this.bytes.subarray(this.offsets[at] + DIGEST_AT, this.offsets[at] + TAG_AT);
  }

  /** A position in `KINDS`. */
  kind(at: number): number {
    return this.bytes[this.offsets[at] + TAG_AT] & 3;
  }

  /** No platform takes a hashed advertising id, although the stored tag of one says Meta. */
  isFor(at: number, form: Form): boolean {
    if (KINDS[this.kind(at)] === 'madid') return false;
    return (this.bytes[this.offsets[at] + TAG_AT] & formBit(form)) !== 0;
  }
}
