// The person whom an access request is about, and what a store answers about them.
import type { Tenant } from '../tenant/tenant.js';
import { mentionsErased, type ErasedNames } from './mentions.js';

/** Tables of plain rows, by name. */
export type HeldData = Record<string, object[]>;

export interface Subject {
  tenant: Tenant;
  /** The account's id first, and then the linked ones. An email that no user has stands as an id. */
  ids: string[];
  /** Their ids, and the identifiers that no one else has, in the form in which an erasure looks for them. */
  names: ErasedNames;
}

/**
 * Describes a row that could not be read, if it names the person. It may be someone else's row, or several run
 * together, so its text is given only if it is one line that starts with their id.
 */
export function ownUnreadRow(
  { ids, names }: Subject,
  { reason, text }: { reason: string; text: string },
): { reason: string | null; text: string | null } | undefined {
  if (!mentionsErased(names, text)) return undefined;
  const first = /^(?:\{\s*"did"\s*:\s*)?"?([^",;\t]+)/.exec(text)?.[1] ?? '';
  // A number may as well be that of an order.
  const isOwn = ids.includes(first) && /\D/.test(first) && !/[\r\n]|\}\s*,?\s*\{/.test(text.trim());
  return isOwn ? { reason, text } : { reason: null, text: null };
}

export const isoTime = (epochMs: number): string => new Date(epochMs).toISOString();
