// The definition of a rule audience, and its validation.
import { z } from 'zod';
import { KindredError } from '../errors.js';
import { isPlainObject } from '../settings/load.js';
import { parseOrExplain } from '../settings/parse.js';
import { comparisonFault, type Comparison } from './comparison.js';
import { holdoutSchema } from './holdout.js';

export const RULE_LIMITS = { depth: 16, conditions: 500, listValues: 10_000, bytes: 256 << 10 };

export type Condition = Comparison | { all: Condition[] } | { any: Condition[] } | { not: Condition };

const text = z.string().refine((value) => value.isWellFormed(), 'the text is not valid Unicode');
const scalar = z.union([text, z.number(), z.boolean()], { error: 'use text, a number, true or false' });
const field = z.string().regex(/^(?=.*[\p{L}\p{N}])[^\p{C}]{1,100}$/u, 'use a name of 1 to 100 characters');

const comparisonSchema = z.discriminatedUnion('op', [
  z.strictObject({ field, op: z.enum(['eq', 'ne', 'contains', 'startsWith', 'gt', 'lt']), value: scalar }),
  z.strictObject({ field, op: z.literal('in'), value: z.array(scalar).min(1).max(RULE_LIMITS.listValues) }),
]);

const condition = z
  .looseObject({})
  .describe('{"field", "op", "value"}, {"all": [C…]}, {"any": [C…]} or {"not": C}');

export const ruleSchema = z.strictObject({
  name: text.min(1).max(200),
  lookbackDays: z.number().positive().max(36_500),
  pixelId: z.union([text.min(1).max(200), z.int().transform(String)]).nullish(),
  include: condition,
  exclude: condition.nullish(),
  minCount: z.int().min(1).max(1000).optional().describe('How many events must match include (default: 1)'),
  holdout: holdoutSchema.nullish(),
});

export interface Rule {
  name: string;
  lookbackDays: number;
  /** Without it, every event is looked at. */
  pixelId?: string;
  include: Condition;
  exclude?: Condition;
  /** How many events in the window must match `include`. 1 by default. */
  minCount?: number;
  /** The share of the members to keep back, such as `10%`. */
  holdout?: string;
}

/**
 * Keys that Kindred adds when it returns a rule. They are ignored on input, so that a response can be edited
 * and sent back.
 */
const SHOWN_KEYS = ['id', 'status', 'updatedAt', 'size', 'sizeAt', 'reach', 'experiment'];

export function parseRule(given: unknown): Rule {
  if (!isPlainObject(given)) throw invalid([], 'Send the rule as a JSON object');
  const own = Object.fromEntries(Object.entries(given).filter(([key]) => !SHOWN_KEYS.includes(key)));
  const { include, exclude, pixelId, holdout, ...rest } = parseOrExplain(ruleSchema, own, 'INVALID_RULE');
  const tally = { conditions: 0 };
  const rule: Rule = {
    ...rest,
    ...(pixelId && { pixelId }),
    ...(holdout && { holdout }),
    include: parseCondition(include, ['include'], 1, tally),
    ...(exclude && { exclude: parseCondition(exclude, ['exclude'], 1, tally) }),
  };
  if (Buffer.byteLength(JSON.stringify(rule)) > RULE_LIMITS.bytes) {
    throw invalid([], `A rule may be ${RULE_LIMITS.bytes >> 10} KiB at most`);
  }
  return rule;
}

type Path = (string | number)[];

/** This does not use a zod union, which would blame the whole tree for an error in one leaf. */
function parseCondition(given: unknown, path: Path, depth: number, tally: { conditions: number }): Condition {
  if (depth > RULE_LIMITS.depth) throw invalid(path, `conditions may be nested ${RULE_LIMITS.depth} deep`);
  if (++tally.conditions > RULE_LIMITS.conditions) {
    throw invalid(path, `a rule may have ${RULE_LIMITS.conditions} conditions. "in" takes a long list`);
  }
  if (!isPlainObject(given)) throw invalid(path, 'a condition is an object');
  const operator = ['all', 'any', 'not'].find((key) => Object.hasOwn(given, key));
  if (operator === undefined) {
    const comparison = parseOrExplain(comparisonSchema, given, 'INVALID_RULE', path);
    const fault = comparisonFault(comparison);
    if (fault !== undefined) throw invalid([...path, 'value'], fault);
    return comparison;
  }

  if (Object.keys(given).length > 1) throw invalid(path, `"${operator}" must be the only key of its object`);
  const inner = given[operator];
  if (operator === 'not') return { not: parseCondition(inner, [...path, operator], depth + 1, tally) };
  if (!Array.isArray(inner) || inner.length === 0) {
    throw invalid([...path, operator], 'give a list of one or more conditions');
  }
  const parts = inner.map((part, at) => parseCondition(part, [...path, operator, at], depth + 1, tally));
  return operator === 'all' ? { all: parts } : { any: parts };
}

function invalid(path: Path, fault: string): KindredError {
  return new KindredError('INVALID_RULE', `${[path.join('.'), fault].filter(Boolean).join(': ')}.`);
}
