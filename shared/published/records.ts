// The plain record that tells a bidder which published audiences an id is in. docs/guides/bidders.md is its contract.
//
// A refresh writes each changed record's coming audiences under `next`, by the name of a new edition. One write then
// makes that edition the current one for all records, and `next` takes the place of `audiences` at leisure.
import { KEYS_PER_CALL } from '../live/update.js';
import { slices } from '../math/arrays.js';
import type { TextTable } from '../ports/store.js';

/** In epoch milliseconds. Only a rule audience has an `until`. */
export interface Membership {
  since: number;
  until?: number;
}

/** By the audience's id. A map, because an id may be `__proto__`. */
export type Memberships = Map<string, Membership>;

export interface PublishedRecord {
  audiences: Memberships;
  next?: { edition: string; audiences: Memberships };
  /** When a live event refused marketing. It keeps the id out until the consent table has that answer. */
  refusedAt?: number;
}

interface Stored {
  audiences: Record<string, Membership>;
  next?: Record<string, Record<string, Membership>>;
  refusedAt?: number;
}

export function parseRecord(text: string | undefined): PublishedRecord {
  if (text === undefined) return { audiences: new Map() };
  const { audiences, next = {}, refusedAt } = JSON.parse(text) as Stored;
  const [coming] = Object.entries(next).map(([edition, own]) => ({ edition, audiences: mapOf(own) }));
  return { audiences: mapOf(audiences), next: coming, refusedAt };
}

const mapOf = (stored: Stored['audiences']): Memberships => new Map(Object.entries(stored));

/** Undefined for a record that says nothing. */
export function recordText({ audiences, next, refusedAt }: PublishedRecord): string | undefined {
  const [current, coming] = [audiences, next?.audiences ?? audiences].map(inOrder);
  const hasNext = next !== undefined && JSON.stringify(current) !== JSON.stringify(coming);
  if (audiences.size === 0 && !hasNext && refusedAt === undefined) return undefined;
  const stored: Stored = {
    audiences: current,
    next: hasNext ? { [next.edition]: coming } : undefined,
    refusedAt,
  };
  return JSON.stringify(stored);
}

function inOrder(audiences: Memberships): Stored['audiences'] {
  return Object.fromEntries([...audiences].sort(([a], [b]) => (a < b ? -1 : 1)));
}

export function audiencesAt({ audiences, next }: PublishedRecord, edition: string | undefined): Memberships {
  return next !== undefined && next.edition === edition ? next.audiences : audiences;
}

export type Texts = (string | undefined)[];
export type Rewrite = (key: string, before: string | undefined) => string | undefined;

/**
 * Changes each record atomically, and returns what those that it changed held before. `known` has their texts if the
 * caller has just read them. If another writer gets in first, `rewrite` is called again.
 */
export async function updateTexts(
  table: TextTable,
  keys: string[],
  rewrite: Rewrite,
  known?: Map<string, string | undefined>,
): Promise<Map<string, string | undefined>> {
  const changed = new Map<string, string | undefined>();
  for (let pending of slices([...new Set(keys)], KEYS_PER_CALL)) {
    for (let texts = known && pending.map((key) => known.get(key)); pending.length > 0; texts = undefined) {
      const stored = texts ?? (await table.read(pending));
      const swaps = pending
        .map((key, at) => ({ key, before: stored[at], after: rewrite(key, stored[at]) }))
        .filter(({ before, after }) => after !== before);
      const outcomes = swaps.length > 0 ? await table.swap(swaps) : [];
      swaps.forEach(({ key, before }, at) => outcomes[at] && changed.set(key, before));
      pending = swaps.filter((_, at) => !outcomes[at]).map(({ key }) => key);
    }
  }
  return changed;
}

/** The same for every record of a table. */
export async function updateAllTexts(table: TextTable, rewrite: Rewrite): Promise<void> {
  for await (const records of table.scan()) {
    const known = new Map(records);
    await updateTexts(table, [...known.keys()], rewrite, known);
  }
}
