import { range } from '../../../shared/arrays.js';
import { splitExamples, type Examples } from '../scoring/examples.js';
import type { Population } from '../scoring/population.js';
import { clusterSeeds } from '../scoring/seed-clusters.js';
import type { Table } from '../table.js';
import { distinguishingTraits } from './contrast.js';
import type { Report } from './schema.js';

const KEYWORDS_PER_CLUSTER = 5;
/** A keyword is named if it has this share of the strongest one's pull. */
const LEAST_PULL = 0.25;

/** The parts of the report that are about the seeds alone. */
export function explain(input: {
  table: Table;
  population: Population;
  examples: Examples;
  mostClusters: number;
}): Pick<Report, 'clusters' | 'features'> {
  const { table, population, examples } = input;
  const clusters = clusterSeeds(
    examples,
    splitExamples(examples).training,
    population.mean,
    input.mostClusters,
  );
  return {
    clusters: clusters.map(({ seeds, share, pull }) => {
      const strongest = range(pull.length).sort((a, b) => pull[b] - pull[a] || a - b);
      const named = strongest.filter(
        (keyword) => pull[keyword] > LEAST_PULL * Math.max(0, pull[strongest[0]]),
      );
      return {
        seeds,
        share,
        keywords: Array.from(named.subarray(0, KEYWORDS_PER_CLUSTER), (keyword) => table.keywords[keyword]),
      };
    }),
    features: distinguishingTraits(table, examples),
  };
}
