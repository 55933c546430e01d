import { z } from 'zod';
import { extendSettings, parseOrExplain, type Settings } from '../../config/schema.js';
import { csvCell } from '../../shared/csv.js';
import type { ListFile } from './seeds/id-list.js';

const { size, method, clusters, topN, includeMinors } = extendSettings.shape;
const filterValue = z.union([z.string(), z.number().transform(String)]);

/** What one request may choose. Whatever it leaves out comes from the `extend` settings. */
export const choicesSchema = z.strictObject({
  size: size.unwrap().optional(),
  method: method.unwrap().optional(),
  clusters: clusters.unwrap().optional(),
  topN: topN.unwrap().optional(),
  includeMinors: includeMinors.unwrap().optional(),
  /** Only users who have one of the listed values, for each attribute. */
  filters: z
    .record(z.string(), z.union([filterValue.transform((value) => [value]), z.array(filterValue).min(1)]))
    .optional(),
  /** An attribute whose mix among the seeds the audience keeps. */
  keepMix: z.string().min(1).optional(),
});

export type Choices = z.input<typeof choicesSchema>;
export type ResolvedChoices = Settings['extend'] & {
  /** The request named `topN` itself, so it is never lowered. */
  isTopNFixed: boolean;
  filters: Record<string, string[]>;
  keepMix?: string;
};

export function resolveChoices(given: Choices, settings: Settings): ResolvedChoices {
  const parsed = parseOrExplain(choicesSchema, given, 'INVALID_ARGUMENT');
  const chosen = Object.entries(parsed).filter(([, value]) => value !== undefined);
  return {
    ...settings.extend,
    filters: {},
    isTopNFixed: parsed.topN !== undefined,
    ...Object.fromEntries(chosen),
  };
}

export const LIST_ROLES = ['seeds', 'negative', 'exclude'] as const;
export type ListRole = (typeof LIST_ROLES)[number];

/** `negative` users are what the audience should not be like. They and `exclude` are never in it. */
export type Lists = Record<ListRole, ListFile[]>;

const id = z.union([z.string(), z.int()], { error: 'an id is a string, or a whole number below 2^53' });
export const inlineListSchema = z.array(z.union([id, z.object({ did: id, value: z.number().optional() })]));
export type InlineList = z.infer<typeof inlineListSchema>;

/** Ids given in a request become a file like any other. */
export function inlineFile(name: string, entries: InlineList): ListFile {
  const lines = entries.map((entry) => {
    const { did, value = '' } = typeof entry === 'object' ? entry : { did: entry };
    return `${csvCell(String(did))},${value}\n`;
  });
  return { name, bytes: Buffer.from(`did,value\n${lines.join('')}`) };
}
