// Decides which users each row of a seed list stands for. A row's candidates are its own cells, which may be user
// ids, and the users that its hashed identifiers match in the identity table.
import { KINDS } from '../../config/columns.js';
import { placementOf } from '../../shared/events/rules.js';
import type { Kind } from '../../shared/identities/kinds.js';
import { PROBLEMS } from '../../shared/identities/problems.js';
import { ArrayBuilder, lowerBound, range } from '../../shared/math/arrays.js';
import { fingerprintOf } from '../../shared/math/random.js';
import { bytesAt, stringAt, stringCount, StringsBuilder } from '../../shared/profiles/strings.js';
import type { Strings } from '../../shared/profiles/strings.js';
import { sortByKey } from '../../shared/profiles/users.js';
import { withoutFormulaGuard } from '../../shared/text/csv.js';
import { distinct } from '../lookalike/seeds/seed-reader.js';
import { joined } from '../lookalike/table/table.js';
import type { Cells, RowUsers } from './listed.js';
import type { Hits, Wanted } from './search.js';

/** An identifier shared by more users than this is a placeholder, such as none@example.com, and matches no one. */
export const MAX_USERS = 100;
export const PLACEHOLDER = `an identifier belongs to over ${MAX_USERS} users, so it names no one`;

/** The candidates in one bucket. `numbers` counts over all candidates: the cells first, and then the hits. */
export interface CandidateIds {
  ids: Strings;
  hashes: Uint32Array;
  numbers: Uint32Array;
}

export interface Search {
  cells: Cells;
  wanted: Wanted;
  hits: Hits;
}

export interface Resolution {
  users: RowUsers;
  /**
   * How many users the identity table found, by kind. A user counts once, under the first of email, phone and
   * madid that matched.
   */
  byKind: Record<Kind, number>;
  /** How many rows found no one, for each reason that is known. */
  misses: Record<string, number>;
  /** How many rows have the id of one user, and identifiers that belong only to other users. */
  conflicts: number;
}

export function joinHits(parts: Hits[]): Hits {
  const ids = new StringsBuilder();
  for (const part of parts) part.keys.forEach((_, at) => ids.push(bytesAt(part.ids, at)));
  return {
    keys: joined(
      Uint32Array,
      parts.map((part) => part.keys),
    ),
    kinds: joined(
      Uint8Array,
      parts.map((part) => part.kinds),
    ),
    ids: ids.finish(),
  };
}
joinHits.moduleUrl = import.meta.url;

export function placeCandidates({ cells, hits, buckets }: Search & { buckets: number }): CandidateIds[] {
  const parts = Array.from({ length: buckets }, () => ({
    ids: new StringsBuilder(),
    hashes: new ArrayBuilder<Uint32Array>(Uint32Array),
    numbers: new ArrayBuilder<Uint32Array>(Uint32Array),
  }));
  let number = 0;
  const place = (id: string): void => {
    const { bucket, hash } = placementOf(id, buckets);
    parts[bucket].ids.push(id);
    parts[bucket].hashes.push(hash);
    parts[bucket].numbers.push(number++);
  };
  cells.rows.forEach((_, cell) => place(withoutFormulaGuard(stringAt(cells.texts, cell))));
  hits.keys.forEach((_, hit) => place(stringAt(hits.ids, hit)));
  return parts.map(({ ids, hashes, numbers }) => ({
    ids: ids.finish(),
    hashes: hashes.finish(),
    numbers: numbers.finish(),
  }));
}
placeCandidates.moduleUrl = import.meta.url;

/**
 * Chooses each row's users. A cell that is itself a user's id wins over the identifiers' matches. `known` has the
 * numbers of the candidates that are in the generation.
 */
export function chooseUsers({ known, ...search }: Search & { known: Uint32Array[] }): Resolution {
  const { cells, wanted, hits } = search;
  const cellCount = cells.rows.length;
  const isKnown = new Uint8Array(cellCount + stringCount(hits.ids));
  for (const numbers of known) for (const number of numbers) isKnown[number] = 1;
  const hitsOfCells = hitFinder(search);
  const rows = new ArrayBuilder<Uint32Array>(Uint32Array);
  const ids = new StringsBuilder();
  const found = KINDS.map(() => new ArrayBuilder<Float64Array>(Float64Array));
  const misses: Record<string, number> = {};
  let conflicts = 0;

  for (let from = 0, to = 0; from < cellCount; from = to) {
    while (cells.rows[to] === cells.rows[from]) to++;
    const { own, hasPlaceholder } = hitsOfCells(from, to);
    const linked = new Set<string>();
    const direct = isKnown.subarray(from, to).indexOf(1);
    for (const hit of own.filter((at) => isKnown[cellCount + at] === 1)) {
      const id = stringAt(hits.ids, hit);
      if (direct < 0) found[hits.kinds[hit]].push(fingerprintOf([id]));
      linked.add(id);
    }
    const chosen = direct < 0 ? [...linked].sort() : [stringAt(cells.texts, from + direct)];
    if (direct === 0 && to - from > 1 && linked.size > 0 && !linked.has(chosen[0])) conflicts++;
    for (const id of chosen) {
      rows.push(cells.rows[from]);
      ids.push(id);
    }
    if (chosen.length > 0) continue;
    const problem = wanted.problems.subarray(from, to).find(Boolean);
    const reason =
      problem === undefined ? hasPlaceholder && PLACEHOLDER : Object.values(PROBLEMS)[problem - 1];
    if (reason) misses[reason] = (misses[reason] ?? 0) + 1;
  }
  const byKind = countByKind(found.map((users) => users.finish()));
  return { users: { rows: rows.finish(), ids: ids.finish() }, byKind, misses, conflicts };
}
chooseUsers.moduleUrl = import.meta.url;

export function hitFinder({
  wanted,
  hits,
}: Search): (from: number, to: number) => { own: number[]; hasPlaceholder: boolean } {
  const order = sortByKey(range(hits.keys.length), hits.keys, (a, b) => a - b);
  const keys = order.map((hit) => hits.keys[hit]);
  return (from, to) => {
    const own: number[] = [];
    let hasPlaceholder = false;
    for (let key = lowerBound(wanted.cells, from); wanted.cells[key] < to; key++) {
      const first = wanted.firsts[key];
      const run = order.subarray(lowerBound(keys, first), lowerBound(keys, first + 1));
      if (run.length > MAX_USERS) hasPlaceholder = true;
      else own.push(...run);
    }
    return { own, hasPlaceholder };
  };
}

function countByKind(found: Float64Array[]): Record<Kind, number> {
  const upTo = (kinds: number): number => distinct(joined(Float64Array, found.slice(0, kinds))).length;
  const [email, phone, madid] = [upTo(1), upTo(2), upTo(3)];
  return { email, phone: phone - email, madid: madid - phone };
}
