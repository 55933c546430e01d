// What a lookalike request may hold, and how the settings fill in what it leaves out.
import { z } from 'zod';
import { KINDS } from '../../config/columns.js';
import { extendSettings, type Settings } from '../../config/schema.js';
import { KindredError } from '../../shared/errors.js';
import type { Filters } from '../../shared/settings/filters.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import { csvCell } from '../../shared/text/csv.js';
import type { ListFile } from './lists/id-list.js';

const { size, method, clusters, topN, includeMinors, replay, mask } = extendSettings.shape;
const filterValue = z.union([z.string(), z.number().transform(String)]);
const filterValues = z.union([filterValue.transform((value) => [value]), z.array(filterValue).min(1)]);
const likelyFilter = z.strictObject({ values: filterValues, minProbability: z.number().gt(0).max(1) });
const groups = z
  .union([
    z
      .string()
      .min(1)
      .transform((name) => [name]),
    z.array(z.string().min(1)),
  ])
  .optional();

/** Each names groups: a rule audience's id, a job's id or name, `event:purchase`, `cluster:travel` or `age=25_34`. */
export const GROUP_CHOICES = ['seedsFrom', 'negativeFrom', 'excludeFrom', 'within'] as const;

/** What one request may choose. Whatever it leaves out comes from the `extend` settings. */
export const choicesSchema = z.strictObject({
  size: size.unwrap().optional(),
  method: method.unwrap().optional(),
  clusters: clusters.unwrap().optional(),
  topN: topN.unwrap().optional(),
  includeMinors: includeMinors.unwrap().optional(),
  /** Tests the audience forward in time, where the seeds' dates are known. */
  replay: replay.unwrap().optional(),
  /** Hides what defines the list from the fit. */
  mask: mask.unwrap().optional(),
  /** Only users who have one of the listed values, for each attribute. An age or gender may have a probability. */
  filters: z.record(z.string(), z.union([filterValues, likelyFilter])).optional(),
  /** An attribute whose mix among the seeds the audience keeps. */
  keepMix: z.string().min(1).optional(),
  seedsFrom: groups,
  negativeFrom: groups,
  excludeFrom: groups,
  /** Only users who are in one of these. */
  within: groups,
});

export type Choices = z.input<typeof choicesSchema>;
export type ResolvedChoices = Settings['extend'] &
  Partial<Record<(typeof GROUP_CHOICES)[number], string[]>> & {
    /** The request named `topN` itself, so it is never lowered. */
    isTopNFixed: boolean;
    filters: Filters;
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

export function requireSeeds(seedLists: number, seedsFrom: string[] = []): void {
  if (seedLists + seedsFrom.length > 0) return;
  throw new KindredError(
    'NO_SEEDS',
    'The request has no seeds. Send a file of ids, or JSON with "seeds" or "seedsFrom".',
  );
}

const id = z.union([z.string(), z.int()], { error: 'an id is a string, or a whole number below 2^53' });
const identifier = z.string().nullish();
const person = z
  .object({
    did: id.nullish(),
    value: z.number().optional(),
    /** When they became a customer, as ISO text or an epoch time. */
    date: z.union([z.string(), z.number()]).nullish(),
    email: identifier,
    phone: identifier,
    madid: identifier,
    country: identifier,
  })
  .refine(
    (entry) => (entry.did ?? entry.email ?? entry.phone ?? entry.madid ?? null) !== null,
    'give did, email, phone or madid',
  );
export const inlineListSchema = z.array(z.union([id, person]));
export type InlineList = z.infer<typeof inlineListSchema>;

/** Ids given in a request become a file like any other. */
export function inlineFile(name: string, entries: InlineList): ListFile {
  const hasContacts = entries.some((entry) => typeof entry === 'object' && KINDS.some((kind) => entry[kind]));
  const hasDates = entries.some((entry) => typeof entry === 'object' && entry.date);
  const extras = [
    ...(hasContacts ? ([...KINDS, 'country'] as const) : []),
    ...(hasDates ? (['date'] as const) : []),
  ];
  const lines = entries.map((entry) => {
    const given = typeof entry === 'object' ? entry : { did: entry };
    const others = extras.map((column) => `,${csvCell(String(given[column] ?? ''))}`);
    return `${csvCell(String(given.did ?? ''))},${given.value ?? ''}${others.join('')}\n`;
  });
  return { name, bytes: Buffer.from(`${['did', 'value', ...extras].join(',')}\n${lines.join('')}`) };
}
