// Seeded random numbers and fast non-cryptographic hashes, which are the same on every machine.
/** A uniform number in [0, 1) on each call. */
export type Random = () => number;

/** A counter passed through an integer mixer: the same seeds give the same stream on every machine. */
export function seededRandom(...seeds: number[]): Random {
  let state = seeds.reduce((mixed, seed) => mix(mixed + seed + 0x9e3779b9), 0);
  return () => {
    state = (state + 0x9e3779b9) | 0;
    return mix(state) / 2 ** 32;
  };
}

export function mix(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x21f0aaad);
  bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97);
  return (bits ^ (bits >>> 15)) >>> 0;
}

/** A fast 52-bit hash of a list of texts. It is not safe against deliberate collisions. */
export function fingerprintOf(texts: (string | null)[]): number {
  let low = 1;
  let high = 2;
  for (const given of texts) {
    const text = given ?? '';
    for (let at = 0; at < text.length; at++) {
      low = Math.imul(low ^ text.charCodeAt(at), 0x9e3779b1);
      low = (low << 13) | (low >>> 19);
      high = Math.imul((high + low) | 0, 0x85ebca6b);
      high ^= high >>> 15;
    }
    low = mix(low + (given?.length ?? -1)) | 0;
    high = mix(high + low) | 0;
  }
  return (high >>> 12) * 2 ** 32 + mix(low + high);
}

export function randomBelow(random: Random, limit: number): number {
  return Math.floor(random() * limit);
}

export function randomNormal(random: Random): number {
  return Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
}

export function shuffle<T>(values: { length: number; [index: number]: T }, random: Random): void {
  for (let last = values.length - 1; last > 0; last--) {
    const other = randomBelow(random, last + 1);
    [values[last], values[other]] = [values[other], values[last]];
  }
}

/** Draws positions in proportion to their weights. */
export function weightedPicker(weights: ArrayLike<number>): (random: Random) => number {
  let total = 0;
  const cumulative = Float64Array.from(weights, (weight) => (total += weight));
  return (random) => {
    const target = random() * total;
    let low = 0;
    let high = cumulative.length - 1;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (cumulative[middle] <= target) low = middle + 1;
      else high = middle;
    }
    return low;
  };
}
