import { join } from "node:path";
import { checkChoice, checkInteger, checkPositive } from "../../core/checks.ts";
import { HistoloomError } from "../../core/errors.ts";
import type { Tensor } from "../../core/tensor.ts";
import { writeTorchTensors } from "../../formats/torch/write.ts";
import type { Metrics } from "../../nn/training/step.ts";
import { type TrainResult, train } from "../../nn/training/train.ts";
import { readWeights, saveWeights, type Weights } from "../../nn/weights.ts";
import { findImages } from "../../sources/image-files.ts";
import { linkAtomically } from "../../storage/atomic.ts";
import { LEARNED_METHODS, type LearnedMethod } from "../methods.ts";
import { adversarialTask, type Recipe } from "./adversarial.ts";
import { MIN_CLASSIFIED_SIDE, readClassifier } from "./classifier.ts";
import { SIDE_MULTIPLE } from "./generators.ts";
import { GENERATOR_FILE, readGenerator, widthAt } from "./model.ts";
import { checkDisjoint, lackingLabels, type PatchGroups, readSplit } from "./patch-sets.ts";
import { lengthOf, type PatchTrainOptions, StepLog, sourceOf } from "./training.ts";

export interface StainTrainOptions extends PatchTrainOptions, Partial<Recipe> {
  /** Defaults for a model that a CPU trains in minutes, in place of the paper's. */
  readonly small?: boolean;
  /** A trained tumour classifier, whose features the generator must keep. */
  readonly classifier?: string;
  /** Weights to start the generator from, and the discriminator. */
  readonly from?: string;
  readonly fromDiscriminator?: string;
}

const PUBLISHED = {
  sst: { width: 16, rate: 2e-4, batchSize: 4, epochs: 5 },
  "ssim-gan": { width: 64, rate: 2e-4, batchSize: 1, epochs: 20 },
  "dscsi-gan": { width: 64, rate: 1e-3, batchSize: 2, epochs: 8 },
} as const;

const SMALL_STEPS = 1000;

function publishedRecipe(method: LearnedMethod): Recipe {
  const { width, rate, batchSize } = PUBLISHED[method];
  return {
    method,
    width,
    discriminatorWidth: 32,
    patchSize: 256,
    batchSize,
    rate,
    anneal: false,
    jitter: 0,
    lossWeights: [0.2, 0.4, 0.4],
    pixelWeight: 0,
  };
}

function smallRecipe(method: LearnedMethod, folders: number): Recipe {
  return {
    method,
    width: method === "sst" ? 8 : 16,
    discriminatorWidth: 8,
    patchSize: 64,
    batchSize: 8 / folders,
    rate: 2e-3,
    anneal: true,
    jitter: 1,
    lossWeights: [0.004, 0.4, 0.4],
    pixelWeight: 0.4,
  };
}

function checkRecipe(recipe: Recipe, hasClassifier: boolean): void {
  const { patchSize, lossWeights } = recipe;
  checkInteger("width", recipe.width, 1);
  checkInteger("discriminatorWidth", recipe.discriminatorWidth, 1);
  checkInteger("patchSize", patchSize, hasClassifier ? MIN_CLASSIFIED_SIDE : 2 * SIDE_MULTIPLE);
  checkPositive("rate", recipe.rate);
  const problem = [
    patchSize % SIDE_MULTIPLE !== 0 &&
      `The patch size must be a multiple of ${SIDE_MULTIPLE}, not ${patchSize}.`,
    !(
      lossWeights.length === 3 &&
      [...lossWeights, recipe.pixelWeight].every((weight) => weight >= 0)
    ) &&
      "Give three loss weights: adversarial, feature and reconstruction. No weight may be negative.",
  ].find(Boolean);
  if (problem) throw new HistoloomError("invalid-argument", problem);
}

async function readTrainingPatches(
  patches: string | undefined,
  options: StainTrainOptions,
): Promise<PatchGroups> {
  const labelled = await readSplit(patches, "train", options);
  if (labelled) return labelled;
  if (patches === undefined) throw lackingLabels(patches, "train");
  return [(await findImages([patches])).map((path) => ({ path }))];
}

async function saveNetworks(
  folder: string,
  model: Weights["tensors"],
  suffix: string,
  config: object,
): Promise<void> {
  const [tensors, critic] = ["generator.", "discriminator."].map((prefix) => {
    const own = [...model].filter(([name]) => name.startsWith(prefix));
    return new Map(own.map(([name, tensor]) => [name.slice(prefix.length), tensor as Tensor]));
  });
  await saveWeights(join(folder, GENERATOR_FILE), { tensors, config });
  for (const [name, part] of Object.entries({ G_params: tensors, D_params: critic })) {
    const snapshot = join(folder, `${name}_${suffix}.pkl`);
    await writeTorchTensors(snapshot, part);
    await linkAtomically(snapshot, join(folder, `${name}.pkl`));
  }
}

/**
 * Teaches a generator the look of some patches. `folder` is then a model to normalise with, and
 * also holds DSCSI-GAN's files: `G_params.pkl`, `D_params.pkl`, those of each epoch, and the losses.
 *
 * @param patches Any folder of patches, or one with `tumor_train` and `normal_train`.
 */
export async function trainStainTransfer(
  patches: string | undefined,
  folder: string,
  options: StainTrainOptions = {},
): Promise<TrainResult & { readonly model: string }> {
  checkChoice("method", options.method ?? "dscsi-gan", LEARNED_METHODS);
  const start = options.from ? await readGenerator(options.from, options.method) : undefined;
  const critic = options.fromDiscriminator
    ? await readWeights(options.fromDiscriminator)
    : undefined;
  const classifier = options.classifier ? await readClassifier(options.classifier) : undefined;
  const [groups, valid] = [
    await readTrainingPatches(patches, options),
    await readSplit(patches, "valid", options),
  ];
  checkDisjoint(groups, valid, "valid");

  const { method = start?.method ?? "dscsi-gan", small = false } = options;
  const found: Partial<Recipe> = {
    width: start?.width,
    discriminatorWidth: critic && widthAt(critic, "hidden_layer.conv1.weight"),
  };
  const usual = Object.entries(
    small ? smallRecipe(method, groups.length) : publishedRecipe(method),
  ) as [keyof Recipe, unknown][];
  const recipe = Object.fromEntries(
    usual.map(([name, value]) => [name, options[name] ?? found[name] ?? value]),
  ) as unknown as Recipe;
  checkRecipe(recipe, classifier !== undefined);
  if (valid && valid.length !== groups.length) throw lackingLabels(patches, "train");

  const data = { groups, side: recipe.patchSize, jitter: recipe.jitter };
  const usualLength = small ? { steps: SMALL_STEPS } : PUBLISHED[method];
  const { epochOf, ...length } = lengthOf(groups, recipe.batchSize, options, usualLength);
  const name = method.replace("-gan", "");
  const log = await StepLog.open(folder, name);
  function logStep(step: number, metrics: Metrics): void {
    const {
      discriminatorLoss,
      loss,
      reconstruction,
      ssim,
      dscsi,
      mse,
      accuracy = Number.NaN,
    } = metrics;
    const done = ((step - 1) % length.stepsPerEpoch) + 1;
    const earlier = done > 1 ? Number(log.before(step).at(-1) ?? accuracy) : 0;
    const running = earlier + (accuracy - earlier) / done;
    log.append(epochOf(step), step, [
      discriminatorLoss,
      loss,
      reconstruction,
      1 - ssim,
      dscsi ?? mse,
      running,
    ]);
  }
  const result = await train(adversarialTask(recipe, data, classifier?.width), {
    ...options,
    ...length,
    folder,
    data: sourceOf(data),
    validation: valid && sourceOf({ ...data, groups: valid }),
    // An adversarial loss measures the discriminator as much as the generator, so it picks no best.
    select: { latest: true },
    initial: {
      ...(start && { generator: start.weights }),
      ...(critic && { discriminator: critic }),
      ...(classifier && { classifier: classifier.weights }),
    },
    config: { ...recipe, classifierWidth: classifier?.width },
    onEvaluation: ({ step }, model) =>
      saveNetworks(folder, model, `${name}_${epochOf(step)}`, recipe),
    onProgress(progress) {
      logStep(progress.step, progress.metrics);
      options.onProgress?.(progress);
    },
  });
  return { ...result, model: join(folder, GENERATOR_FILE) };
}
