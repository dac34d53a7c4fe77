// Multinomial logistic regression on standardised features, with scikit-learn's L2 penalty.

import { dot, sum } from "../core/numbers.ts";
import { type Evaluation, minimise } from "./lbfgs.ts";
import { fitScaling, standardise } from "./scaling.ts";

type Row = ArrayLike<number>;

/** Gives the probability of each class. */
export type Classifier = (row: Row) => number[];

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
  const scaling = fitScaling(rows);
  // The last column is for the intercept.
  const prepare = (row: Row): Float64Array => Float64Array.from([...standardise(row, scaling), 1]);
  const examples = rows.map(prepare);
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
  return (row) => logProbabilities(weights, prepare(row)).map(Math.exp);
}
