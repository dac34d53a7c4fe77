// Each loss is a scalar, averaged as PyTorch's is.

import { requireFixed } from "./dimensions.ts";
import type { Value } from "./graph.ts";
import { logSoftmax, softplus } from "./ops/activations.ts";
import {
  abs,
  add,
  cast,
  div,
  equal,
  exp,
  maximum,
  mul,
  neg,
  pow,
  square,
  sub,
} from "./ops/arithmetic.ts";
import { perChannel } from "./ops/normalisation.ts";
import { argMax, mean, sum } from "./ops/reductions.ts";
import { reshape } from "./ops/shapes.ts";

export interface CrossEntropyOptions {
  /** One weight for each class. */
  readonly classWeights?: readonly number[];
  /** The share of each target that is spread over all classes. */
  readonly smoothing?: number;
}

function classesOf(logits: Value): number {
  return requireFixed([logits.shape[1]], "The number of classes")[0];
}

/** Adds a class axis after the first. A label that is no class, such as −1, gives zeros. */
export function oneHot(labels: Value, classes: number): Value {
  const column = cast(reshape(labels, labels.shape.toSpliced(1, 0, 1)));
  const ids = labels.graph.constant({
    data: Float32Array.from(Array(classes).keys()),
    shape: [classes],
  });
  return cast(equal(column, perChannel(ids, column)));
}

/**
 * @param logits batch × classes, and any further axes.
 * @param targets Class numbers, of which those outside the classes are ignored; or probabilities
 * in the logits' shape.
 */
export function crossEntropy(
  logits: Value,
  targets: Value,
  options: CrossEntropyOptions = {},
): Value {
  const { classWeights, smoothing = 0 } = options;
  const classes = classesOf(logits);
  const truth = targets.shape.length < logits.shape.length ? oneHot(targets, classes) : targets;
  const data = Float32Array.from(classWeights ?? Array(classes).fill(1));
  const weights = perChannel(logits.graph.constant({ data, shape: [data.length] }), logits);
  const spread = mul(sum(truth, [1], { keep: true }), smoothing / classes);
  const smoothed = smoothing > 0 ? add(mul(truth, 1 - smoothing), spread) : truth;
  const total = sum(mul(mul(smoothed, weights), logSoftmax(logits, 1)));
  return neg(div(total, add(sum(truth === targets ? truth : mul(truth, weights)), 1e-12)));
}

/** Keeps a ratio of empty sums finite, and a power of zero differentiable. */
const EPSILON = 1e-6;

/** Cross-entropy that spares what is already learned (Lin et al., 2017). Labels outside the classes are ignored. */
export function focalLoss(logits: Value, labels: Value, gamma: number): Value {
  const truth = oneHot(labels, classesOf(logits));
  const logOfTrue = sum(mul(truth, logSoftmax(logits, 1)), [1]);
  const doubt = maximum(sub(1, exp(logOfTrue)), EPSILON);
  return neg(div(sum(mul(pow(doubt, gamma), logOfTrue)), add(sum(truth), 1e-12)));
}

/** Soft counts for each class over the whole batch, leaving out the labels that are no class. */
function overlapOf(logits: Value, labels: Value): Record<"hits" | "predicted" | "actual", Value> {
  const truth = oneHot(labels, classesOf(logits));
  const probabilities = mul(exp(logSoftmax(logits, 1)), sum(truth, [1], { keep: true }));
  const byClass = (x: Value): Value => sum(x, [...x.shape.keys()].toSpliced(1, 1));
  return {
    hits: byClass(mul(probabilities, truth)),
    predicted: byClass(probabilities),
    actual: byClass(truth),
  };
}

/** One less the mean soft Dice of the classes. */
export function diceLoss(logits: Value, labels: Value): Value {
  const { hits, predicted, actual } = overlapOf(logits, labels);
  return mean(sub(1, div(add(mul(hits, 2), EPSILON), add(add(predicted, actual), EPSILON))));
}

export interface TverskyOptions {
  /** The weights of false positives and of false negatives. */
  readonly alpha: number;
  readonly beta: number;
  readonly gamma: number;
}

/** The class mean of (1 − Tversky's index)^γ (Abraham and Khan, 2019). */
export function focalTverskyLoss(
  logits: Value,
  labels: Value,
  { alpha, beta, gamma }: TverskyOptions,
): Value {
  const { hits, predicted, actual } = overlapOf(logits, labels);
  const errors = add(mul(sub(predicted, hits), alpha), mul(sub(actual, hits), beta));
  return mean(pow(maximum(div(errors, add(add(hits, errors), EPSILON)), EPSILON ** 2), gamma));
}

/** @param targets From 0 to 1, in the logits' shape. */
export function binaryCrossEntropy(logits: Value, targets: Value | number): Value {
  return mean(sub(softplus(logits), mul(logits, targets)));
}

export function meanSquaredError(predictions: Value, targets: Value): Value {
  return mean(square(sub(predictions, targets)));
}

export function meanAbsoluteError(predictions: Value, targets: Value): Value {
  return mean(abs(sub(predictions, targets)));
}

/** The share of labels that have the largest logit. It has no gradient. */
export function accuracy(logits: Value, labels: Value): Value {
  return mean(cast(equal(argMax(logits, 1), cast(labels, "int64"))));
}
