import { range, sum } from '../../../shared/arrays.js';
import { attributePosition, UNKNOWN_CODE } from '../../../shared/profiles/catalog.js';
import { stringAt } from '../../../shared/profiles/strings.js';
import type { Population } from '../scoring/population.js';
import { indexOf, type Table } from '../table.js';
import type { Report } from './schema.js';

const MOST_VALUES = 15;

/** The shares of each value of the named attributes in the audience, the seeds and everyone. */
export function compositionOf(
  table: Table,
  population: Population,
  names: string[],
  groups: { audience: Uint32Array; seeds: Uint32Array },
): Report['composition'] {
  const index = indexOf(table);
  const present = [...new Set(names)].filter((name) => attributePosition(table.catalog, name) >= 0);
  const entries = present.map((name) => {
    const attribute = attributePosition(table.catalog, name);
    const everyone = population.attributeCounts[attribute];
    const [audience, seeds] = [groups.audience, groups.seeds].map((users) => {
      const counts = new Uint32Array(everyone.length);
      for (const user of users) counts[index.codeOf(attribute, user)]++;
      return sharesOf(counts);
    });
    const all = sharesOf(everyone);
    const prominence = (code: number): number => Math.max(audience[code], seeds[code], all[code]);
    const codes = range(everyone.length)
      .filter((code) => everyone[code] > 0)
      .sort((a, b) => prominence(b) - prominence(a) || a - b);
    const rows = Array.from(codes.subarray(0, MOST_VALUES), (code) => ({
      value: code === UNKNOWN_CODE ? null : stringAt(table.catalog.attributes[attribute].values, code),
      audience: audience[code],
      seeds: seeds[code],
      population: all[code],
    }));
    return [name, rows] as const;
  });
  return Object.fromEntries(entries);
}

function sharesOf(counts: Uint32Array): Float64Array {
  const total = sum(counts) || 1;
  return Float64Array.from(counts, (count) => count / total);
}
