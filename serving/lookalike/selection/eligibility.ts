// Turns attribute filters, and the rule that leaves out minors, into requirements on attribute codes.
import { CERTAIN, type BucketGuesses } from '../../../shared/demographics/guesses.js';
import { TARGETS, type Target } from '../../../shared/demographics/report.js';
import { KindredError } from '../../../shared/errors.js';
import { storedName } from '../../../shared/events/fields.js';
import { attributePosition, UNKNOWN_CODE, type Catalog } from '../../../shared/profiles/catalog.js';
import { unpackStrings } from '../../../shared/profiles/strings.js';
import type { Filters } from '../../../shared/settings/filters.js';
import type { Table } from '../table/table.js';
import { bandsIn, isMinor } from './age-bands.js';

/** Users must have, for this attribute, a code that is marked in `allowed`. */
export interface Requirement {
  attribute: number;
  allowed: Uint8Array;
  /** If set, a user whose value is not known passes when those codes' probabilities add up to `min` of `CERTAIN`. */
  likely?: { target: Target; min: number };
}

export function requirementsOf(
  { catalog, withProbabilities }: Table,
  filters: Filters,
  includeMinors: boolean,
): { requirements: Requirement[]; warnings: string[] } {
  const warnings: string[] = [];
  const age = attributePosition(catalog, 'age');
  const bands = age < 0 || includeMinors ? [] : unpackStrings(catalog.attributes[age].values);
  const adults = Uint8Array.from(bands, (band) => Number(!isMinor(band)));
  const requirements = Object.entries(filters).map(([name, filter]): Requirement => {
    const attribute = findAttribute(catalog, name);
    const allowed = allowedCodes(
      catalog,
      attribute,
      Array.isArray(filter) ? filter : filter.values,
      warnings,
    );
    if (Array.isArray(filter)) return { attribute, allowed };
    const target = TARGETS.find((own) => own === storedName(name));
    if (target === undefined || allowed[UNKNOWN_CODE] === 1)
      throw new KindredError(
        'INVALID_ARGUMENT',
        'Only an age or a gender has a probability, and "unknown" has none.',
      );
    if (!withProbabilities.includes(target))
      warnings.push(
        `The last rebuild kept no probabilities of ${target}, so only users whose ${target} is known pass the filter. ` +
          'Rebuild, or see "kindred demographics" for the reason.',
      );
    // Where minors are left out, the chance of being one must not let a user in.
    if (attribute === age) adults.forEach((isAdult, code) => (allowed[code] &= isAdult));
    return {
      attribute,
      allowed,
      likely: { target, min: Math.max(1, Math.round(CERTAIN * filter.minProbability)) },
    };
  });
  if (adults.includes(0)) requirements.push({ attribute: age, allowed: adults });
  return { requirements, warnings };
}

function allowedCodes(catalog: Catalog, attribute: number, wanted: string[], warnings: string[]): Uint8Array {
  const { name } = catalog.attributes[attribute];
  const values = unpackStrings(catalog.attributes[attribute].values);
  const keys = values.map((value, code) => (code === UNKNOWN_CODE ? 'unknown' : storedName(value)));
  const matches = wanted.map((value) => {
    if (keys.includes(storedName(value))) return [value];
    return name === 'age' ? bandsIn(value, values.slice(1)) : [];
  });
  const absent = wanted.filter((_, at) => matches[at].length === 0);
  const fault = `No user has the ${name} ${absent.join(', ')}. The commonest are: ${values.slice(1, 13).join(', ')}.`;
  if (absent.length === wanted.length) throw new KindredError('INVALID_ARGUMENT', fault);
  if (absent.length > 0) warnings.push(fault);
  const wantedKeys = new Set(matches.flat().map(storedName));
  return Uint8Array.from(keys, (key) => Number(wantedKeys.has(key)));
}

/**
 * Returns the test of a requirement for one bucket. It takes a user's code, which may be an inferred one, and their
 * row in `guesses`.
 */
export function testOf(
  { allowed, likely }: Requirement,
  guesses: BucketGuesses = {},
): (code: number, row: number) => boolean {
  const own = likely && guesses[likely.target];
  if (likely === undefined || own === undefined) return (code) => allowed[code] === 1;
  const columns = Object.entries(own.byCode ?? {}).flatMap(([code, column]) =>
    allowed[Number(code)] === 1 ? [column] : [],
  );
  return (code, row) => {
    const isPredicted =
      row >= 0 && (code === UNKNOWN_CODE || (own.isSure[row] === 1 && own.codes[row] === code));
    if (!isPredicted) return allowed[code] === 1;
    let probability = 0;
    for (const column of columns) probability += column[row];
    // Rounding may add up to certainty, which only a known value has.
    return Math.min(probability, CERTAIN - 1) >= likely.min;
  };
}

export function findAttribute(catalog: Catalog, name: string): number {
  const position = attributePosition(catalog, storedName(name));
  if (position >= 0) return position;
  const known = catalog.attributes.map((attribute) => attribute.name).join(', ');
  const advice = known ? `The attributes are: ${known}.` : 'Import a persona table and rebuild.';
  throw new KindredError('INVALID_ARGUMENT', `No user has an attribute named "${name}". ${advice}`);
}
