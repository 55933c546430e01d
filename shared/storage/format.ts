// The format version of stored data, the checksum in stored JSON, and the checks that refuse newer or damaged data.
import { KindredError } from '../errors.js';
import { crcOf, crcText } from './checksum.js';
import { DamagedFile } from './damage.js';

/** The version of everything Kindred stores. */
export const FORMAT_VERSION = 2;

/** Throws for data from a newer version. Data with no version is of format 1. */
export function checkFormat(stored: unknown, what: string): void {
  const version = (stored as { formatVersion?: unknown } | null | undefined)?.formatVersion;
  if (typeof version === 'number' && version > FORMAT_VERSION) {
    throw new KindredError(
      'NEWER_FORMAT',
      `${what} has format version ${version}, and this Kindred reads up to ${FORMAT_VERSION}. Upgrade Kindred.`,
    );
  }
}

/** Stored JSON starts with this member, which covers all the text after it. */
const checksumMember = (rest: string): string => `{"checksum":"crc32:${crcText(crcOf(rest))}"`;
const MEMBER_LENGTH = checksumMember('').length;

/** Either the member's name or the start of its value is enough, so that damage to one does not turn the check off. */
export const hasChecksum = (text: string): boolean => /^(\{"checksum"|.{13}crc32:)/s.test(text);

/** The text of a stored JSON file. */
export function storedJson(value: object, indent?: number): string {
  const members = JSON.stringify(value, null, indent).slice(1);
  const rest = `${members === '}' ? '' : ','}${members}\n`;
  return checksumMember(rest) + rest;
}

/** Reads stored JSON, unless it is damaged or from a newer version. Format 1 and the store's records have no checksum. */
export function parseStored<T>(text: string, what: string, remedy?: string): T {
  let json = text;
  if (hasChecksum(text)) {
    const rest = text.slice(MEMBER_LENGTH);
    if (!text.startsWith(checksumMember(rest))) throw new DamagedFile(what, { remedy });
    json = `{${rest.replace(/^,/, '')}`;
  }
  let stored: T;
  try {
    stored = JSON.parse(json) as T;
  } catch (cause) {
    throw new DamagedFile(what, { remedy, cause });
  }
  checkFormat(stored, what);
  return stored;
}
