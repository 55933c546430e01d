// The state of the new lookalike form, and its conversion into API requests. A goal's form shares part of it.
import type { Method } from '../../../config/schema.js';
import type { Target } from '../../../shared/demographics/report.js';
import type { RuntimeSettings } from '../../../shared/settings/runtime.js';

export interface Seeds {
  source: 'file' | 'paste' | 'audience';
  files: File[];
  text: string;
  groups: string[];
}

export interface AudienceDraft {
  name: string;
  size: string;
  filters: Record<string, string[]>;
  /** By attribute. An age or gender without one must be known or inferred. */
  minProbabilities: Partial<Record<Target, number>>;
  within: string[];
  excludeFrom: string[];
  excludeFiles: File[];
  includeMinors: boolean;
  refresh: boolean;
  holdout: string;
}

export interface Draft extends AudienceDraft {
  seeds: Seeds;
  negativeFrom: string[];
  method: Method;
  keepMix: string;
  replay: boolean;
  mask: boolean;
}

export interface DraftProps<D = AudienceDraft> {
  draft: D;
  change: (changes: Partial<D>) => void;
}

export function newAudienceDraft(defaults?: RuntimeSettings['extend']): AudienceDraft {
  return {
    name: '',
    size: String(defaults?.size ?? '1%'),
    filters: {},
    minProbabilities: {},
    within: [],
    excludeFrom: [],
    excludeFiles: [],
    includeMinors: defaults?.includeMinors ?? false,
    refresh: true,
    holdout: '',
  };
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
  for (const group of draft.negativeFrom) form.append('negativeFrom', group);
  for (const field of ['method', 'keepMix', 'replay', 'mask'] as const)
    form.append(field, String(draft[field]));
  return withAudienceFields(form, draft, suggestedName(draft.seeds));
}

export function withAudienceFields(form: FormData, draft: AudienceDraft, suggested: string): FormData {
  for (const file of draft.excludeFiles) form.append('exclude', file);
  for (const field of ['within', 'excludeFrom'] as const)
    for (const group of draft[field]) form.append(field, group);
  for (const field of ['size', 'includeMinors', 'refresh', 'holdout'] as const)
    form.append(field, String(draft[field]));
  const minProbabilities = new Map(Object.entries(draft.minProbabilities));
  const filters = Object.entries(draft.filters)
    .filter(([, values]) => values.length > 0)
    .map(([name, values]) => {
      const minProbability = minProbabilities.get(name);
      return [name, minProbability === undefined ? values : { values, minProbability }] as const;
    });
  form.append('filters', JSON.stringify(Object.fromEntries(filters)));
  form.append('name', draft.name.trim() || suggested);
  return form;
}

export function suggestedName(seeds: Seeds): string {
  if (!hasSeeds(seeds)) return '';
  const { source, files, groups } = seeds;
  const origin = { file: files.map(({ name }) => name), paste: ['pasted ids'], audience: groups }[source];
  return `Like ${origin.join(', ')}`.slice(0, 200);
}
