// The groups of an experiment, when a request lists them instead of sending a file.
import { z } from 'zod';
import { parseOrExplain } from '../../shared/settings/parse.js';
import type { ListFile } from '../lookalike/lists/id-list.js';

const cell = z.union([z.string(), z.int().transform(String)], {
  error: 'use text, or a whole number below 2^53',
});

export const groupRowsSchema = z.array(z.object({ did: cell, group: cell }), {
  error: 'give a list of {did, group}',
});

export type GroupRows = z.input<typeof groupRowsSchema>;

export function groupsFile(given: unknown): ListFile {
  const rows = parseOrExplain(groupRowsSchema, given, 'INVALID_ARGUMENT', ['groups']);
  return { name: 'groups', bytes: Buffer.from(rows.map((row) => `${JSON.stringify(row)}\n`).join('')) };
}
