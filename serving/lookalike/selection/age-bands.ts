// Reads the years that an age band covers, such as `25_34`, `under 35` or `55+`.
import { KindredError } from '../../../shared/errors.js';

const ADULT_AGE = 18;

/** Both ends are included. Undefined for a bare code, which says nothing. */
function yearsOf(band: string): { from: number; to: number } | undefined {
  const between = /(\d+)\s*(?:[-_–—]|to)\s*(\d+)/i.exec(band);
  if (between !== null) return { from: Number(between[1]), to: Number(between[2]) };
  const upTo = /(?:<=|≤)\s*(\d+)|(\d+)\s*(?:and|or|&)\s*(?:under|younger|below)/i.exec(band);
  if (upTo !== null) return { from: 0, to: Number(upTo[1] ?? upTo[2]) };
  const below = /(?:<|under|below|^u)[\s_-]*(\d+)/i.exec(band);
  if (below !== null) return { from: 0, to: Number(below[1]) - 1 };
  const onwards = /(?:>=|≥)\s*(\d+)|(\d+)\s*(?:\+|(?:and|or|&)\s*(?:over|older|above))/i.exec(band);
  if (onwards !== null) return { from: Number(onwards[1] ?? onwards[2]), to: Infinity };
  const above = /(?:>|over|above)[\s_-]*(\d+)/i.exec(band);
  return above === null ? undefined : { from: Number(above[1]) + 1, to: Infinity };
}

/** True for a band that ends below 18, such as `13_17`, `0-17` or `under 18`. */
export function isMinor(band: string): boolean {
  return (yearsOf(band)?.to ?? Infinity) < ADULT_AGE;
}

/** The bands that make up a range of years. A range that would split a band is refused. */
export function bandsIn(range: string, bands: string[]): string[] {
  const wanted = yearsOf(range);
  if (wanted === undefined) return [];
  return bands.filter((band) => {
    const own = yearsOf(band);
    if (own === undefined || own.to < wanted.from || own.from > wanted.to) return false;
    if (own.from >= wanted.from && own.to <= wanted.to) return true;
    const known = bands.toSorted().slice(0, 12).join(', ');
    throw new KindredError(
      'INVALID_ARGUMENT',
      `The age "${range}" splits the band ${band}. The bands are: ${known}.`,
    );
  });
}
