// What the overlay keeps of one user: a random stamp, then MessagePack.
import { randomFillSync } from 'node:crypto';
import { Packr, RESERVE_START_SPACE } from 'msgpackr';
import { bytesOf } from '../arrays.js';
import type { Match } from '../audiences/matcher.js';
import { digestOf } from '../events/rules.js';
import { checkFormat, FORMAT_VERSION } from '../format.js';
import type { Offsets } from '../ports/log.js';
import { STAMP_BYTES } from '../ports/store.js';

/** The part of an event that a profile is made of, and where it stands in the log. */
export interface LiveEvent {
  identity: number;
  partition: string;
  offset: number;
  time: number;
  isClick: boolean;
  item: string | null;
  value: number | null;
  slot: string | null;
  country: string | null;
  /** With the rules that were in force when it was processed. */
  matches: Match[];
}

export interface LiveRecord {
  did: string;
  events: LiveEvent[];
  /** The user's row, and the generation that it holds for. Under any other, readers work it out anew. */
  scored: { generation: string; row: Float32Array } | null;
}

type PackedEvent = [
  identity: number,
  partition: string,
  offset: number,
  time: number,
  isClick: boolean,
  item: string | null,
  value: number | null,
  slot: string | null,
  country: string | null,
  matches: Match[],
];
type Packed = [
  formatVersion: number,
  did: string,
  events: PackedEvent[],
  generation: string | null,
  row: Uint8Array | null,
];

const packr = new Packr({ useRecords: false });
const stamps = { bytes: Buffer.alloc(STAMP_BYTES * 1024), used: Infinity };

/** Ids may be of any length and hold any character, and keys may not. */
export function overlayKey(did: string, digest = digestOf(did)): string {
  return digest.slice(0, 32);
}

export function encodeRecord({ did, events, scored }: LiveRecord): Buffer {
  const packed: Packed = [
    FORMAT_VERSION,
    did,
    events.map(packEvent),
    scored?.generation ?? null,
    scored && bytesOf(scored.row),
  ];
  const bytes = packr.pack(packed, RESERVE_START_SPACE | STAMP_BYTES);
  if (stamps.used >= stamps.bytes.length) {
    randomFillSync(stamps.bytes);
    stamps.used = 0;
  }
  stamps.bytes.copy(bytes, 0, stamps.used, (stamps.used += STAMP_BYTES));
  return bytes;
}

export function decodeRecord(bytes: Uint8Array): LiveRecord {
  const [formatVersion, did, events, generation, row] = packr.unpack(bytes.subarray(STAMP_BYTES)) as Packed;
  checkFormat({ formatVersion }, 'The overlay');
  const scored =
    generation === null || row === null
      ? null
      : { generation, row: new Float32Array(new Uint8Array(row).buffer) };
  return { did, events: events.map(unpackEvent), scored };
}

function packEvent(event: LiveEvent): PackedEvent {
  const { identity, partition, offset, time, isClick, item, value, slot, country, matches } = event;
  return [identity, partition, offset, time, isClick, item, value, slot, country, matches];
}

function unpackEvent(packed: PackedEvent): LiveEvent {
  const [identity, partition, offset, time, isClick, item, value, slot, country, matches] = packed;
  return { identity, partition, offset, time, isClick, item, value, slot, country, matches };
}

/** The events that a generation with these offsets does not hold yet. */
export function uncovered(events: LiveEvent[], offsets: Offsets): LiveEvent[] {
  return events.filter(({ partition, offset }) => offset >= (offsets[partition] ?? 0));
}
