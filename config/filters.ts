import { KindredError } from '../shared/errors.js';

/** Reads filters as they are typed: `country=DE,FR`. */
export function parseFilters(texts: string[]): Record<string, string[]> {
  const filters = new Map<string, string[]>();
  for (const text of texts) {
    const [, name, values] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
    if (name === undefined)
      throw new KindredError('INVALID_ARGUMENT', `The filter "${text}" is not like country=DE,FR.`);
    filters.set(name, [...(filters.get(name) ?? []), ...values.split(',').map((value) => value.trim())]);
  }
  return Object.fromEntries(filters);
}
