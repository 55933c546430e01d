// Statistics of rates: a test of whether two differ, and an interval for one.
/** The log of the likelihood ratio between "two groups have different rates" and "they have the same". */
export function logLikelihoodRatio(hitsA: number, countA: number, hitsB: number, countB: number): number {
  const term = (part: number, whole: number): number => (part === 0 ? 0 : part * Math.log(part / whole));
  const likelihood = (hits: number, count: number): number => term(hits, count) + term(count - hits, count);
  return likelihood(hitsA, countA) + likelihood(hitsB, countB) - likelihood(hitsA + hitsB, countA + countB);
}

/** For a 95% interval. */
export const Z = 1.96;

/** With fewer hits than this, Wilson's lower end is too high (Brown, Cai and DasGupta, 2001). */
const FEW_HITS = 4;

export function wilsonInterval(rate: number, trials: number): [number, number] {
  const middle = rate + Z ** 2 / (2 * trials);
  const margin = Z * Math.sqrt(Math.max(0, rate * (1 - rate)) / trials + Z ** 2 / (4 * trials ** 2));
  const scale = 1 + Z ** 2 / trials;
  const hits = rate * trials;
  const low = Math.min((middle - margin) / scale, hits < FEW_HITS ? poissonLowerEnd(hits) / trials : 1);
  return [Math.max(0, low), Math.min(1, (middle + margin) / scale)];
}

/** Byar's approximation. */
function poissonLowerEnd(hits: number): number {
  return hits > 0 ? hits * (1 - 1 / (9 * hits) - Z / (3 * Math.sqrt(hits))) ** 3 : 0;
}
