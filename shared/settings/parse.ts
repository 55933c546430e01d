// Checks settings and requests against a schema, with errors that a user can act on.
import type { z } from 'zod';
import { KindredError, type ErrorCode } from '../errors.js';

/** A value that is misplaced in one of these may be a password, so none is echoed. */
const SERVER_GROUPS = ['warehouse', 'kafka', 'redis', 's3', 'aerospike', 'destinations'];

/** Parses, or throws one error that lists every fault by its key. `within` is the path to the value itself. */
export function parseOrExplain<T>(
  schema: z.ZodType<T>,
  value: unknown,
  code: ErrorCode,
  within: (string | number)[] = [],
): T {
  const result = schema.safeParse(value, { reportInput: true });
  if (result.success) return result.data;
  const faults = result.error.issues.map((issue) => {
    const path = [...within, ...issue.path];
    if (issue.code === 'unrecognized_keys') {
      return `Unknown key ${issue.keys.map((key) => [...path, key].join('.')).join(', ')}`;
    }
    const isSecret = SERVER_GROUPS.includes(String(issue.path[0]));
    const given =
      issue.input === undefined || isSecret ? '' : ` (given: ${JSON.stringify(issue.input).slice(0, 80)})`;
    return [path.join('.'), issue.message + given].filter(Boolean).join(': ');
  });
  throw new KindredError(code, `${faults.slice(0, 10).join('; ')}.`);
}
