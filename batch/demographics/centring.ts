// Lets the optimiser work as if each feature had its mean subtracted, while the rows stay sparse. Nearly all
// features are positive, so without this they move together with the intercept, and a fit takes twice the steps.
// The intercepts have no penalty and take up the difference, so the optimum is the same model.
import { sum } from '../../shared/math/arrays.js';
import type { SparseRows } from '../../shared/math/kernels/linear.js';

/** Weights are ordered by column and then class. Column 0 is the constant, so the intercepts come first. */
export class Centring {
  /** The Hessian's diagonal at zero weights, where all classes are equally likely. */
  readonly curvatures: Float64Array;
  private readonly means: Float64Array;
  private readonly classCount: number;

  constructor(
    { rows, width, classCount }: { rows: SparseRows; width: number; classCount: number },
    rowWeights: Float32Array,
  ) {
    const { sums, squares } = columnMoments(rows, width, rowWeights);
    const total = sum(rowWeights);
    const variance = (classCount - 1) / classCount ** 2;
    this.classCount = classCount;
    this.means = sums.map((own, column) => (column === 0 ? 0 : own / total));
    this.curvatures = new Float64Array(width * classCount);
    this.means.forEach((mean, column) => {
      const deviations = Math.max(0, squares[column] - mean * sums[column]);
      this.curvatures.fill(variance * deviations, column * classCount, (column + 1) * classCount);
    });
  }

  toPlain(centred: Float64Array): Float64Array {
    return this.shiftIntercepts(centred, -1);
  }

  toCentred(plain: Float64Array): Float64Array {
    return this.shiftIntercepts(plain, 1);
  }

  /** Turns the gradient in the plain weights into that in the centred ones, in place. */
  centreGradient(gradient: Float64Array): Float64Array {
    const { means, classCount } = this;
    for (let column = 1, at = classCount; column < means.length; column++)
      for (let own = 0; own < classCount; own++) gradient[at++] -= means[column] * gradient[own];
    return gradient;
  }

  private shiftIntercepts(weights: Float64Array, sign: number): Float64Array {
    const { means, classCount } = this;
    const shifted = weights.slice();
    for (let own = 0; own < classCount; own++) {
      let logitAtMean = 0;
      for (let column = 1; column < means.length; column++)
        logitAtMean += means[column] * weights[column * classCount + own];
      shifted[own] += sign * logitAtMean;
    }
    return shifted;
  }
}

function columnMoments(
  { offsets, columns, values }: SparseRows,
  width: number,
  rowWeights: Float32Array,
): { sums: Float64Array; squares: Float64Array } {
  const [sums, squares] = [new Float64Array(width), new Float64Array(width)];
  for (let row = 0; row < rowWeights.length; row++) {
    const weight = rowWeights[row];
    if (weight === 0) continue;
    for (let at = offsets[row]; at < offsets[row + 1]; at++) {
      const weighted = weight * values[at];
      sums[columns[at]] += weighted;
      squares[columns[at]] += weighted * values[at];
    }
  }
  return { sums, squares };
}
