import { EigenvalueDecomposition } from "ml-matrix";
import { range } from "../core/groups.ts";
import { Random } from "../core/random.ts";
import { rowsOf, stackRows, type Tensor } from "../core/tensor.ts";
import { multiplyRows, orthonormalise, randomBasis, transposeMatrix } from "./matrices.ts";
import { fitScaling } from "./scaling.ts";

export interface Components {
  readonly means: Float32Array;
  /** Unit rows, of falling variance. */
  readonly axes: Tensor;
  readonly variances: readonly number[];
}

const ITERATIONS = 4;
/** The last axes of a subspace converge slowly, so a few more are carried along. */
const SPARE_AXES = 12;

/** The first principal components, by subspace iteration (Halko, Martinsson and Tropp, 2011). */
export function principalComponents(rows: readonly Float32Array[], count: number): Components {
  const means = new Float32Array(fitScaling(rows).means);
  const centred = stackRows(
    rows.map((row) => row.map((value, j) => value - means[j])),
    means.length,
  );
  const columns = transposeMatrix(centred);
  let basis = randomBasis(Math.min(means.length, count + SPARE_AXES), means.length, new Random(0));
  for (let round = 0; round < ITERATIONS; round++)
    basis = orthonormalise(multiplyRows(multiplyRows(basis, centred), columns));

  const scores = multiplyRows(basis, centred);
  const scatter = rowsOf(multiplyRows(scores, scores)).map((row) => Array.from(row));
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(scatter, {
    assumeSymmetric: true,
  });
  const largest = range(scatter.length).reverse().slice(0, count);
  const mixtures = stackRows(
    largest.map((i) => eigenvectorMatrix.getColumn(i)),
    scatter.length,
  );
  return {
    means,
    axes: multiplyRows(mixtures, transposeMatrix(basis)),
    variances: largest.map((i) => Math.max(0, realEigenvalues[i]) / rows.length),
  };
}
