// One training on one split.

import { availableParallelism } from "node:os";
import { join } from "node:path";
import { mapValues } from "../../core/groups.ts";
import { clamp } from "../../core/numbers.ts";
import { packagePath } from "../../core/package.ts";
import { Random } from "../../core/random.ts";
import { adamW, sgd } from "../../nn/optimisers.ts";
import { stepDecay } from "../../nn/schedules.ts";
import type { TrainingControls } from "../../nn/training/options.ts";
import type { Task } from "../../nn/training/step.ts";
import { type TrainResult, train } from "../../nn/training/train.ts";
import { digestOf, readWeights, type Weights } from "../../nn/weights.ts";
import { Memory } from "../memory.ts";
import type { PatchSlide } from "./cohort.ts";
import type { Config } from "./config.ts";
import type { Example, PatchData } from "./dataset.ts";
import { fillMemories, type PatchModel, scoreSlides } from "./inference.ts";
import { mergedValue } from "./merging.ts";
import { lossOf, type Objective, objectiveInputs, pixelWeightsOf } from "./objective.ts";
import { figuresOf, reportSlides } from "./report.ts";
import { drawPatches, type Split } from "./sampling.ts";
import { validate, windowsFor } from "./validation.ts";

type Untrained = Omit<PatchModel, "weights">;

/** What may change between two sittings of one training. */
const INCIDENTAL =
  /^(epochs|max-minutes|early-stopping-epochs|logdir|gpus?|workers|folds|print-freq|log-details|overlay-polygons|(val|test)-batch-size)$/;

function examplesOf(slides: readonly PatchSlide[], config: Config): Example[] {
  return slides.flatMap(({ patches }, slide) =>
    patches
      .filter(({ isUsed }) => isUsed)
      .map((patch) => ({ ...patch, slide, label: mergedValue(config, patch.label) })),
  );
}

function taskOf({ card }: Untrained, objective: Objective, config: Config): Task {
  const rate = stepDecay(
    config["learning-rate"],
    objective.stepsPerEpoch,
    config["adjust-lr"] ? config["lr-gamma"] : 1,
  );
  const options = { rate, momentum: config.momentum, weightDecay: config["weight-decay"] };
  return {
    inputs: objectiveInputs(card, objective),
    step(batch, scope, minimise) {
      const { loss } = lossOf(batch, scope, card, objective);
      minimise(loss, (config.optimizer === "sgd" ? sgd : adamW)(options));
      return { loss };
    },
  };
}

export async function trainFold(
  split: Split,
  model: Untrained,
  config: Config,
  folder: string,
  controls: TrainingControls,
): Promise<TrainResult> {
  const {
    seed,
    "batch-size": batchSize,
    "evaluate-every": every,
    "encoder-weights": pretrained,
  } = config;
  const {
    card,
    reader: { reading },
  } = model;
  const examples = examplesOf(split.training, config);
  const stepsPerEpoch = Math.ceil(
    drawPatches(examples, config, new Random(seed)).length / batchSize,
  );
  const validated = drawPatches(
    examplesOf(split.validation, config),
    { ...config, "patch-sampling": undefined },
    new Random(seed),
  );
  const objective = {
    ...config,
    stepsPerEpoch,
    classWeights: pixelWeightsOf(config, split.training, reading),
  };
  const data: PatchData = {
    examples,
    reading,
    withFractions: config["helper-loss"],
    epoch: { sampling: config, size: stepsPerEpoch * batchSize },
    jitter: config.augment ? config : undefined,
  };

  async function slideDiceOf(weights: Weights, epochs: number): Promise<number> {
    if (epochs % every !== 0) return Number.NaN;
    const [slides, now] = [split.validation.slice(0, config["n-eval-wsis"]), { ...model, weights }];
    const figures = config["log-details"]
      ? await reportSlides(
          slides,
          now,
          join(folder, `vali_epoch_${epochs - 1}`),
          config["overlay-polygons"],
        )
      : figuresOf(
          await scoreSlides(slides, now),
          card.classes.map(({ name }) => name),
        );
    return figures.wsi_mean_dice_scores as number;
  }

  let filled = { epoch: 0, memories: split.training.map(() => new Memory()) };
  const firstCompeting = Math.max(config["warm-up-epochs"], card.network.memory ? 1 : 0);
  return train(taskOf(model, objective, config), {
    ...controls,
    folder: join(folder, "checkpoints"),
    data: { module: packagePath("dist/segment/context/dataset.js"), options: data },
    workers: clamp(config.workers, 1, Math.ceil((controls.threads ?? availableParallelism()) / 4)),
    batchSize,
    seed,
    steps: config.epochs * stepsPerEpoch,
    maxMinutes: config["max-minutes"],
    patience: config["early-stopping-epochs"],
    select: {
      metric: config["performance-metric"],
      goal: config["performance-metric"] === "dice" ? "max" : "min",
      fromStep: firstCompeting * stepsPerEpoch + 1,
    },
    initial: pretrained ? { encoder: await readWeights(pretrained) } : {},
    config: {
      ...card,
      recipe: Object.fromEntries(Object.entries(config).filter(([key]) => !INCIDENTAL.test(key))),
      // Otherwise a training on other slides or masks would pass for this one.
      data: await digestOf(
        mapValues(split, (slides) => slides.map(({ id, pixels }) => [id, ...pixels])),
        [],
      ),
    },
    async supplement(batch, step, weights) {
      const epoch = Math.floor(step / stepsPerEpoch);
      if (epoch !== filled.epoch)
        filled = {
          epoch,
          memories: await fillMemories(split.training, { ...model, weights, signal: undefined }),
        };
      return windowsFor(batch, examples, filled.memories, model);
    },
    validation: async (weights, step) => ({
      ...(await validate(
        split.validation,
        validated,
        { ...model, weights, signal: undefined },
        objective,
      )),
      ...(every > 0 && { slideDice: await slideDiceOf(weights, Math.ceil(step / stepsPerEpoch)) }),
    }),
  });
}
