import type { Report } from './schema.js';

/** Weak evidence is judged at this size, where even a short list has some held-out seeds to count. */
const JUDGED_PERCENT = 10;
const MANY_CLUSTERS = 5;
/** Seeds in many clusters that still reach this lift do share something, such as how much they buy. */
const CONVINCING_LIFT = 2;
/** Chance alone can lift an interval just clear of 1, so it must clear this. */
const LEAST_USEFUL_LIFT = 1.15;

/** The warnings that the measurements call for. */
export function qualityWarnings({ lift, clusters }: Pick<Report, 'lift' | 'clusters'>): string[] {
  const judged = lift.find((point) => point.percent === JUDGED_PERCENT);
  const warnings: string[] = [];
  if (judged === undefined)
    warnings.push('There are too few seeds, or too few other users, to measure lift.');
  const isScattered = clusters.length >= MANY_CLUSTERS && (judged?.lift ?? 0) < CONVINCING_LIFT;
  if (isScattered) {
    warnings.push(
      `These seeds have little in common: they fall into ${clusters.length} clusters. ` +
        'A narrower list, such as the buyers of one product, may give a better audience.',
    );
  }
  if (judged !== undefined && judged.liftInterval[0] < LEAST_USEFUL_LIFT) {
    const cause = isScattered ? '' : ' These seeds have little in common that the logs show, or are too few.';
    warnings.push(
      `This audience may be no better than random users: its lift at ${JUDGED_PERCENT}% is ${judged.lift.toFixed(2)}.${cause}`,
    );
  }
  return warnings;
}
