// Each loss is a scalar, averaged as PyTorch's is.

import { requireFixed } from "./dimensions.ts";
import type { Value } from "./graph.ts";
import { logSoftmax, softplus } from "./ops/activations.ts";
import { abs, add, cast, div, equal, mul, neg, square, sub } from "./ops/arithmetic.ts";
import { perChannel } from "./ops/normalisation.ts";
import { argMax, mean, sum } from "./ops/reductions.ts";
import { reshape } from "./ops/shapes.ts";

export interface CrossEntropyOptions {
  /** One weight for each class. */
  readonly classWeights?: readonly number[];
  /** The share of each target that is spread over all classes. */
  readonly smoothing?: number;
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
  const [classes] = requireFixed([logits.shape[1]], "The number of classes");
  const truth = targets.shape.length < logits.shape.length ? oneHot(targets, classes) : targets;
  const data = Float32Array.from(classWeights ?? Array(classes).fill(1));
  const weights = perChannel(logits.graph.constant({ data, shape: [data.length] }), logits);
  const spread = mul(sum(truth, [1], { keep: true }), smoothing / classes);
  const smoothed = smoothing > 0 ? add(mul(truth, 1 - smoothing), spread) : truth;
  const total = sum(mul(mul(smoothed, weights), logSoftmax(logits, 1)));
  return neg(div(total, add(sum(truth === targets ? truth : mul(truth, weights)), 1e-12)));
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
