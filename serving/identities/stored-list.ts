// Lays out the identifiers of the rows that an erasure keeps in a job's stored list.
import { KINDS } from '../../config/columns.js';
import type { Contact } from '../../shared/identities/kinds.js';

/** Lays contacts out as a country, then an email, a phone and a madid, and those three again as often as needed. */
export class ContactCells {
  private width = 0;

  cellsOf({ country = '', identifiers }: Contact): string[] {
    const cells = [country];
    for (const { kind, text } of identifiers) {
      let position = 1 + KINDS.indexOf(kind);
      while (cells[position] !== undefined) position += KINDS.length;
      cells[position] = text;
    }
    this.width = Math.max(this.width, cells.length);
    return Array.from(cells, (cell) => cell ?? '');
  }

  /** Returns a header that is wide enough for all rows so far. */
  header(): string[] {
    return Array.from({ length: this.width }, (_, at) =>
      at === 0 ? 'country' : KINDS[(at - 1) % KINDS.length],
    );
  }
}
