// The published recipe, on the shared trainer.

import { join } from "node:path";
import { range } from "../core/groups.ts";
import { packagePath } from "../core/package.ts";
import type { Tensor } from "../core/tensor.ts";
import { writeTorchTensors } from "../formats/torch/write.ts";
import type { Value } from "../nn/graph.ts";
import { crossEntropy, meanAbsoluteError, meanSquaredError } from "../nn/losses.ts";
import { muon } from "../nn/muon.ts";
import { weightsOf } from "../nn/network.ts";
import { add, mul } from "../nn/ops/arithmetic.ts";
import { flatten, split } from "../nn/ops/shapes.ts";
import { adam, type Optimiser, sgd } from "../nn/optimisers.ts";
import { cosineDecay, stepDecay, warmUp } from "../nn/schedules.ts";
import type { DataSource } from "../nn/training/loader.ts";
import type { TrainingControls } from "../nn/training/options.ts";
import type { Task } from "../nn/training/step.ts";
import { type TrainResult, train } from "../nn/training/train.ts";
import { digestOf, readWeights, type Weights } from "../nn/weights.ts";
import { fileNameOf } from "../storage/locations.ts";
import { type NetworkCard, weightFileOf } from "./card.ts";
import type { TupleData } from "./dataset.ts";
import { branchName, CNNS, runModel } from "./network.ts";
import { type Tuple, writeRows } from "./tables.ts";

export interface Recipe {
  readonly epochs: number;
  readonly batchSize: number;
  readonly lr: number;
  /** `muon`, on a cosine schedule, is quickest from random weights. */
  readonly optimizer: "adam" | "sgd" | "muon";
  /** Of a regressor. */
  readonly lossFunction: "l1loss" | "mseloss";
  readonly seed: number;
  readonly maxMinutes?: number;
  /** A file of the backbone's weights, such as ImageNet's. */
  readonly weights?: string;
}

const REGRESSOR_PATIENCE = 5;
const WARM_UP_STEPS = 20;
const DECAY = { epochs: 5, factor: 0.1 };

function optimiserOf(
  { task }: NetworkCard,
  { lr, optimizer }: Pick<Recipe, "lr" | "optimizer">,
  stepsPerEpoch: number,
): Optimiser {
  if (optimizer === "muon") return muon({ rate: warmUp(WARM_UP_STEPS, cosineDecay(lr)) });
  const rate =
    task === "regressor" ? lr : stepDecay(lr, DECAY.epochs * stepsPerEpoch, DECAY.factor);
  return optimizer === "sgd" ? sgd({ rate, momentum: 0.9, nesterov: true }) : adam({ rate });
}

export function patchTask(
  card: NetworkCard,
  recipe: Pick<Recipe, "lr" | "optimizer" | "lossFunction">,
  stepsPerEpoch: number,
): Task {
  const names = range(card.branches).map((branch) => `images${branch}`);
  const optimiser = optimiserOf(card, recipe, stepsPerEpoch);
  const errorOf = (output: Value, truth: Value): Value => {
    if (card.task === "classifier") return crossEntropy(output, flatten(truth, 0));
    return (recipe.lossFunction === "mseloss" ? meanSquaredError : meanAbsoluteError)(
      output,
      truth,
    );
  };
  return {
    inputs: {
      ...Object.fromEntries(names.map((name) => [name, { shape: [3, card.side, card.side] }])),
      labels: { shape: [card.branches] },
    },
    step(batch, scope, minimise) {
      const { fused, branches } = runModel(
        names.map((name) => batch[name]),
        scope,
        card,
      );
      const labels = split(batch.labels, 1, card.branches);
      const own: Record<string, Value> = {};
      let loss = errorOf(fused, labels[0]);
      for (const [i, weight] of card.branchWeights.entries()) {
        if (weight === 0) continue;
        own[branchName(i)] = errorOf(branches[i], labels[i]);
        loss = add(loss, mul(own[branchName(i)], weight));
      }
      minimise(loss, optimiser);
      return { loss, ...own };
    },
  };
}

export async function initialWeights(
  card: NetworkCard,
  file: string | undefined,
): Promise<Record<string, Weights>> {
  if (!file) return {};
  const { features, rename } = CNNS[card.backbone];
  const weights = weightsOf(
    {
      inputs: { images: { shape: [3, card.side, card.side] } },
      forward: ({ images }, scope) => ({ features: features(images, scope) }),
      rename,
    },
    await readWeights(file),
  );
  return Object.fromEntries(
    range(card.branches).map((branch) => [`${branchName(branch)}.backbone`, weights]),
  );
}

export async function fitNetwork(
  card: NetworkCard,
  tuples: Record<"training" | "validation", readonly Tuple[]>,
  folder: string,
  recipe: Recipe,
  controls: TrainingControls,
): Promise<TrainResult> {
  const { epochs, maxMinutes, ...fixed } = recipe;
  const batchSize = Math.min(recipe.batchSize, tuples.training.length);
  const stepsPerEpoch = Math.ceil(tuples.training.length / batchSize);
  const sourceOf = (part: keyof typeof tuples): DataSource => ({
    module: packagePath("dist/multiscale/dataset.js"),
    options: { tuples: tuples[part], card, isTraining: part === "training" } satisfies TupleData,
  });
  const save = (tensors: Weights["tensors"], branch?: number): Promise<void> => {
    const own = [...tensors].filter(
      ([name]) => branch === undefined || name.startsWith(`${branchName(branch)}.`),
    );
    return writeTorchTensors(
      join(folder, weightFileOf(card, branch)),
      new Map(own) as Map<string, Tensor>,
    );
  };
  const checkpoints = join(folder, "checkpoints");
  const rows = [...tuples.training, ...tuples.validation].map(({ paths, labels }) => [
    paths.map(fileNameOf),
    labels,
  ]);
  const result = await train(patchTask(card, recipe, stepsPerEpoch), {
    ...controls,
    folder: checkpoints,
    data: sourceOf("training"),
    validation: sourceOf("validation"),
    batchSize,
    steps: epochs * stepsPerEpoch,
    maxMinutes,
    seed: recipe.seed,
    patience: card.task === "regressor" ? REGRESSOR_PATIENCE : Math.max(1, epochs - 2),
    initial: await initialWeights(card, recipe.weights),
    config: { ...card, recipe: fixed, data: await digestOf(rows, []) },
    async onEvaluation({ validation = {} }, tensors, _, earlier) {
      await writeRows(
        join(checkpoints, "validation_losses", `validation_value_${earlier.length}.csv`),
        [[validation.loss]],
      );
      for (const branch of range(card.branches)) {
        const name = branchName(branch);
        if (
          name in validation &&
          earlier.every((other) => (other.validation?.[name] as number) > validation[name])
        )
          await save(tensors, branch);
      }
    },
  });
  await save(result.weights.tensors);
  const scales = card.task === "classifier" ? [card.magnifications.join(" ")] : [];
  await writeRows(join(checkpoints, "hyperparameters.csv"), [
    [recipe.optimizer, recipe.lr, 0, card.embeddingWidth ? "True" : "False", ...scales],
  ]);
  return result;
}
