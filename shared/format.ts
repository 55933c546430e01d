import { KindredError } from './errors.js';

/** The version of everything Kindred stores. */
export const FORMAT_VERSION = 1;

export function checkFormat(stored: { formatVersion: number }, what: string): void {
  if (stored.formatVersion > FORMAT_VERSION) {
    throw new KindredError(
      'NEWER_FORMAT',
      `${what} has format version ${stored.formatVersion}, and this Kindred reads up to ${FORMAT_VERSION}. Upgrade Kindred.`,
    );
  }
}
