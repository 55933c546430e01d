// The inferred ages and genders that a generation stores, and how they combine with known values.
import { attributePosition, UNKNOWN_CODE, type Catalog } from '../profiles/catalog.js';
import { attributeCode } from '../profiles/profiles.js';
import { stringAt } from '../profiles/strings.js';
import type { Users } from '../profiles/users.js';
import { TARGETS, type Target } from './report.js';

/** Probabilities are stored in ten-thousandths. */
export const CERTAIN = 10_000;

/** One element per user of a bucket. A user whose value is known has `UNKNOWN_CODE` here. */
export interface Guesses {
  /** The predicted class. */
  codes: Uint16Array;
  /** Each class's probability, under the class's code. */
  byCode?: Record<number, Uint16Array>;
  /** Format 1 has only the predicted class's probability, as if all classes were equally common. */
  probabilities?: Float32Array;
  /** 1 where the probability reaches its threshold. */
  isSure: Uint8Array;
}

/** A target that was skipped is absent. */
export type BucketGuesses = Partial<Record<Target, Guesses>>;

export interface Demographic {
  /** The known or predicted class. Null when nothing is known and nothing was trained. */
  value: string | null;
  probability: number | null;
  source: 'known' | 'inferred' | 'uncertain';
  /** Each class's probability. Only a predicted value has them. */
  probabilities?: Record<string, number>;
}

/** A user's row in their bucket's guesses. It is -1 for a user who is new since the rebuild. */
export interface Guessed {
  guesses: BucketGuesses;
  row: number;
}

/** `code` is the user's predicted class. */
export function probabilityOf({ byCode, probabilities }: Guesses, code: number, row: number): number {
  return (byCode?.[code][row] ?? Math.round(CERTAIN * (probabilities?.[row] ?? 0))) / CERTAIN;
}

export function demographicOf(
  catalog: Catalog,
  target: Target,
  known: { users: Users; row: number },
  guessed: Guessed,
): Demographic {
  const position = attributePosition(catalog, target);
  const nameOf = (code: number): string => stringAt(catalog.attributes[position].values, code);
  const code = attributeCode(known.users, position, known.row);
  if (code !== UNKNOWN_CODE) return { value: nameOf(code), probability: 1, source: 'known' };
  const { row } = guessed;
  const guesses = guessed.guesses[target];
  if (guesses === undefined || row < 0 || guesses.codes[row] === UNKNOWN_CODE)
    return { value: null, probability: null, source: 'uncertain' };
  const demographic: Demographic = {
    value: nameOf(guesses.codes[row]),
    probability: probabilityOf(guesses, guesses.codes[row], row),
    source: guesses.isSure[row] === 1 ? 'inferred' : 'uncertain',
  };
  if (guesses.byCode === undefined) return demographic;
  const classes = Object.entries(guesses.byCode).map(
    ([own, column]) => [nameOf(Number(own)), column[row] / CERTAIN] as const,
  );
  return { ...demographic, probabilities: Object.fromEntries(classes) };
}

/**
 * Replaces unknown codes with the guesses that reach their threshold. `placeOf` returns the guesses of a user's
 * bucket, and the user's row in them.
 */
export function fillInferred(
  catalog: Catalog,
  users: Users,
  placeOf: (row: number) => [BucketGuesses, number],
): void {
  for (const target of TARGETS) {
    const codes = users.attributes[attributePosition(catalog, target)] as Uint16Array | undefined;
    codes?.forEach((code, row) => {
      if (code !== UNKNOWN_CODE) return;
      const [{ [target]: guesses }, from] = placeOf(row);
      if (guesses?.isSure[from] === 1) codes[row] = guesses.codes[from];
    });
  }
}
