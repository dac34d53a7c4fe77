import { checkChoice, checkInteger, checkPositive, checkShare } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { range } from "../core/groups.ts";
import { stackRows } from "../core/tensor.ts";
import { absorbScaling } from "../nn/absorb.ts";
import { crossEntropy } from "../nn/losses.ts";
import { adamW } from "../nn/optimisers.ts";
import { cosineDecay, type Schedule, stepDecay } from "../nn/schedules.ts";
import type { TrainOptions } from "../nn/training/options.ts";
import type { Metrics, Task } from "../nn/training/step.ts";
import { train } from "../nn/training/train.ts";
import { digestOf, type Weights } from "../nn/weights.ts";
import { macroRocArea } from "../stats/roc.ts";
import { fitScaling, standardise } from "../stats/scaling.ts";
import { HEAD_ARCHITECTURE, type HeadConfig, headLayers, loadHeads } from "./heads.ts";

export interface HeadRecipe {
  /** Default 100. */
  readonly hiddenDim?: number;
  /** Default 0. */
  readonly dropRate?: number;
  /** For AdamW. Default 0.001. */
  readonly learningRate?: number;
  /** By 0.95 each epoch, on a cosine to 10⁻⁵, or by a tenth after each third. Default `exponential`. */
  readonly schedule?: "exponential" | "cosine" | "step";
  /** Default 256. */
  readonly batchSize?: number;
  /** Default 50. */
  readonly epochs?: number;
  /** Epochs without a better validation AUROC before training stops. Default 10. */
  readonly patience?: number;
  /** One for each class, `other` last; or `balanced`, for the inverse square roots of their counts. */
  readonly classWeights?: readonly number[] | "balanced";
}

export interface Example {
  readonly embedding: Float32Array;
  readonly label: number;
}

type Recipe = Required<Omit<HeadRecipe, "classWeights">> & Pick<HeadRecipe, "classWeights">;

const SCHEDULES: Readonly<
  Record<Recipe["schedule"], (recipe: Recipe, epochSteps: number) => Schedule>
> = {
  exponential: ({ learningRate }, epochSteps) => stepDecay(learningRate, epochSteps, 0.95),
  cosine: ({ learningRate }) => cosineDecay(learningRate, 1e-5),
  step: ({ learningRate, epochs }, epochSteps) =>
    stepDecay(learningRate, epochSteps * Math.ceil(epochs / 3), 0.1),
};

export function settleRecipe(given: HeadRecipe): Recipe {
  const { hiddenDim = 100, dropRate = 0, learningRate = 1e-3, schedule = "exponential" } = given;
  const { batchSize = 256, epochs = 50, patience = 10, classWeights } = given;
  for (const [name, value] of Object.entries({ hiddenDim, batchSize, epochs, patience }))
    checkInteger(name, value, 1);
  checkShare("dropRate", dropRate);
  checkPositive("learningRate", learningRate);
  checkChoice("schedule", schedule, Object.keys(SCHEDULES));
  return { hiddenDim, dropRate, learningRate, schedule, batchSize, epochs, patience, classWeights };
}

function classWeightsOf(
  { classWeights }: Recipe,
  classes: readonly string[],
  examples: readonly Example[],
): readonly number[] | undefined {
  if (classWeights === "balanced")
    return range(classes.length).map(
      (wanted) => (1 + examples.filter(({ label }) => label === wanted).length) ** -0.5,
    );
  if (
    !classWeights ||
    (classWeights.length === classes.length && classWeights.every((weight) => weight > 0))
  )
    return classWeights;
  throw new HistoloomError(
    "invalid-argument",
    `Give a positive weight for each of ${classes.join(", ")}.`,
  );
}

async function scoreHead(head: Weights, examples: readonly Example[]): Promise<Metrics> {
  const heads = await loadHeads([head], { device: "cpu" });
  const embeddings = stackRows(
    examples.map(({ embedding }) => embedding),
    examples[0].embedding.length,
  );
  const opinions = await heads.judge(embeddings).finally(heads.close);
  return {
    auroc: macroRocArea(
      opinions.flat(),
      examples.map(({ label }) => label),
    ),
  };
}

export async function fitHead(
  { training, validation }: Readonly<Record<"training" | "validation", readonly Example[]>>,
  about: Pick<HeadConfig, "classes" | "backbone">,
  recipe: Recipe,
  options: Pick<TrainOptions, "folder" | "seed" | "signal" | "onProgress">,
): Promise<{ head: Weights; auroc: number }> {
  const { hiddenDim, dropRate, batchSize, epochs, patience } = recipe;
  const scaling = fitScaling(training.map(({ embedding }) => embedding));
  const width = scaling.means.length;
  const examples = training.map(({ embedding, label }) => ({
    embedding: { data: new Float32Array(standardise(embedding, scaling)), shape: [width] },
    label: { data: Float32Array.of(label), shape: [] },
  }));
  const epochSteps = Math.ceil(training.length / batchSize);
  const classWeights = classWeightsOf(recipe, about.classes, training);
  const task: Task<"embedding" | "label"> = {
    inputs: { embedding: { shape: [width] }, label: { shape: [] } },
    step({ embedding, label }, scope, minimise) {
      const logits = headLayers(hiddenDim, about.classes.length, dropRate)(embedding, scope);
      const loss = crossEntropy(logits, label, { classWeights });
      minimise(loss, adamW({ rate: SCHEDULES[recipe.schedule](recipe, epochSteps) }));
      return { loss };
    },
  };
  const config = { ...HEAD_ARCHITECTURE, ...about };
  const finish = (weights: Weights): Weights => ({
    ...absorbScaling(weights, ["fc1"], scaling),
    config,
  });
  // Each recipe and each set of labels has a folder of its own, so that only the same training resumes.
  const run = await digestOf(
    [config, recipe, options.seed],
    examples.flatMap(({ embedding, label }) => [embedding.data, label.data]),
  );
  const { weights, best } = await train(task, {
    ...options,
    folder: `${options.folder}-${run.slice(0, 8)}`,
    data: { size: examples.length, example: (index) => examples[index] },
    validation: (trained) => scoreHead(finish(trained), validation),
    select: { metric: "auroc", goal: "max" },
    steps: epochs * epochSteps,
    batchSize,
    patience,
    device: "cpu",
    threads: 1,
  });
  return { head: finish(weights), auroc: best.validation?.auroc ?? Number.NaN };
}
