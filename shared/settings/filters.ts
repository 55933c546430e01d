// Parses attribute filters from text.
import { KindredError } from '../errors.js';

/** Passes users whose age or gender is one of `values` with at least this probability. */
export interface LikelyFilter {
  values: string[];
  minProbability: number;
}

export type Filters = Record<string, string[] | LikelyFilter>;

/** Reads filters as they are typed: `country=DE,FR` or `age=under-35@80%`. */
export function parseFilters(texts: string[]): Filters {
  const filters = new Map<string, { values: string[]; minProbability?: number }>();
  for (const text of texts) {
    const [, given = '', rest = ''] = /^([^=]*)=(.*)$/s.exec(text) ?? [];
    const name = given.trim();
    // The values of other attributes may have an `@` of their own.
    const at = /^(?:age|gender)$/i.test(name) ? rest.lastIndexOf('@') : -1;
    const values = (at < 0 ? rest : rest.slice(0, at))
      .split(',')
      .map((value) => value.trim())
      .filter((value) => value !== '');
    if (name === '' || values.length === 0) throw badFilter(text, 'is not like country=DE,FR');
    const earlier = filters.get(name);
    const minProbability = at < 0 ? earlier?.minProbability : parseProbability(text, rest.slice(at + 1));
    if (earlier?.minProbability !== undefined && earlier.minProbability !== minProbability)
      throw badFilter(text, `gives ${name} a second probability`);
    filters.set(name, { values: [...(earlier?.values ?? []), ...values], minProbability });
  }
  return Object.fromEntries(
    Array.from(filters, ([name, { values, minProbability }]) => [
      name,
      minProbability === undefined ? values : { values, minProbability },
    ]),
  );
}

function parseProbability(filter: string, text: string): number {
  const [, digits, percent] = /^(\d*\.?\d+)(%?)$/.exec(text.trim()) ?? [];
  const probability = Number(digits) / (percent ? 100 : 1);
  if (probability > 0 && probability <= 1) return probability;
  throw badFilter(filter, 'needs a probability such as @80%, above 0% and up to 100%');
}

function badFilter(text: string, fault: string): KindredError {
  return new KindredError('INVALID_ARGUMENT', `The filter "${text.slice(0, 80)}" ${fault}.`);
}
