// Logistic regression on standardised features, with scikit-learn's L2 penalty.

import { range } from "../core/groups.ts";
import { dot, sum } from "../core/numbers.ts";
import { type Evaluation, minimise } from "./lbfgs.ts";
import { fitScaling, standardise } from "./scaling.ts";

type Row = ArrayLike<number>;

/** Plain data. Of two classes only the second has coefficients, as in scikit-learn. */
export interface LogisticModel {
  readonly means: readonly number[];
  readonly deviations: readonly number[];
  readonly coefficients: readonly (readonly number[])[];
  readonly intercepts: readonly number[];
}

export interface LogisticOptions {
  /** The inverse strength of the penalty, which spares the intercepts. Default 1. */
  readonly c?: number;
  /** Weigh each class by the inverse of its share. */
  readonly balanced?: boolean;
  /** Take the features as they are. */
  readonly isScaled?: boolean;
  readonly maxIterations?: number;
}

function logSoftmax(scores: readonly number[]): number[] {
  const logits = scores.length === 1 ? [0, ...scores] : scores;
  const largest = Math.max(...logits);
  const normaliser = largest + Math.log(sum(logits.map((logit) => Math.exp(logit - largest))));
  return logits.map((logit) => logit - normaliser);
}

/** The probability of each class. */
export function classify(model: LogisticModel, row: Row): number[] {
  const scaled = standardise(row, model);
  return logSoftmax(
    model.coefficients.map((weights, k) => dot(scaled, weights) + model.intercepts[k]),
  ).map(Math.exp);
}

/** @param labels Class numbers from 0. */
export function fitLogistic(
  rows: readonly Row[],
  labels: readonly number[],
  options: LogisticOptions = {},
): LogisticModel {
  const { c = 1, balanced, isScaled, maxIterations } = options;
  const classes = 1 + labels.reduce((a, b) => Math.max(a, b), 1);
  const scaling = isScaled
    ? { means: range(rows[0].length).fill(0), deviations: range(rows[0].length).fill(1) }
    : fitScaling(rows);
  // The last column is for the intercept.
  const examples = rows.map((row) => Float64Array.from([...standardise(row, scaling), 1]));
  const [{ length: width }] = examples;
  const learned = classes === 2 ? [1] : range(classes);
  const counts = range(classes).map((k) => labels.filter((label) => label === k).length);
  const classWeights = counts.map((count) => (balanced ? labels.length / (classes * count) : 1));
  const rowsIn = (weights: Float64Array): Float64Array[] =>
    learned.map((_, k) => weights.subarray(k * width, (k + 1) * width));

  function evaluate(weights: Float64Array): Evaluation {
    const gradient = weights.map((weight, i) => (i % width === width - 1 ? 0 : weight / c));
    const parts = rowsIn(weights);
    let value = dot(gradient, weights) / 2;
    for (const [i, row] of examples.entries()) {
      const logs = logSoftmax(parts.map((part) => dot(row, part)));
      const weight = classWeights[labels[i]];
      value -= weight * logs[labels[i]];
      for (const [k, label] of learned.entries()) {
        const error = weight * (Math.exp(logs[label]) - Number(label === labels[i]));
        for (let j = 0; j < width; j++) gradient[k * width + j] += error * row[j];
      }
    }
    return { value, gradient };
  }
  const fitted = rowsIn(
    minimise(evaluate, new Float64Array(learned.length * width), 1e-4, maxIterations),
  );
  return {
    means: [...scaling.means],
    deviations: [...scaling.deviations],
    coefficients: fitted.map((part) => [...part.subarray(0, -1)]),
    intercepts: fitted.map((part) => part[width - 1]),
  };
}
