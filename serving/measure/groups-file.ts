// Reads the table that says who was in which group of an experiment run elsewhere.
import { appendFileSync, writeFileSync } from 'node:fs';
import { withoutQuotedIds } from '../../shared/erasure/mentions.js';
import { isErased, type Tombstones } from '../../shared/erasure/tombstones.js';
import { KindredError } from '../../shared/errors.js';
import type { ColumnMap } from '../../shared/events/fields.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { inForm, type IdForm } from '../lookalike/lists/id-form.js';
import { readIdList, type ListFile } from '../lookalike/lists/id-list.js';
import { namesFor } from '../lookalike/lists/list-layout.js';
import { memberLine } from './tally.js';

const GROUP_COLUMNS = [
  'group',
  'variant',
  'variation',
  'arm',
  'treatment',
  'segment',
  'test_group',
  'experiment_group',
];
const MAX_GROUPS = 1000;
const BLOCK_LENGTH = 1 << 18;

interface Reading {
  files: ListFile[];
  columns: ColumnMap;
  form: IdForm;
  erased: Tombstones;
  entered: number;
  /** Where the members are written, each with the position of their group's name. */
  membersFile: string;
}

export async function readGroups(reading: Reading): Promise<{ names: string[]; warnings: string[] }> {
  const { columns, form, erased, entered, membersFile } = reading;
  const positions = new Map<string, number>();
  const groups: string[] = [];
  const rejected = { count: 0, first: '' };
  let block = '';
  writeFileSync(membersFile, '');

  for (const file of reading.files) {
    const reject = (line: number, reason: string): void => {
      if (rejected.count++ === 0) rejected.first = `line ${line} of ${file.name}: ${reason}`;
    };
    let hasGroups = false;
    const entry = (written: string, group: string | undefined, line: number): void => {
      if (!group) return reject(line, 'it has no group');
      hasGroups = true;
      const key = groupKey(group);
      if (!positions.has(key)) positions.set(key, groups.push(group) - 1);
      if (positions.size > MAX_GROUPS) throw tooManyGroups(file);
      const id = inForm(written, form);
      if (!isErased(erased, id)) block += memberLine(id, positions.get(key) as number, entered);
      if (block.length < BLOCK_LENGTH) return;
      appendFileSync(membersFile, block);
      block = '';
    };
    // The group takes the place that a customer's value has in a seed list.
    const names = { ...namesFor(columns), value: GROUP_COLUMNS };
    await readIdList(file, columns, { entry, fault: ({ line, reason }) => reject(line, reason) }, names);
    if (!hasGroups) throw noGroups(file);
  }
  appendFileSync(membersFile, block);
  const warning = `Rows that were left out: ${formatCount(rejected.count)}. The first is ${rejected.first}.`;
  return {
    names: groups,
    warnings: rejected.count > 0 ? [withoutQuotedIds(erased, warning)] : [],
  };
}
readGroups.moduleUrl = import.meta.url;

/** `Control` and `control` are one group, which keeps its first spelling. */
export function groupKey(name: string): string {
  return name.normalize('NFKC').toLowerCase();
}

function noGroups({ name }: ListFile): KindredError {
  return new KindredError(
    'MISSING_COLUMN',
    `${name} puts no one in a group. It needs a header, a column "did" and a column "group" (or ${GROUP_COLUMNS.slice(1).join(', ')}).`,
  );
}

function tooManyGroups({ name }: ListFile): KindredError {
  return new KindredError(
    'TOO_LARGE',
    `${name} names more than ${formatCount(MAX_GROUPS)} groups. Check that its column "group" is the right one.`,
  );
}
