// Decodes events from JSON and MessagePack, without rounding long integer ids.
import { isUtf8 } from 'node:buffer';
import { isInteger, parse as parseLossless } from 'lossless-json';
import { Unpackr } from 'msgpackr';
import { withNanAsNull } from '../input/bare-nan.js';

/** 64-bit integers become their digits, because an id may not fit in a JavaScript number. */
const messagePack = new Unpackr({ useRecords: false, mapsAsObjects: true, int64AsType: 'string' });
const LONG_INTEGER = /[:,[]\s*-?\d{16}/;
/** Spelled out, it lets the search skip ahead, and so rules most texts out sooner. */
const LONG_DIGITS = new RegExp('\\d'.repeat(16));

/** Throws on anything but valid JSON in UTF-8. Integers too long for a number become their digits. */
export function decodeJson(bytes: Buffer): unknown {
  if (!isUtf8(bytes)) throw new Error('the text is not valid UTF-8');
  const text = withNanAsNull(bytes.toString('utf8', bytes[0] === 0xef ? 3 : 0));
  if (!LONG_DIGITS.test(text) || !LONG_INTEGER.test(text)) return JSON.parse(text);
  return parseLossless(text, null, (digits) =>
    isInteger(digits) && digits.length > 15 ? digits : Number(digits),
  );
}

/** All the values in a run of MessagePack. */
export function decodeMessagePack(bytes: Buffer): unknown[] {
  return messagePack.unpackMultiple(bytes) as unknown[];
}

/** One message of the log. No JSON text starts like a MessagePack map. */
export function decodeMessage(bytes: Buffer): unknown {
  const isMap = (bytes[0] >= 0x80 && bytes[0] <= 0x8f) || bytes[0] === 0xde || bytes[0] === 0xdf;
  return isMap ? messagePack.unpack(bytes) : decodeJson(bytes);
}
