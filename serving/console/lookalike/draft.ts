// The state of the new lookalike form, and its conversion into API requests.
import type { Method } from '../../../config/schema.js';

export interface Seeds {
  source: 'file' | 'paste' | 'audience';
  files: File[];
  text: string;
  groups: string[];
}

export interface Draft {
  name: string;
  seeds: Seeds;
  size: string;
  filters: Record<string, string[]>;
  within: string[];
  excludeFrom: string[];
  excludeFiles: File[];
  negativeFrom: string[];
  method: Method;
  keepMix: string;
  includeMinors: boolean;
  replay: boolean;
  mask: boolean;
  refresh: boolean;
  holdout: string;
}

export interface DraftProps {
  draft: Draft;
  change: (changes: Partial<Draft>) => void;
}

export function hasSeeds({ source, files, text, groups }: Seeds): boolean {
  return { file: files, paste: text.trim(), audience: groups }[source].length > 0;
}

export function seedsForm({ source, files, text, groups }: Seeds): FormData {
  const form = new FormData();
  if (source === 'file') for (const file of files) form.append('seeds', file);
  if (source === 'paste') form.append('seeds', new Blob([text]), 'pasted ids');
  if (source === 'audience') for (const group of groups) form.append('seeds-from', group);
  return form;
}

export function requestForm(draft: Draft): FormData {
  const form = seedsForm(draft.seeds);
  for (const file of draft.excludeFiles) form.append('exclude', file);
  for (const field of ['within', 'excludeFrom', 'negativeFrom'] as const)
    for (const group of draft[field]) form.append(field, group);
  for (const field of ['size', 'method', 'keepMix', 'includeMinors', 'replay', 'mask', 'refresh'] as const)
    form.append(field, String(draft[field]));
  const filters = Object.entries(draft.filters).filter(([, values]) => values.length > 0);
  form.append('filters', JSON.stringify(Object.fromEntries(filters)));
  form.append('holdout', draft.holdout);
  form.append('name', draft.name.trim() || suggestedName(draft.seeds));
  return form;
}

export function suggestedName(seeds: Seeds): string {
  if (!hasSeeds(seeds)) return '';
  const { source, files, groups } = seeds;
  const origin = { file: files.map(({ name }) => name), paste: ['pasted ids'], audience: groups }[source];
  return `Like ${origin.join(', ')}`.slice(0, 200);
}
