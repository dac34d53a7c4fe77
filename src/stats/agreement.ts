// How well ordered predictions agree with the truth, as scikit-learn defines it.

import { mean, sum } from "../core/numbers.ts";

export interface RegressionFigures {
  readonly maxError: number;
  readonly explainedVariance: number;
  readonly mse: number;
  readonly r2: number;
}

function varianceOf(values: readonly number[]): number {
  const centre = mean(values);
  return mean(values.map((value) => (value - centre) ** 2));
}

export function regressionFigures(
  truth: readonly number[],
  predicted: readonly number[],
): RegressionFigures {
  const errors = truth.map((value, i) => value - predicted[i]);
  const mse = mean(errors.map((error) => error ** 2));
  return {
    maxError: errors.reduce((most, error) => Math.max(most, Math.abs(error)), 0),
    explainedVariance: 1 - varianceOf(errors) / varianceOf(truth),
    mse,
    r2: 1 - mse / varianceOf(truth),
  };
}

/** Cohen's κ, with a disagreement weighted by the square of the classes' distance. */
export function quadraticKappa(confusion: readonly (readonly number[])[]): number {
  const actual = confusion.map(sum);
  const predicted = confusion.map((_, column) => sum(confusion.map((row) => row[column])));
  const cost = (countOf: (i: number, j: number) => number): number =>
    sum(confusion.flatMap((row, i) => row.map((_, j) => (i - j) ** 2 * countOf(i, j))));
  return (
    1 - cost((i, j) => confusion[i][j]) / cost((i, j) => (actual[i] * predicted[j]) / sum(actual))
  );
}
