// A thread task that reads files of ids to erase, and turns the ids into tombstones.
import { segmentOf, tombstoneOf, type Segment } from '../../shared/erasure/tombstones.js';
import type { ColumnMap } from '../../shared/events/fields.js';
import { ArrayBuilder } from '../../shared/math/arrays.js';
import { withoutFormulaGuard } from '../../shared/text/csv.js';
import { ListedPeople, type Listed } from '../identities/listed.js';
import { inForm, type IdForm } from '../lookalike/lists/id-form.js';
import { readIdList, type ListFile } from '../lookalike/lists/id-list.js';

export interface ErasureList {
  tombstones: Segment;
  /**
   * Tombstones for the unrepaired form of ids that a spreadsheet seems to have changed, in case that form is
   * the real id.
   */
  asWritten: Segment;
  ids: number;
  rejected: number;
  /** The rows that may hold an email, a phone or an advertising id. */
  listed: Listed;
  /** Where the first unreadable row is, and why. */
  firstReject?: string;
}

export async function readErasureList({
  files,
  columns,
  form,
}: {
  files: ListFile[];
  columns: ColumnMap;
  form: IdForm;
}): Promise<ErasureList> {
  const digests = new ArrayBuilder<Uint8Array>(Uint8Array);
  const changed = new ArrayBuilder<Uint8Array>(Uint8Array);
  const counts: Omit<ErasureList, 'tombstones' | 'asWritten' | 'listed'> = { ids: 0, rejected: 0 };
  const people = new ListedPeople({ hasTable: true });
  for (const file of files) {
    await readIdList(file, columns, {
      entry(written, _value, _line, contact) {
        counts.ids++;
        const id = inForm(written, form);
        const isIdentifier = written === contact?.identifiers.at(0)?.text;
        people.idsOf(isIdentifier ? written : id, contact);
        digests.append(tombstoneOf(id));
        if (id !== withoutFormulaGuard(written)) changed.append(tombstoneOf(written));
      },
      fault({ line, reason }) {
        counts.rejected++;
        counts.firstReject ??= `${file.name}, line ${line}: ${reason}`;
      },
    });
  }
  return {
    ...counts,
    listed: people.finish(),
    tombstones: segmentOf({ parts: [digests.finish()] }),
    asWritten: segmentOf({ parts: [changed.finish()] }),
  };
}
readErasureList.moduleUrl = import.meta.url;
