// Finds erased ids in text that was never parsed, such as a rejected row. Only the ids' hashes are known, so the text
// is split in several ways and each piece is hashed.
import { KindredError } from '../errors.js';
import { lookupHashes } from '../identities/hashes.js';
import { kindOfText } from '../identities/kinds.js';
import { hasTombstones, isErased, type Tombstones } from './tombstones.js';

/** The text that replaces an erased id, or the reason of a rejected row that held one. */
export const ERASED = '(erased)';

const QUOTED = /"((?:[^"\\]|\\.)*)"/g;
/** Three ways to split text: into cells, into words, and at any punctuation that ids seldom have. */
const SEPARATORS = [/[,;\t|\r\n]/, /[\s\p{Cc}\uFFFD"',;|=&{}[\]]+/u, /[^\p{L}\p{N}_.-]+/u];

/**
 * Tombstones by which people are recognised in text. That of an email or a phone is the tombstone of its SHA-256 in hex
 * digits, so it is found however it was written or hashed.
 */
export type ErasedNames = Tombstones & { phoneCountry?: string | null };

/** Whether a text is an erased id, email, phone or advertising id. */
export function isErasedName(
  names: ErasedNames,
  text: string,
  kind = kindOfText(text),
  country?: string,
): boolean {
  if (isErased(names, text)) return true;
  if (kind === undefined || !hasTombstones(names)) return false;
  const { digests } = lookupHashes({ kind, text }, [country, names.phoneCountry]);
  return digests.some((digest) => isErased(names, digest));
}

export function mentionsErased(erased: ErasedNames, text: string): boolean {
  if (!hasTombstones(erased)) return false;
  const pieces = new Set(
    SEPARATORS.flatMap((separator) => text.split(separator).map((piece) => piece.trim())),
  );
  for (const [quoted, inner] of text.matchAll(QUOTED)) pieces.add(inner).add(unescaped(quoted));
  return [...pieces].some((piece) => isErasedName(erased, piece));
}

function unescaped(quoted: string): string {
  try {
    return JSON.parse(quoted) as string;
  } catch {
    return '';
  }
}

/** Masks erased ids in one of Kindred's own messages, which always put an id between double quotes. */
export function withoutQuotedIds(erased: ErasedNames, message: string): string {
  return message.replace(/"([^"]*)"/g, (quoted, id: string) =>
    isErasedName(erased, id) ? `"${ERASED}"` : quoted,
  );
}

/** Runs a check that returns warnings or throws, and masks erased ids in the warnings or the error. */
export function checkWithoutErasedIds(erased: Tombstones, check: () => string[]): string[] {
  try {
    return check().map((warning) => withoutQuotedIds(erased, warning));
  } catch (error) {
    throw error instanceof KindredError
      ? new KindredError(error.code, withoutQuotedIds(erased, error.message))
      : error;
  }
}

/** Blanks the text and the reason of a rejected row that mentions an erased id. The row itself stays. */
export function withoutErasedText<Row extends { reason: string; text: string }>(
  erased: ErasedNames,
  row: Row,
): Row {
  return mentionsErased(erased, row.text) ? { ...row, reason: ERASED, text: '' } : row;
}
