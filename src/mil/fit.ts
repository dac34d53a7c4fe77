// The training of one fold: a bag at each step, on the mean of the tasks' cross-entropies.

import { HistoloomError } from "../core/errors.ts";
import { groupBy, range } from "../core/groups.ts";
import { mean } from "../core/numbers.ts";
import { Random } from "../core/random.ts";
import type { Tensor } from "../core/tensor.ts";
import { absorbScaling } from "../nn/absorb.ts";
import type { Value, ValueSpec } from "../nn/graph.ts";
import { crossEntropy } from "../nn/losses.ts";
import { add, div, mul, sub } from "../nn/ops/arithmetic.ts";
import { reshape, slice } from "../nn/ops/shapes.ts";
import { adam, type Optimiser, sgd } from "../nn/optimisers.ts";
import { cosineDecay } from "../nn/schedules.ts";
import type { TrainOptions } from "../nn/training/options.ts";
import type { Dataset } from "../nn/training/sampler.ts";
import type { Metrics, Task } from "../nn/training/step.ts";
import { train } from "../nn/training/train.ts";
import { digestOf, type Weights } from "../nn/weights.ts";
import { recallsOf } from "../stats/classification.ts";
import type { Scaling } from "../stats/scaling.ts";
import { type Architecture, inputLayersOf } from "./architecture.ts";
import { assessAll, scoreTask } from "./assess.ts";
import { poolBag } from "./attention.ts";
import type { Bag } from "./cohort.ts";
import type { FeatureStore } from "./feature-store.ts";
import { classifyPooled } from "./fusion.ts";
import type { Predictor } from "./predictor.ts";
import type { Recipe } from "./recipe.ts";

const PATIENCE = 20;
/** Epochs 0 to 50 always run, and the next is the first that may be the last. */
const LEAST_EPOCHS = 52;

function optimiserOf({ opt, lr, reg: weightDecay, schedule }: Recipe): Optimiser {
  const rate = schedule === "cosine" ? cosineDecay(lr) : lr;
  return opt === "sgd"
    ? sgd({ rate, weightDecay, momentum: 0.9 })
    : adam({ rate, weightDecay, inPlace: true });
}

function taskOf(architecture: Architecture, recipe: Recipe, scaling: Scaling | undefined): Task {
  const { branches, inputWidth, classes } = architecture;
  const bags = range(branches).map((branch): [string, ValueSpec] => [
    `bag${branch}`,
    { shape: [`patches${branch}`, inputWidth] },
  ]);
  function standardised(bag: Value): Value {
    const row = (values: Float64Array): Value =>
      bag.graph.constant({ data: new Float32Array(values), shape: [inputWidth] });
    return scaling
      ? mul(sub(bag, row(scaling.means)), row(scaling.deviations.map((deviation) => 1 / deviation)))
      : bag;
  }
  return {
    inputs: {
      ...Object.fromEntries(bags),
      present: { shape: [branches] },
      labels: { shape: [classes.length] },
    },
    step(batch, scope, minimise) {
      const pooled = range(branches).map((branch) =>
        poolBag(standardised(batch[`bag${branch}`]), branch, architecture, scope),
      );
      const losses = classifyPooled(pooled, batch.present, architecture, scope).map(
        ({ logits }, task) =>
          crossEntropy(logits, reshape(slice(batch.labels, 1, task, task + 1), [1])),
      );
      const loss = div(
        losses.reduce((total, term) => add(total, term)),
        losses.length,
      );
      minimise(loss, optimiserOf(recipe));
      return {
        loss,
        ...Object.fromEntries(losses.map((own, task) => [`task${task + 1}_loss`, own])),
      };
    },
  };
}

/** A missing stain stands as one patch of zeros, which the model then masks. */
async function joinSlides(
  store: FeatureStore,
  slides: readonly string[],
  width: number,
): Promise<Tensor> {
  const parts: Tensor[] = [];
  for (const slide of slides) parts.push(await store.read(slide));
  if (parts.length === 1) return parts[0];
  const data = new Float32Array(
    Math.max(
      width,
      parts.reduce((length, part) => length + part.data.length, 0),
    ),
  );
  let filled = 0;
  for (const part of parts) {
    data.set(part.data, filled);
    filled += part.data.length;
  }
  return { data, shape: [data.length / width, width] };
}

function datasetOf(
  bags: readonly Bag[],
  store: FeatureStore,
  width: number,
  { weightedSample }: Recipe,
): Dataset {
  const strata = groupBy(bags, ({ labels }) => labels.join());
  const vectorOf = (values: readonly number[]): Tensor => ({
    data: Float32Array.from(values),
    shape: [values.length],
  });
  return {
    size: bags.length,
    weights: weightedSample
      ? bags.map(({ labels }) => 1 / (strata.get(labels.join()) as Bag[]).length)
      : undefined,
    async example(index) {
      const { branches, labels } = bags[index];
      const fields: Record<string, Tensor> = {
        labels: vectorOf(labels),
        present: vectorOf(branches.map(({ length }) => Math.sign(length))),
      };
      for (const [branch, slides] of branches.entries())
        fields[`bag${branch}`] = await joinSlides(store, slides, width);
      return fields;
    },
  };
}

async function validate(
  predictor: Predictor,
  weights: Weights,
  store: FeatureStore,
  bags: readonly Bag[],
): Promise<Metrics> {
  const assessments = await assessAll(predictor.using(weights), store, bags);
  const scores = predictor.architecture.classes.map((classes, task) =>
    scoreTask(assessments, task, classes),
  );
  const byTask = scores.flatMap(({ loss, accuracy, auc, confusion }, task) =>
    [
      ...Object.entries({ loss, error: 1 - accuracy, auc }),
      ...recallsOf(confusion).map((recall, label) => [`class${label}_acc`, recall]),
    ].map(([name, value]) => [`task${task + 1}_${name}`, value]),
  );
  return {
    loss: mean(scores.map(({ loss }) => loss).filter(Number.isFinite)),
    ...Object.fromEntries(byTask),
  };
}

export async function fitFold(
  given: Readonly<Record<"train" | "val", readonly Bag[]>>,
  { predictor, store, recipe }: { predictor: Predictor; store: FeatureStore; recipe: Recipe },
  options: Pick<TrainOptions, "folder" | "device" | "threads" | "signal" | "onProgress">,
): Promise<Weights> {
  const { architecture } = predictor;
  const { seed, earlyStopping, maxEpochs } = recipe;
  const some = new Random(seed)
    .permutation(given.train.length)
    .subarray(0, Math.ceil(given.train.length / 100));
  const bags = recipe.testing ? Array.from(some, (i) => given.train[i]) : given.train;
  if (bags.length === 0)
    throw new HistoloomError(
      "invalid-argument",
      `The split for ${options.folder} has no slides to train on.`,
    );
  const slides = bags.flatMap(({ branches }) => branches.flat());
  const spread = store.scalingOf(slides);
  const finish = (weights: Weights): Weights =>
    recipe.standardise ? absorbScaling(weights, inputLayersOf(architecture), spread) : weights;
  const validates = given.val.length > 0;
  const { weights } = await train(
    taskOf(architecture, recipe, recipe.standardise ? spread : undefined),
    {
      ...options,
      seed,
      data: datasetOf(bags, store, architecture.inputWidth, recipe),
      batchSize: 1,
      steps: maxEpochs * bags.length,
      validation: validates
        ? (trained) => validate(predictor, finish(trained), store, given.val)
        : undefined,
      ...(earlyStopping
        ? { patience: PATIENCE, minSteps: LEAST_EPOCHS * bags.length }
        : { select: { latest: true } }),
      // A checkpoint of the tensor fusion takes most of a gigabyte.
      checkpointSeconds: 120,
      config: { recipe, "bags and features": await digestOf(given, [spread.means]) },
    },
  );
  return finish(weights);
}
