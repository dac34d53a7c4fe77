// Multinomial logistic regression on standardised features, with scikit-learn's L2 penalty.

import { dot, sum } from "../core/numbers.ts";
import { type Evaluation, minimise } from "./lbfgs.ts";

type Row = ArrayLike<number>;

/** Gives the probability of each class. */
export type Classifier = (row: Row) => number[];

/** Learns each column's mean and deviation. The rows that it gives end in a 1, for the intercept. */
function standardiser(rows: readonly Row[]): (row: Row) => Float64Array {
  const average = (of: (row: Row) => number): number => sum(rows.map(of)) / rows.length;
  const means = Array.from(rows[0], (_, j) => average((row) => row[j]));
  const deviations = means.map((mean, j) => Math.sqrt(average((row) => (row[j] - mean) ** 2)));
  return (row) =>
    Float64Array.from([
      ...means.map((mean, j) => (deviations[j] > 1e-12 ? (row[j] - mean) / deviations[j] : 0)),
      1,
    ]);
}

function logProbabilities(weights: Float64Array, row: Float64Array): number[] {
  const logits = Array.from({ length: weights.length / row.length }, (_, k) =>
    dot(row, weights.subarray(k * row.length)),
  );
  const largest = Math.max(...logits);
  const normaliser = largest + Math.log(sum(logits.map((logit) => Math.exp(logit - largest))));
  return logits.map((logit) => logit - normaliser);
}

/**
 * @param labels Class numbers from 0.
 * @param c The inverse strength of the penalty, which spares the intercepts.
 */
export function fitLogistic(
  rows: readonly Row[],
  labels: readonly number[],
  c: number = 1,
): Classifier {
  const standardise = standardiser(rows);
  const examples = rows.map(standardise);
  const [{ length: width }] = examples;
  const classes = 1 + labels.reduce((a, b) => Math.max(a, b));

  function evaluate(weights: Float64Array): Evaluation {
    const gradient = weights.map((weight, i) => (i % width === width - 1 ? 0 : weight / c));
    let value = dot(gradient, weights) / 2;
    for (const [i, row] of examples.entries()) {
      const logs = logProbabilities(weights, row);
      value -= logs[labels[i]];
      for (let k = 0; k < classes; k++) {
        const error = Math.exp(logs[k]) - Number(k === labels[i]);
        for (let j = 0; j < width; j++) gradient[k * width + j] += error * row[j];
      }
    }
    return { value, gradient };
  }
  const weights = minimise(evaluate, new Float64Array(classes * width), 1e-4);
  return (row) => logProbabilities(weights, standardise(row)).map(Math.exp);
}
