// TensorFlow Serving takes examples as rows under `instances`, or as columns under `inputs`.
import { z } from 'zod';
import { isLayer } from '../../config/load.js';
import { parseOrExplain } from '../../config/schema.js';
import { KindredError } from '../../shared/errors.js';

const MOST_INSTANCES = 10_000;

const name = z.union([z.string(), z.number().transform(String)]);
const counts = z
  .array(z.string().regex(/^(\d{1,9}:\d{1,9}(,\d{1,9}:\d{1,9})*)?$/, 'use the form "1:2,7:1"'))
  .max(100_000);

/** A train-ready row may be sent as it is. Its other fields are ignored. */
const instanceSchema = z.object({
  did: name.optional().describe('Without counts, the user whose live profile is used'),
  kwi_show_counts: counts.optional().describe('By interval, newest first'),
  kwi_click_counts: counts.optional(),
  age: name.nullish(),
  gender: name.nullish(),
  keyword: name.optional().describe('Without it, every keyword is predicted'),
});

export type Instance = z.output<typeof instanceSchema>;

export const predictRequestSchema = z.object({
  signature_name: z.enum(['', 'serving_default']).optional(),
  instances: z.array(instanceSchema).min(1).max(MOST_INSTANCES).optional(),
  inputs: z.record(z.string(), z.array(z.unknown()).min(1).max(MOST_INSTANCES)).optional(),
});

/** `answerKey` is where TensorFlow Serving puts the answer to a request of that form. */
export function instancesIn(body: unknown): { instances: Instance[]; answerKey: 'predictions' | 'outputs' } {
  const { instances, inputs } = parseOrExplain(
    predictRequestSchema,
    isLayer(body) ? body : {},
    'INVALID_ARGUMENT',
  );
  if (instances !== undefined && inputs === undefined) return { instances, answerKey: 'predictions' };
  if (instances !== undefined || inputs === undefined) {
    throw new KindredError('INVALID_ARGUMENT', 'Send a JSON object with either "instances" or "inputs".');
  }
  const columns = Object.entries(inputs);
  if (new Set(columns.map(([, values]) => values.length)).size !== 1) {
    throw new KindredError('INVALID_ARGUMENT', 'inputs: give one or more lists, all of one length.');
  }
  const rows = columns[0][1].map((_, row) =>
    Object.fromEntries(columns.map(([key, values]) => [key, values[row]])),
  );
  return {
    instances: parseOrExplain(z.array(instanceSchema), rows, 'INVALID_ARGUMENT', ['inputs']),
    answerKey: 'outputs',
  };
}
