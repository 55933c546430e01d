// Finds the probability above which a predicted age or gender reaches the wanted precision. Labelled users are
// seldom typical of the rest, so probabilities are put into bins: a bin's precision comes from its labelled users,
// and its weight from its unlabelled ones.
import { sum } from '../../shared/math/arrays.js';

const BINS = 50;
/** A country with fewer labelled users than this uses the global thresholds. */
const MIN_IN_A_COUNTRY = 200;
/** The estimated precision must clear the target by this many standard errors. */
const MARGIN = 1.645;
const ALL_COUNTRIES = -1;

/** The counts of one predicted class, by probability bin. */
interface Tally {
  labelled: Uint32Array;
  correct: Uint32Array;
  unlabelled: Uint32Array;
}

/** The predicted class of one user. `country` is its code, or 0. */
export interface Guess {
  country: number;
  predicted: number;
  probability: number;
}

/** For each class, the minimum probability of a sure prediction, or null where no probability is high enough. */
export interface Thresholds {
  global: (number | null)[];
  byCountry: Map<number, (number | null)[]>;
}

const binOf = (probability: number): number => Math.min(BINS - 1, Math.floor(probability * BINS));

export function isSure(
  { global, byCountry }: Thresholds,
  { country, predicted, probability }: Guess,
): boolean {
  const threshold = (byCountry.get(country) ?? global)[predicted];
  return threshold !== null && binOf(probability) >= Math.round(threshold * BINS);
}

export class ThresholdFinder {
  private readonly tallies = new Map<number, Tally[]>();

  constructor(private readonly classCount: number) {}

  addLabelled({ country, predicted, probability }: Guess, isCorrect: boolean): void {
    for (const place of [country, ALL_COUNTRIES]) {
      const tally = this.talliesOf(place)[predicted];
      tally.labelled[binOf(probability)]++;
      tally.correct[binOf(probability)] += Number(isCorrect);
    }
  }

  addUnlabelled({ country, predicted, probability }: Guess): void {
    this.talliesOf(country)[predicted].unlabelled[binOf(probability)]++;
    this.talliesOf(ALL_COUNTRIES)[predicted].unlabelled[binOf(probability)]++;
  }

  thresholds(precision: number): Thresholds {
    const of = (tallies: Tally[]): (number | null)[] =>
      tallies.map((tally) => lowestThreshold(tally, precision));
    const large = [...this.tallies].filter(
      ([place, tallies]) =>
        place !== ALL_COUNTRIES && sum(tallies.map(({ labelled }) => sum(labelled))) >= MIN_IN_A_COUNTRY,
    );
    return {
      global: of(this.talliesOf(ALL_COUNTRIES)),
      byCountry: new Map(large.map(([country, tallies]) => [country, of(tallies)])),
    };
  }

  /** How many unlabelled users reach these thresholds, and how many there are. */
  count({ global, byCountry }: Thresholds): { sure: number; all: number } {
    const counts = { sure: 0, all: 0 };
    for (const [country, tallies] of this.tallies) {
      if (country === ALL_COUNTRIES) continue;
      (byCountry.get(country) ?? global).forEach((threshold, predicted) => {
        const { unlabelled } = tallies[predicted];
        counts.all += sum(unlabelled);
        counts.sure += threshold === null ? 0 : sum(unlabelled.subarray(Math.round(threshold * BINS)));
      });
    }
    return counts;
  }

  private talliesOf(place: number): Tally[] {
    let tallies = this.tallies.get(place);
    if (tallies === undefined) {
      const emptyBins = (): Uint32Array => new Uint32Array(BINS);
      tallies = Array.from({ length: this.classCount }, () => ({
        labelled: emptyBins(),
        correct: emptyBins(),
        unlabelled: emptyBins(),
      }));
      this.tallies.set(place, tallies);
    }
    return tallies;
  }
}

function lowestThreshold({ labelled, correct, unlabelled }: Tally, precision: number): number | null {
  let [users, right, variance, unjudged] = [0, 0, 0, 0];
  let lowest: number | null = null;
  for (let bin = BINS - 1; bin >= 0; bin--) {
    // A bin with no labelled user takes the precision of the next bin below, which errs on the safe side.
    unjudged += unlabelled[bin];
    if (labelled[bin] === 0) continue;
    const smoothed = (correct[bin] + 0.5) / (labelled[bin] + 1);
    users += unjudged;
    right += (unjudged * correct[bin]) / labelled[bin];
    // The variance has two sources: the estimate from the labelled users, and the outcomes of the unlabelled ones.
    variance += (unjudged ** 2 / labelled[bin] + unjudged) * smoothed * (1 - smoothed);
    unjudged = 0;
    if (users > 0 && right - MARGIN * Math.sqrt(variance) >= precision * users) lowest = bin / BINS;
  }
  return lowest;
}
