// One training on one split.

import { availableParallelism } from "node:os";
import { join } from "node:path";
import { clamp, sum } from "../../core/numbers.ts";
import { packagePath } from "../../core/package.ts";
import { Random } from "../../core/random.ts";
import { type Network, withNetwork } from "../../nn/network.ts";
import { cast } from "../../nn/ops/arithmetic.ts";
import { argMax } from "../../nn/ops/reductions.ts";
import { adamW, sgd } from "../../nn/optimisers.ts";
import { stepDecay } from "../../nn/schedules.ts";
import type { Tensors } from "../../nn/session.ts";
import type { TrainingControls } from "../../nn/training/options.ts";
import { Sampler } from "../../nn/training/sampler.ts";
import type { Metrics, Task } from "../../nn/training/step.ts";
import { type TrainResult, train } from "../../nn/training/train.ts";
import { readWeights, type Weights } from "../../nn/weights.ts";
import { Memory, windowsOf } from "../memory.ts";
import { countPixels, definedMean, emptyConfusion, scoresOf } from "../metrics.ts";
import { batchSizeFor } from "../pixels.ts";
import { invalidSetting } from "../settings.ts";
import { mergedValue, type PatchSlide } from "./cohort.ts";
import type { Config } from "./config.ts";
import patchDataset, { type Example, type PatchData } from "./dataset.ts";
import { fillMemories, type PatchModel, scoreSlides } from "./inference.ts";
import { lossOf, type Objective, objectiveInputs } from "./objective.ts";
import type { Reading } from "./patch-reader.ts";
import { figuresOf, reportSlides } from "./report.ts";
import { drawPatches, type Split } from "./sampling.ts";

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

/** Those given, or the inverse of each class's share of the training's pixels. */
export function classWeightsOf(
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

function windowsFor(
  batch: Tensors,
  examples: readonly Example[],
  memories: readonly Memory[],
  { card }: Untrained,
): Tensors {
  const patches = Array.from(batch.example.data as Int32Array, (index) => ({
    ...examples[index],
    memory: memories[examples[index].slide],
  }));
  return card.network.memory ? windowsOf(patches, card.network.memory) : {};
}

async function validate(
  slides: readonly PatchSlide[],
  examples: readonly Example[],
  model: PatchModel,
  objective: Objective,
): Promise<Metrics> {
  const {
    card,
    reader: { reading },
  } = model;
  const network: Network = {
    inputs: objectiveInputs(card, objective),
    forward(batch, scope) {
      const { loss, logits } = lossOf(batch, scope, card, objective);
      return { loss, predicted: cast(argMax(logits, 1)) };
    },
  };
  const memories = await fillMemories(slides, model);
  const sampler = new Sampler(
    patchDataset({ examples, reading, withFractions: objective["helper-loss"] }, model.reader),
  );
  const confusion = emptyConfusion(reading.classes);
  let total = 0;
  await withNetwork(network, model.weights, model, async (program) => {
    const batchSize = batchSizeFor(program, model.batchSize);
    for (let number = 0; number * batchSize < examples.length; number++) {
      const batch = await sampler.batch({ order: "ordered", number, batchSize, seed: 0 });
      const { loss, predicted } = await program.run({
        ...batch,
        ...windowsFor(batch, examples, memories, model),
      });
      total += Number(loss.data[0]) * batch.example.data.length;
      countPixels(confusion, batch.labels.data as Int32Array, predicted.data as Float32Array);
    }
  });
  return { loss: total / examples.length, dice: definedMean(scoresOf(confusion, "dice")) };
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
    classWeights: classWeightsOf(config, split.training, reading),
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
