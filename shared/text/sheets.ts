// The rules for the workbooks that Kindred writes: which files are one, and their sheets' names and length.
import { KindredError } from '../errors.js';

/** The most that a spreadsheet allows, with the header. */
export const SHEET_ROWS = 1_048_576;

export const sheetName = (position: number): string =>
  position === 0 ? 'Kindred' : `Kindred ${position + 1}`;

export const isOwnSheet = (name: string): boolean => /^Kindred(?: \d+)?$/.test(name);

export const isWorkbookPath = (path: string): boolean => /\.xlsx$/i.test(path);

export function refuseFormInWorkbook(form: unknown, path = ''): void {
  if (form !== undefined && isWorkbookPath(path))
    throw new KindredError('INVALID_ARGUMENT', 'Meta and Google take an upload form as CSV, not as xlsx.');
}
