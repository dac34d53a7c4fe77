// The seven criteria, the class-fraction loss, and what each waits for.

import { sum } from "../../core/numbers.ts";
import type { Value, ValueSpec } from "../../nn/graph.ts";
import { sequence } from "../../nn/layers/containers.ts";
import { dropout } from "../../nn/layers/dropout.ts";
import { linear } from "../../nn/layers/linear.ts";
import { crossEntropy, diceLoss, focalLoss, focalTverskyLoss } from "../../nn/losses.ts";
import { add, mul, sub } from "../../nn/ops/arithmetic.ts";
import type { Scope } from "../../nn/scope.ts";
import type { ModelCard } from "../card.ts";
import { memoryInputs } from "../labellers.ts";
import { type EncoderDecoderSpec, encoderDecoder } from "../networks/encoder-decoder.ts";
import { invalidSetting } from "../settings.ts";
import type { PatchSlide } from "./cohort.ts";
import type { Config } from "./config.ts";
import type { Reading } from "./patch-reader.ts";

export interface Objective
  extends Pick<
    Config,
    | "criterion"
    | "alpha"
    | "beta"
    | "gamma"
    | "helper-loss"
    | "combine-weight"
    | "combine-criterion-after-epoch"
  > {
  readonly classWeights?: readonly number[];
  readonly stepsPerEpoch: number;
}

/** Those given, or the inverse of each class's share of the training's pixels. */
export function pixelWeightsOf(
  config: Config,
  slides: readonly PatchSlide[],
  { positions, classes }: Reading,
): number[] | undefined {
  const given = config["use-ce-weights"];
  if (given === false) return undefined;
  if (given !== true) {
    if (given.length === classes) return given;
    throw invalidSetting(`use-ce-weights has ${given.length} weights, for ${classes} classes.`);
  }
  const counts = new Array<number>(classes).fill(0);
  for (const [value, count] of slides.flatMap(({ pixels }) => [...pixels]))
    if (value in positions) counts[positions[value]] += count;
  return counts.map((count) => count && sum(counts) / (classes * count));
}

function blend(first: Value, second: Value, share: Value): Value {
  return add(first, mul(sub(second, first), share));
}

/** @param share Of the second term, in a criterion that has two. */
export function criterionOf(
  logits: Value,
  labels: Value,
  objective: Objective,
  share: Value,
): Value {
  const entropy = crossEntropy(logits, labels, { classWeights: objective.classWeights });
  const focal = focalLoss(logits, labels, objective.gamma);
  const dice = diceLoss(logits, labels);
  const tversky = focalTverskyLoss(logits, labels, objective);
  // What no output depends on is left out of the graph.
  return {
    cross_entropy: entropy,
    focal,
    dice,
    focal_tversky: tversky,
    "ce+dice": blend(entropy, dice, share),
    "focal+dice": blend(dice, focal, share),
    "focal+focal_tversky": blend(focal, tversky, share),
  }[objective.criterion];
}

export function objectiveInputs(
  { network, classes }: ModelCard<EncoderDecoderSpec>,
  objective: Objective,
): Record<string, ValueSpec> {
  const { side } = network;
  return {
    images: { shape: [3, side, side] },
    labels: { shape: [side, side], type: "int32" },
    ...memoryInputs(network),
    ...(objective["helper-loss"] && { fractions: { shape: [classes.length] } }),
  };
}

/** Outside training every part applies at once, so that the epochs' validation losses can be compared. */
export function lossOf(
  { images, labels, fractions, ...window }: Readonly<Record<string, Value>>,
  scope: Scope,
  { network, classes }: ModelCard<EncoderDecoderSpec>,
  objective: Objective,
): Record<"loss" | "logits", Value> {
  const { graph, isTraining } = scope;
  const { "combine-weight": weight, "combine-criterion-after-epoch": lastAlone = -1 } = objective;
  const afterEpoch = (epoch: number, value: number): Value =>
    isTraining
      ? graph.supplied({ shape: [] }, (_, { step }) =>
          Float32Array.of(step >= (epoch + 1) * objective.stepsPerEpoch ? value : 0),
        )
      : graph.scalar(value);
  const { logits, context } = encoderDecoder(
    { images, ...window, trust: afterEpoch(0, 1) },
    scope,
    network,
    classes.length,
  );
  const loss = criterionOf(logits, labels, objective, afterEpoch(lastAlone, weight));
  if (!objective["helper-loss"]) return { loss, logits };
  const guessed = sequence([dropout(0.25), linear(classes.length)])(
    context as Value,
    scope.at("fractions"),
  );
  return { loss: blend(loss, crossEntropy(guessed, fractions), afterEpoch(0, 1 - weight)), logits };
}
