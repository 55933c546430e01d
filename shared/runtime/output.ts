// Writes output to a path that the user chose, with clear errors.
import { createWriteStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { writeAtomically } from '../adapters/folder/files.js';
import { codeOf, explainFullDisk, KindredError } from '../errors.js';
import type { Content } from '../ports/files.js';
import { isWorkbookPath } from '../text/sheets.js';
import type { WorkbookOptions } from '../text/workbook.js';

const REASONS: Record<string, string> = {
  EISDIR: 'it is a folder',
  ENOTDIR: 'a part of the path is a file',
  EEXIST: 'a part of the path is a file',
  EACCES: 'permission is denied',
  EROFS: 'the file system is read-only',
};

/** Writes a file that the user named. A failure leaves any earlier file as it was. */
export async function writeOutput(path: string, content: Content): Promise<void> {
  const existing = await stat(path).catch(() => undefined);
  try {
    // A pipe or a device, such as /dev/stdout, must be written to and not replaced.
    const isSpecial = path.startsWith('/dev/') || (existing !== undefined && !existing.isFile());
    if (isSpecial) await pipeline(Readable.from(content), createWriteStream(path));
    else await writeAtomically(path, content);
  } catch (error) {
    throw explainWriteError(path, error);
  }
}

/** Returns CSV as it is, or as a workbook if the path that it is for ends in `.xlsx`. */
export async function inFormatOf(path: string, csv: Content, options?: WorkbookOptions): Promise<Content> {
  if (!isWorkbookPath(path)) return csv;
  const { workbookOf } = await import('../text/workbook.js');
  return workbookOf(csv, options);
}

export function explainWriteError(path: string, error: unknown): unknown {
  const reason = REASONS[codeOf(error) ?? ''];
  return reason === undefined
    ? explainFullDisk(path, error)
    : new KindredError('INVALID_ARGUMENT', `Cannot write to ${path}: ${reason}.`);
}
