// Turns the body of a request for a job into a job's lists and options.
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { METHODS } from '../../config/schema.js';
import { KindredError } from '../../shared/errors.js';
import { parseFilters } from '../../shared/settings/filters.js';
import { isPlainObject } from '../../shared/settings/load.js';
import { predictionSchema } from '../goals/request.js';
import { parseInlineList } from '../jobs/inline-list.js';
import type { JobFolder } from '../jobs/job-folder.js';
import { jobOptionsSchema } from '../jobs/job.js';
import { GROUP_CHOICES, inlineListSchema, LIST_ROLES } from '../lookalike/request.js';
import { binary, byteLimiter, partsOf } from './multipart.js';

export const MAX_FIELD_BYTES = 32 << 20;

const PLURALS = new Map([
  ['item', 'items'],
  ['keyword', 'keywords'],
]);
const REPEATABLE = [...GROUP_CHOICES, ...PLURALS.values()];

const group = z
  .string()
  .optional()
  .describe("A rule audience's id, a job's id or name, or age=25_34. It may be repeated.");

/** For the OpenAPI page. */
export const UPLOAD_BODIES = {
  'multipart/form-data': z.object({
    seeds: binary.optional().describe('A seed list. Files under any name but the next two are seeds too.'),
    negative: binary.optional().describe('Users the audience should not be like'),
    exclude: binary.optional().describe('Users to leave out'),
    size: z.string().optional().describe('5000, 1%, or bands: 0-1%,1-5%'),
    method: z.enum(METHODS).optional(),
    clusters: z.int().optional(),
    'top-n': z.int().optional(),
    filter: z.string().optional().describe('country=DE,FR or age=under-35@80%. It may be repeated.'),
    filters: z.string().optional().describe('The same as a JSON object, for values that hold commas'),
    'seeds-from': group,
    'negative-from': group,
    'exclude-from': group,
    within: group,
    'keep-mix': z.string().optional(),
    'include-minors': z.boolean().optional(),
    replay: z.boolean().optional().describe('False skips the forward test'),
    mask: z.boolean().optional().describe('False lets the fit learn from what defines the list'),
    name: z.string().optional(),
    refresh: z.boolean().optional(),
    holdout: z.string().optional().describe('The share of the members to keep back, such as 10%'),
  }),
  'application/json': jobOptionsSchema.extend({
    seeds: inlineListSchema.optional(),
    negative: inlineListSchema.optional(),
    exclude: inlineListSchema.optional(),
  }),
};

export const PREDICTION_BODIES = {
  'application/json': predictionSchema.extend({ exclude: inlineListSchema.optional() }),
  'multipart/form-data': z
    .looseObject({
      event: z.string(),
      days: z.int(),
      exclude: binary.optional().describe('Users to leave out'),
    })
    .describe('The other fields are the flags of `kindred predict`, without their dashes'),
};

type Options = Record<string, unknown>;
export type ListWriter = Pick<JobFolder, 'addList'>;

export async function receiveUpload(
  request: FastifyRequest,
  job: ListWriter,
  maxBytes: number,
): Promise<Options> {
  if (request.isMultipart()) return receiveForm(request, job, maxBytes);
  if (!isPlainObject(request.body)) {
    throw new KindredError(
      'NO_SEEDS',
      'Send seed files as multipart/form-data, or a JSON object with "seeds".',
    );
  }
  const options = new Map(Object.entries(request.body).map(([name, value]) => [camelCase(name), value]));
  for (const role of LIST_ROLES) {
    for (const { name, bytes } of parseInlineList(role, options.get(role)))
      await job.addList(role, name, [bytes]);
    options.delete(role);
  }
  return Object.fromEntries(options);
}

async function receiveForm(request: FastifyRequest, job: ListWriter, maxBytes: number): Promise<Options> {
  const options = new Map<string, unknown>();
  const filters: string[] = [];
  const limited = byteLimiter(maxBytes);
  for await (const part of partsOf(request)) {
    const role = LIST_ROLES.find((name) => name === part.fieldname);
    if (part.type === 'file') {
      await job.addList(role ?? 'seeds', part.filename || part.fieldname, limited(part.file));
      continue;
    }
    if (part.valueTruncated)
      throw new KindredError('TOO_LARGE', `The field ${part.fieldname} is over 32 MiB. Send it as a file.`);
    const text = typeof part.value === 'string' ? part.value : JSON.stringify(part.value);
    if (text === '') continue;
    const name = PLURALS.get(part.fieldname) ?? camelCase(part.fieldname);
    if (role !== undefined) await job.addList(role, role, text);
    else if (part.fieldname === 'filter') filters.push(text);
    else if (REPEATABLE.includes(name)) options.set(name, [options.get(name) ?? [], text].flat());
    else options.set(name, typedField(name, text));
  }
  if (filters.length > 0) options.set('filters', parseFilters(filters));
  return Object.fromEntries(options);
}

function camelCase(name: string): string {
  return name.replace(/[-_](\w)/g, (_, letter: string) => letter.toUpperCase());
}

/**
 * Converts a form field's text to its option's type. Text that does not convert is kept, so that the schema
 * reports it.
 */
function typedField(name: string, text: string): unknown {
  if (['clusters', 'topN', 'days', 'activeDays'].includes(name) && /^-?\d+$/.test(text.trim()))
    return Number(text);
  if (['includeMinors', 'replay', 'mask', 'refresh'].includes(name) && /^(true|false)$/.test(text))
    return text === 'true';
  return name === 'filters' ? parsedOrText(text) : text;
}

function parsedOrText(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
