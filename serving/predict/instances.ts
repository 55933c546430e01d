// Parses a predict request in TensorFlow Serving's format: rows under `instances`, or columns under `inputs`.
import { z } from 'zod';
import { KindredError } from '../../shared/errors.js';
import { COUNTS_PATTERN, SIGNATURE_NAMES, type SignatureName } from '../../shared/model/signatures.js';
import { isPlainObject } from '../../shared/settings/load.js';
import { parseOrExplain } from '../../shared/settings/parse.js';

const MAX_INSTANCES = 10_000;

const encoded = z.object({ b64: z.base64() }).transform(({ b64 }) => Buffer.from(b64, 'base64').toString());
const name = z.union([z.string(), z.number().transform(String), encoded]);
const column = z.array(z.unknown()).min(1).max(MAX_INSTANCES);
const counts = z.array(z.string().regex(new RegExp(COUNTS_PATTERN), 'use the form "1:2,7:1"')).max(100_000);

/** A train-ready row may be sent as it is. Its other fields are ignored. */
const instanceSchema = z.object({
  did: name.optional().describe('Without counts, the user whose live profile is used'),
  kwi_show_counts: counts.optional().describe('By interval, newest first'),
  kwi_click_counts: counts.optional(),
  interval_starting_time: z.unknown().optional().describe('When each interval starts, in epoch seconds'),
  age: name.nullish(),
  gender: name.nullish(),
  keyword: name.optional().describe('Without it, every keyword is predicted'),
});

export type Instance = z.output<typeof instanceSchema>;

export const predictRequestSchema = z.object({
  signature_name: z
    .enum(['', ...SIGNATURE_NAMES])
    .optional()
    .describe("By default, each instance's fields decide"),
  instances: z.array(instanceSchema).min(1).max(MAX_INSTANCES).optional(),
  inputs: z
    .record(z.string(), z.union([column, name]))
    .optional()
    .describe('A list for each field, or one value for all rows'),
});

interface Parsed {
  instances: Instance[];
  /** Where TensorFlow Serving puts the answer to a request of that form. */
  answerKey: 'predictions' | 'outputs';
}

export function instancesIn(body: unknown): Parsed {
  const request = parseOrExplain(predictRequestSchema, isPlainObject(body) ? body : {}, 'INVALID_ARGUMENT');
  const { instances, answerKey } = rowsOf(request);
  return { instances: instances.map((instance) => fitted(instance, request.signature_name)), answerKey };
}

/** Keeps the fields that a named signature reads, so that every answer has the shape that the metadata gives. */
function fitted(instance: Instance, signature: SignatureName | '' = ''): Instance {
  if (signature === '' || signature === 'serving_default') return instance;
  const { did, keyword } = instance;
  const missing = (field: string): KindredError =>
    new KindredError('INVALID_ARGUMENT', `The signature ${signature} needs a ${field} in every instance.`);
  if (signature !== 'user' && keyword === undefined) throw missing('keyword');
  if (signature === 'keyword') return instance;
  if (did === undefined) throw missing('did');
  return signature === 'user' ? { did } : { did, keyword };
}

function rowsOf({ instances, inputs }: z.output<typeof predictRequestSchema>): Parsed {
  if (instances !== undefined && inputs === undefined) return { instances, answerKey: 'predictions' };
  if (instances !== undefined || inputs === undefined) {
    throw new KindredError('INVALID_ARGUMENT', 'Send a JSON object with either "instances" or "inputs".');
  }
  const columns = Object.entries(inputs);
  const lengths = new Set(
    Object.values(inputs)
      .filter((values) => Array.isArray(values))
      .map((list) => list.length),
  );
  if (lengths.size > 1) throw new KindredError('INVALID_ARGUMENT', 'inputs: give lists of one length.');
  const [length = 1] = lengths;
  const rows = Array.from({ length }, (_, row) =>
    Object.fromEntries(columns.map(([key, values]) => [key, Array.isArray(values) ? values[row] : values])),
  );
  return {
    instances: parseOrExplain(z.array(instanceSchema), rows, 'INVALID_ARGUMENT', ['inputs']),
    answerKey: 'outputs',
  };
}

/** JSON exports and clients often give a 64-bit integer as text. */
const epochSeconds = z.union([z.number(), z.string().regex(/^\d+$/).transform(Number)]).pipe(z.uint32());

/**
 * Parses an instance's interval times. It is separate from the schema because only a model with a horizon reads
 * them.
 */
export function intervalStartsIn(given: unknown, count: number): number[] {
  const schema = z
    .array(epochSeconds)
    .min(count, 'give one time for each interval')
    .refine(
      (starts) => starts.every((start, at) => at === 0 || start <= starts[at - 1]),
      'put the newest first',
    );
  return parseOrExplain(schema, given, 'INVALID_ARGUMENT', ['interval_starting_time']).slice(0, count);
}
