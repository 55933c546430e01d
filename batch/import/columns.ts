// Maps an input file's columns to Kindred's fields, by their usual names or the `columns` setting.
import type { Field } from '../../config/columns.js';
import { findColumns, matchKey, namesOf, storedName, type ColumnMap } from '../../shared/events/fields.js';
import { missingColumn } from '../../shared/input/missing-column.js';
import type { Chunk } from './source.js';

/** Finds the SQL for each field in a chunk, and keeps track of the columns that no field took. */
export class ColumnFinder {
  /** For each column, the SQL for the values that no field has taken, or undefined when all are taken. */
  private readonly leftOver: (string | undefined)[];
  private readonly cells: string[];
  private readonly names: string[];
  /** The fields that were asked for, and have no column. */
  readonly missing = new Set<Field>();
  private chosen: Partial<Record<Field, string[]>> = {};

  constructor(
    readonly file: string,
    private readonly chunk: Pick<Chunk, 'columns' | 'cells'>,
    private readonly mapped: ColumnMap,
  ) {
    // JSON objects may spell one name in several ways. Unnamed columns are a data frame's row numbers.
    const spellings = new Map<string, number[]>();
    chunk.columns.forEach((column, position) => {
      const key = matchKey(column);
      if (key !== '' && !/^unnamed:\d+$/.test(key))
        spellings.set(key, [...(spellings.get(key) ?? []), position]);
    });
    const groups = [...spellings.values()];
    this.names = groups.map(([first]) => chunk.columns[first]);
    this.cells = groups.map((group) => firstPresent(group.map((position) => chunk.cells[position])));
    this.leftOver = [...this.cells];
  }

  /** Sets the columns of some fields, in place of their usual names. A field with no column is then always null. */
  choose(chosen: Partial<Record<Field, string[]>>): void {
    this.chosen = chosen;
  }

  has(field: Field): boolean {
    return field in this.chosen || this.hasAny(namesOf(field, this.mapped));
  }

  hasAny(names: string[]): boolean {
    return findColumns(this.names, names).length > 0;
  }

  required(field: Field, preferred: string[] = []): string {
    if (!this.has(field)) throw missingColumn(this.file, field, this.chunk.columns);
    return this.optional(field, preferred);
  }

  /** Returns the SQL for a field: in each row, the first of the field's columns that has a value. */
  optional(field: Field, preferred: string[] = []): string {
    const own = this.mapped[field] === undefined ? preferred : [];
    const names = this.chosen[field] ?? [...own, ...namesOf(field, this.mapped)];
    if (!this.hasAny(names)) this.missing.add(field);
    return this.take(names);
  }

  /** Returns the SQL for the first of the columns that has a value, and leaves them among the others. */
  peek(names: string[]): string {
    return firstPresent(findColumns(this.names, names).map((position) => this.cells[position]));
  }

  take(names: string[]): string {
    const taken: string[] = [];
    for (const position of findColumns(this.names, names)) {
      const rest = this.leftOver[position];
      const isOutranked = taken.length > 0 && rest !== undefined;
      this.leftOver[position] = isOutranked
        ? `CASE WHEN ${firstPresent(taken)} IS NOT NULL THEN ${rest} END`
        : undefined;
      taken.push(this.cells[position]);
    }
    return firstPresent(taken);
  }

  /** Returns the SQL for the values that no field took, sorted by their stored name. */
  others(): [name: string, cell: string][] {
    return this.leftOver
      .flatMap((cell, position): [string, string][] =>
        cell === undefined ? [] : [[storedName(this.names[position]), cell]],
      )
      .sort(([a], [b]) => (a < b ? -1 : 1));
  }
}

function firstPresent(cells: string[]): string {
  if (cells.length === 0) return 'NULL::STRING';
  return cells.length === 1 ? cells[0] : `coalesce(${cells.join(', ')})`;
}
