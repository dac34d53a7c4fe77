// One step of SST, SSIM-GAN or DSCSI-GAN: the discriminator learns, and then the generator.

import { stopGradient } from "../../nn/gradients.ts";
import type { Value } from "../../nn/graph.ts";
import {
  accuracy,
  binaryCrossEntropy,
  meanAbsoluteError,
  meanSquaredError,
} from "../../nn/losses.ts";
import { add, mul, sub } from "../../nn/ops/arithmetic.ts";
import { adam } from "../../nn/optimisers.ts";
import { cosineDecay } from "../../nn/schedules.ts";
import type { Task } from "../../nn/training/step.ts";
import type { LearnedMethod } from "../methods.ts";
import { classify } from "./classifier.ts";
import { type Field, fieldsOf, type PatchData } from "./dataset.ts";
import { discriminator, generator } from "./generators.ts";
import { dscsiOf, featureLoss, ssimOf } from "./losses.ts";
import { MIDDLE_LEVEL } from "./pixels.ts";
import { ungrouped } from "./training.ts";

export interface Recipe {
  readonly method: LearnedMethod;
  /** The channels of the generator's first layer, and of the discriminator's. */
  readonly width: number;
  readonly discriminatorWidth: number;
  readonly patchSize: number;
  /** The patches that a step takes from each folder. */
  readonly batchSize: number;
  readonly rate: number;
  /** Lower the rate to zero over the training. */
  readonly anneal: boolean;
  /** The strength of random stain changes to the generator's input. Without any, a U-Net need only copy it. */
  readonly jitter: number;
  /** Of the adversarial, feature and reconstruction losses. */
  readonly lossWeights: readonly number[];
  /** Of the mean absolute error, which the paper lacks. DSCSI sees neither a change of brightness nor a negative. */
  readonly pixelWeight: number;
}

const toUnit = (x: Value): Value => mul(add(x, 1), MIDDLE_LEVEL / 255);

/** @param classifierWidth Without a classifier there is no feature loss. */
export function adversarialTask(
  recipe: Recipe,
  data: PatchData,
  classifierWidth?: number,
): Task<Field> {
  const { method, rate } = recipe;
  const weights = [...recipe.lossWeights, recipe.pixelWeight];
  const optimiser = adam({ rate: recipe.anneal ? cosineDecay(rate) : rate, betas: [0.5, 0.999] });
  return {
    inputs: fieldsOf(data),
    step(batch, scope, minimise) {
      const [maker, critic] = [scope.at("generator"), scope.at("discriminator")];
      const real = ungrouped(batch.image);
      // The discriminator's update leaves the generator as it is, so one pass serves both.
      const made = generator(method, recipe.width)(ungrouped(batch.jittered), maker);
      const judged = (images: Value, truth: number): Value =>
        binaryCrossEntropy(discriminator(recipe.discriminatorWidth)(images, critic), truth);
      const discriminatorLoss = add(judged(real, 1), judged(stopGradient(made), 0));
      minimise(discriminatorLoss, optimiser, critic);

      const [a, b] = [toUnit(real), toUnit(made)];
      const [ssim, dscsi, mse] = [ssimOf(a, b), dscsiOf(a, b), meanSquaredError(made, real)];
      const reconstruction = method === "sst" ? mse : sub(1, method === "ssim-gan" ? ssim : dscsi);
      const [wanted, found] =
        classifierWidth === undefined
          ? []
          : [real, made].map((images) =>
              classify(images, scope.at("classifier").frozen(), classifierWidth),
            );
      const features = found ? featureLoss(wanted.features, found.features) : scope.graph.scalar(0);
      const loss = [judged(made, 1), features, reconstruction, meanAbsoluteError(made, real)]
        .map((term, i) => mul(term, weights[i]))
        .reduce((total, term) => add(total, term));
      minimise(loss, optimiser, maker);
      return {
        loss,
        discriminatorLoss,
        reconstruction,
        ssim,
        ...(method === "sst" ? { dscsi } : { mse }),
        ...(found && { features }),
        ...(found &&
          data.groups.length > 1 && { accuracy: accuracy(found.logits, ungrouped(batch.label)) }),
      };
    },
  };
}
