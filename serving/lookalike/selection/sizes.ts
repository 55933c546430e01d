// Turns a request's sizes into named ranges of the ranking.
import { audienceName, parseSizes, ranksOf } from '../../../config/size.js';
import { formatCount } from '../../../shared/runtime/progress.js';

export function sizesOf(
  size: string | number,
  population: number,
): Map<string, { from: number; to: number }> {
  return new Map(parseSizes(String(size))?.map((one) => [audienceName(one), ranksOf(one, population)]));
}

export function sizeWarnings(ranks: { to: number }[], eligible: number): string[] {
  const largest = Math.max(...ranks.map(({ to }) => to));
  if (largest <= eligible) return [];
  return [
    `The size of ${formatCount(largest)} is more than the ${formatCount(eligible)} eligible users, so everyone eligible is returned.`,
  ];
}
