// A thread task that rewrites one uploaded list without its erased users.
import { isErasedName, mentionsErased, type ErasedNames } from '../../shared/erasure/mentions.js';
import { isErased } from '../../shared/erasure/tombstones.js';
import { KindredError } from '../../shared/errors.js';
import type { ColumnMap } from '../../shared/events/fields.js';
import type { Contact } from '../../shared/identities/kinds.js';
import { ArrayBuilder } from '../../shared/math/arrays.js';
import { ContactCells } from '../identities/stored-list.js';
import { inForm, type IdForm } from '../lookalike/lists/id-form.js';
import { readIdList, type ListFile } from '../lookalike/lists/id-list.js';

const NUMBER_OR_DATE = /^[\d\s.,:/TZ-]*$/;

const quoted = (text: string): string => `"${text.replaceAll('"', '""')}"`;
const lineOf = (cells: string[]): Buffer => Buffer.from(`${cells.join(',')}\n`);

export interface ListSearch {
  file: ListFile;
  columns: ColumnMap;
  form: IdForm;
  names: ErasedNames;
}

/**
 * Returns the other rows' ids, values, dates and identifiers as CSV. It does so even if no row is an erased user's,
 * because a column, a sheet or a comment that is not read may name one.
 */
export async function purgeList(search: ListSearch): Promise<Uint8Array | 'clean' | 'unreadable'> {
  const { file, columns, names } = search;
  const csv = new ArrayBuilder<Uint8Array>(Uint8Array);
  const contacts = new ContactCells();
  // In a row whose cells have shifted, an id may stand where a value belongs.
  const cleared = (cell: string): string =>
    !NUMBER_OR_DATE.test(cell) && mentionsErased(names, cell) ? '' : cell;
  try {
    await readIdList(file, columns, {
      entry(id, value = '', _, contact, date = '') {
        if (namingCells(search, id, contact).length > 0) return;
        const cells = [id, cleared(value), cleared(date), ...(contact ? contacts.cellsOf(contact) : [])];
        csv.append(lineOf(cells.map(quoted)));
      },
      fault: () => undefined,
    });
  } catch (error) {
    if (error instanceof KindredError) return 'unreadable';
    throw error;
  }
  const purged = Buffer.concat([lineOf(['did', 'value', 'date', ...contacts.header()]), csv.finish()]);
  return purged.equals(file.bytes) ? 'clean' : purged;
}
purgeList.moduleUrl = import.meta.url;

/** The cells of a row that are one of `names`. */
export function namingCells({ names, form }: ListSearch, id: string, contact?: Contact): string[] {
  const meant = inForm(id, form);
  const isIdNamed = isErasedName(names, id) || (meant !== id && isErased(names, meant));
  const named = contact?.identifiers.filter(({ kind, text }) =>
    isErasedName(names, text, kind, contact.country),
  );
  return [...(isIdNamed ? [id] : []), ...(named ?? []).map(({ text }) => text)];
}
