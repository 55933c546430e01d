// Finds the users whom the emails, phones and advertising ids of a privacy request name, by the rules of seed lists.
import { isErased } from '../../shared/erasure/tombstones.js';
import { ifDamaged } from '../../shared/errors.js';
import { placementOf } from '../../shared/events/rules.js';
import { GenerationFolder } from '../../shared/generation/folder.js';
import { findActiveGeneration } from '../../shared/generation/registry.js';
import { lookupHashes } from '../../shared/identities/hashes.js';
import { PROBLEMS } from '../../shared/identities/problems.js';
import { streamPeople } from '../../shared/people/generation-people.js';
import { PeopleReader } from '../../shared/people/read-people.js';
import { stringAt } from '../../shared/profiles/strings.js';
import { findRow } from '../../shared/profiles/users.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { withoutFormulaGuard } from '../../shared/text/csv.js';
import { hitFinder, PLACEHOLDER, type Search } from '../identities/candidates.js';
import { CELL_KINDS, type Listed } from '../identities/listed.js';
import { searchTable } from '../identities/resolve.js';

export interface FoundIdentifier {
  text: string;
  /** Its SHA-256 by each platform's rule. A placeholder has none. */
  digests: string[];
  /** The users who have it in the identity table. */
  holders: string[];
  /** Why it can match no one. */
  problem?: string;
}

export interface ContactRow {
  /** The row's own id, unless that is an identifier. */
  id?: string;
  identifiers: FoundIdentifier[];
  /** The id is only digits, and those are also another user's phone. */
  isAlsoPhone: boolean;
}

export type MatchedRow = ContactRow & { users: string[] };

/** Leaves out the rows that turn out to hold a plain id and no more. */
export async function lookUpContacts(
  tenant: Tenant,
  { cells, hasIdentifiers }: Listed,
): Promise<ContactRow[]> {
  if (cells.rows.length === 0) return [];
  const search = await searchTable(tenant, cells);
  return tenant.threads.run(contactRows, { ...search, hasIdentifiers, ...tenant.settings.identities });
}

/** A cell that is a user's id decides its row. Any other row stands for everyone who has one of its identifiers. */
export async function matchContacts(tenant: Tenant, listed: Listed): Promise<MatchedRow[]> {
  const rows = await lookUpContacts(tenant, listed);
  const cellsOf = ({ id, identifiers }: ContactRow): string[] =>
    [id ?? [], identifiers.map(({ text }) => text)].flat();
  const digestsOf = ({ identifiers }: ContactRow): string[] => identifiers.flatMap(({ digests }) => digests);
  const known = await usersAmong(tenant, [
    ...new Set([rows.flatMap(cellsOf), rows.flatMap(digestsOf)].flat()),
  ]);
  const erased = await tenant.erased();
  return rows.map((row) => {
    const { id } = row;
    const holders = row.identifiers.flatMap((identifier) => identifier.holders);
    // An erased id still decides, or the same list would erase the rest of a household the second time.
    const isOwnId = id !== undefined && (holders.includes(id) || isErased(erased, id));
    const direct = isOwnId ? id : cellsOf(row).find((cell) => known.has(cell));
    // Some logs have the hash of an email as the user's id.
    const found = [...digestsOf(row).filter((digest) => known.has(digest)), ...holders];
    return { ...row, users: direct === undefined ? [...new Set(found)] : [direct] };
  });
}

export function contactRows(
  input: Search & { hasIdentifiers: boolean; phoneCountry: string | null },
): ContactRow[] {
  const { cells, hits, hasIdentifiers, phoneCountry } = input;
  const hitsOfCells = hitFinder(input);
  const rows: ContactRow[] = [];
  for (let cell = 0; cell < cells.rows.length;) {
    const row: ContactRow = { identifiers: [], isAlsoPhone: false };
    for (const number = cells.rows[cell]; cells.rows[cell] === number; cell++) {
      const kind = CELL_KINDS[cells.kinds[cell]];
      const text = withoutFormulaGuard(stringAt(cells.texts, cell));
      const { own, hasPlaceholder } = hitsOfCells(cell, cell + 1);
      const holders = own.map((hit) => stringAt(hits.ids, hit));
      // An erasure cannot be undone, so digits with no header are never taken for someone's phone.
      if (kind === 'id' || kind === 'digits') {
        row.id = text;
        row.isAlsoPhone = holders.some((holder) => holder !== text);
      } else if (hasPlaceholder) {
        row.identifiers.push({ text, digests: [], holders: [], problem: PLACEHOLDER });
      } else if (kind !== 'madid' || hasIdentifiers || holders.length > 0) {
        const countries = [stringAt(cells.countries, cell), phoneCountry];
        const { digests, problem } = lookupHashes({ kind, text }, countries);
        row.identifiers.push({ text, digests, holders, problem: problem && PROBLEMS[problem] });
      }
    }
    if (row.identifiers.length > 0 || row.isAlsoPhone) rows.push(row);
  }
  return rows;
}
contactRows.moduleUrl = import.meta.url;

/** The ids that the active generation or the overlay knows. A damaged generation must not block an erasure. */
async function usersAmong(tenant: Tenant, ids: string[]): Promise<Set<string>> {
  const { files, store } = tenant;
  const known = new Set<string>();
  if (ids.length === 0) return known;
  const active = await findActiveGeneration(store);
  const folder = active === undefined ? undefined : new GenerationFolder(files, active);
  const manifest = await folder?.readManifest().catch(ifDamaged);
  const reader = new PeopleReader(
    store.overlay,
    folder && manifest && streamPeople(folder, manifest),
    await tenant.erased(),
  );
  (await reader.read(ids).catch(ifDamaged))?.forEach(({ events, linkedIds }, at) => {
    if (events.length + linkedIds.length > 0) known.add(ids[at]);
  });
  if (folder === undefined || manifest === undefined) return known;

  const places = ids.map((id) => ({ id, ...placementOf(id, manifest.settings.didBuckets) }));
  for (const bucket of new Set(places.map((place) => place.bucket))) {
    const own = places.filter((place) => place.bucket === bucket);
    const users = await folder.readBucket(bucket, 'users').catch(ifDamaged);
    for (const { id, hash } of own) if (users && findRow(users, hash, id) >= 0) known.add(id);
  }
  return known;
}
