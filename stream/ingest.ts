import { KindredError, messageOf } from '../shared/errors.js';
import { decodeJson, decodeMessagePack } from '../shared/events/encodings.js';
import { eventParser } from '../shared/events/parse.js';
import type { Receipt } from '../shared/events/receipt.js';
import type { EventLog, Outgoing } from '../shared/ports/log.js';
import type { Settings } from '../config/schema.js';
import { encodeStored } from './stored-event.js';

const MAX_EVENTS = 100_000;
const MAX_EVENT_BYTES = 64 << 10;

/** Stands in for a line that could not be decoded, so that it keeps its place. */
class Undecodable {
  constructor(readonly reason: string) {}
}

/** Checks each event, and puts the good ones in the log. They are durable once this resolves. */
export async function ingest(log: EventLog, settings: Settings, events: unknown[]): Promise<Receipt> {
  if (events.length > MAX_EVENTS)
    throw new KindredError('TOO_LARGE', 'A batch may hold 100,000 events. Send smaller ones.');
  const { client } = settings;
  const parse = eventParser(settings);
  const accepted: Outgoing[] = [];
  const rejected: Receipt['rejected'] = [];
  const check = (given: unknown): Outgoing | string => {
    if (given instanceof Undecodable) return given.reason;
    const value = Buffer.from(JSON.stringify(given, asText) ?? 'null');
    if (value.length > MAX_EVENT_BYTES) return 'the event is larger than 64 KiB';
    const parsed = parse(decodeJson(value));
    if ('reason' in parsed) return parsed.reason;
    if ((parsed.client ?? client) !== client) return `the event is for another client than "${client}"`;
    return { key: parsed.event.did, client, value: encodeStored(parsed.event) };
  };
  for (const [index, given] of events.entries()) {
    const outcome = attempt(() => check(given), 'the event is nested too deeply');
    if (typeof outcome === 'string') rejected.push({ index, reason: outcome });
    else accepted.push(outcome);
  }
  if (accepted.length > 0) await log.append(accepted);
  return { accepted: accepted.length, rejected };
}

/** JSON has no form of its own for these, and would turn NaN into a null that passes for "no value". */
function asText(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = this[key];
  if (original instanceof Uint8Array) return Buffer.from(original).toString();
  return typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value))
    ? String(value)
    : value;
}

function attempt<T, Fallback>(work: () => T, fallback: Fallback): T | Fallback {
  try {
    return work();
  } catch {
    return fallback;
  }
}

/** The events in a JSON array, one JSON object, JSON Lines or MessagePack. The first byte tells them apart. */
export function eventsInBody(body: Buffer): unknown[] {
  const start = body.toString('utf8', 0, 256).trimStart();
  if (start === '') return [];
  const isMessagePack = body[0] >= 0x80 && body[0] !== 0xef;
  try {
    return isMessagePack ? decodeMessagePack(body).flat() : [decodeJson(body)].flat();
  } catch (error) {
    const lines = isMessagePack || start.startsWith('[') ? [] : jsonLines(body);
    if (lines.some((line) => !(line instanceof Undecodable))) return lines;
    throw new KindredError(
      'INVALID_ARGUMENT',
      `The body is not JSON, JSON Lines or MessagePack (${messageOf(error).slice(0, 200)}).`,
    );
  }
}

function jsonLines(body: Buffer): unknown[] {
  const lines = body
    .toString('latin1')
    .split('\n')
    .filter((line) => line.trim() !== '');
  const undecodable = new Undecodable('the line is not valid JSON');
  return lines
    .slice(0, MAX_EVENTS + 1)
    .map((line) => attempt(() => decodeJson(Buffer.from(line, 'latin1')), undecodable));
}
