import { sharedArray, sum } from '../../../shared/arrays.js';
import { stringCount } from '../../../shared/profiles/strings.js';
import { sampleLimit } from '../../../shared/profiles/users.js';
import { addScaled } from '../../../shared/vectors.js';
import { indexOf, type Table } from '../table.js';
import { deviationOf, rowsOf } from './rows.js';

/** Scorers are fitted against, and measured on, about this many users. */
const SAMPLE_USERS = 20_000;
const COVARIANCE_USERS = 4000;
/** Added to a covariance whose diagonal averages 1. Only the few strongest directions are damped. */
const RIDGE = 10;

/** What every job needs to know of all users. It is worked out once for each generation. */
export interface Population {
  /** Users chosen by id hash, in hash order. */
  sample: Uint32Array;
  /** The mean row of the score table. */
  mean: Float64Array;
  /** The inverse of the rows' ridged covariance. It plays down what all users vary in. */
  whitening: Float64Array;
  /** For each attribute, how many users have each code. */
  attributeCounts: Uint32Array[];
}

export function describePopulation(table: Table): Population {
  const index = indexOf(table);
  const width = table.keywords.length;
  const sample = index.sample(sampleLimit(SAMPLE_USERS, index.count));
  const rows = rowsOf(table, sample);
  const mean = new Float64Array(width);
  for (let at = 0; at < rows.scores.length; at++) mean[at % width] += rows.scores[at] / sample.length;

  const covariance = Array.from({ length: width }, () => new Float64Array(width));
  for (let row = 0; row < Math.min(sample.length, COVARIANCE_USERS); row++) {
    const deviation = deviationOf(rows, row, mean);
    covariance.forEach((line, column) => addScaled(line, deviation, deviation[column]));
  }
  const scale = sum(covariance.map((line, column) => line[column])) / width || 1;
  const ridged = covariance.map((line, row) =>
    line.map((value, column) => value / scale + (row === column ? RIDGE : 0)),
  );

  const attributeCounts = table.catalog.attributes.map(({ values }, attribute) => {
    const counts = sharedArray(Uint32Array, stringCount(values));
    for (const { users } of table.shards) {
      const codes = users.attributes[attribute];
      for (let row = 0; row < codes.length; row++) counts[codes[row]]++;
    }
    return counts;
  });
  return { sample, mean, whitening: inverse(ridged), attributeCounts };
}

/** Gauss-Jordan elimination. A positive definite matrix needs no pivoting. */
function inverse(matrix: Float64Array[]): Float64Array {
  const size = matrix.length;
  const lines = matrix.map((line, row) => {
    const widened = new Float64Array(2 * size);
    widened.set(line);
    widened[size + row] = 1;
    return widened;
  });
  lines.forEach((pivotLine, pivot) => {
    addScaled(pivotLine, pivotLine, 1 / pivotLine[pivot] - 1);
    for (const line of lines) if (line !== pivotLine) addScaled(line, pivotLine, -line[pivot]);
  });
  const result = sharedArray(Float64Array, size * size);
  lines.forEach((line, row) => result.set(line.subarray(size), row * size));
  return result;
}
