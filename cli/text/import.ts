// Formats an import's result, and its preview, for the terminal.
import type { FileMapping, ImportResult } from '../../app/index.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { table } from '../terminal.js';

export function importText(result: ImportResult): string {
  const clients = Object.entries(result.clients).map(
    ([name, counts]) => [`events for --client ${name}`, counts] as const,
  );
  const lines = [...Object.entries(result.tables), ...clients].map(([name, counts]) => {
    const figures = (['read', 'new', 'repeated', 'rejected'] as const).map(
      (key) => `${formatCount(counts[key])} ${key}`,
    );
    return `${name}: ${figures.join(', ')}`;
  });
  for (const [name, rows] of Object.entries(result.fromEvents))
    if (rows > 0) lines.push(`${name} from the events: ${formatCount(rows)} new`);
  if (result.links !== undefined)
    lines.push(`New links between an anonymous id and an account: ${formatCount(result.links)}`);
  if (result.erased > 0)
    lines.push(`Rejected as rows of erased users, and not kept: ${formatCount(result.erased)}`);
  if (result.rejectsFile !== null) lines.push(`The rejected rows are in ${result.rejectsFile}`);
  return [...mappingsText(result.mappings), lines.join('\n')].join('\n\n');
}

export function previewText({ mappings }: ImportResult): string {
  const parts = mappings.flatMap((mapping) => {
    const rows = (mapping.rows ?? []).map(({ did, time, event, item, value }) => [
      did,
      time,
      event,
      item ?? '',
      String(value ?? ''),
    ]);
    return [
      ...mappingsText([mapping]),
      mapping.problem ?? table(['did', 'time', 'event', 'item', 'value'], rows),
    ];
  });
  return [...parts, 'This is a preview. Nothing was stored. Leave out --preview to import.'].join('\n\n');
}

/** Files that were read alike share one description, as an export may have a file for each day. */
function mappingsText(mappings: FileMapping[]): string[] {
  const filesByText = new Map<string, string[]>();
  for (const { file, source, fields, notes } of mappings) {
    const rows = Object.entries(fields).map(([field, columns]) => [field, columns.join(', else ')]);
    const lines = [
      source === null ? ':' : `, an export of ${source}:`,
      table(['field', 'column'], rows),
      ...notes.map((note) => `  ${note}`),
    ];
    const text = lines.join('\n');
    filesByText.set(text, [...(filesByText.get(text) ?? []), file]);
  }
  return [...filesByText].map(([text, [first, ...others]]) =>
    others.length > 0 ? `${first} and ${formatCount(others.length)} more${text}` : first + text,
  );
}
