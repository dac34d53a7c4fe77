import { availableParallelism } from "node:os";
import { checkInteger, checkPositive } from "../../core/checks.ts";
import { packagePath } from "../../core/package.ts";
import { crossEntropy, diceLoss } from "../../nn/losses.ts";
import { muon } from "../../nn/muon.ts";
import { add, sub } from "../../nn/ops/arithmetic.ts";
import { cosineDecay, warmUp } from "../../nn/schedules.ts";
import type { TrainingControls, TrainOptions } from "../../nn/training/options.ts";
import type { Task } from "../../nn/training/step.ts";
import { type TrainResult, train } from "../../nn/training/train.ts";
import { digestOf } from "../../nn/weights.ts";
import { CARD_FORMAT, type ModelCard } from "../card.ts";
import { writeInt8Copy } from "../int8-copy.ts";
import { type LabelOptions, surveyLabels } from "../labelled-set.ts";
import { COMPACT, type CompactSpec, compactNetwork } from "../networks/compact.ts";
import { findPairs } from "../pairs.ts";
import { imageNetInput } from "../pixels.ts";
import fitDataset, { type FitData } from "./dataset.ts";
import { readFields } from "./fields.ts";
import { CROP_SIDE, chooseNetwork, chooseScale } from "./plan.ts";

export interface TissueFitOptions
  extends LabelOptions,
    TrainingControls,
    Pick<TrainOptions, "steps" | "maxMinutes" | "seed"> {
  /** How much to reduce the images. Default: as much as the thinnest class allows. */
  readonly downsample?: number;
}

export interface TissueFit extends TrainResult {
  readonly card: ModelCard;
}

const DEFAULT_MINUTES = 10;
const BATCH_SIZE = 8;
/** Roughly, on one core. It sizes a fit that is given in steps. */
const STEPS_PER_MINUTE = 1000;
/** Of the network's pixels: more than a fit could look at, and at most half a gigabyte. */
const PIXELS = { perMinute: 2 ** 25, most: 2 ** 27 };
/** For saving the model, its copy in 8 bits and its curves. */
const CLOSING_MINUTES = 2.5 / 60;

function taskOf({ network, classes }: ModelCard<CompactSpec>): Task<"images" | "labels"> {
  const cells = CROP_SIDE / COMPACT.cell;
  return {
    inputs: {
      images: { shape: [3, CROP_SIDE, CROP_SIDE] },
      labels: { shape: [cells, cells], type: "int32" },
    },
    step({ images, labels }, scope, minimise) {
      const logits = compactNetwork(imageNetInput(images), scope, network, classes.length);
      const missed = diceLoss(logits, labels);
      const loss = add(crossEntropy(logits, labels), missed);
      minimise(
        loss,
        muon({ rate: warmUp(30, cosineDecay(0.01)), weightDecay: 0.1, decayMatricesOnly: true }),
      );
      return { loss, dice: sub(1, missed) };
    },
  };
}

/**
 * Trains a light network from random weights. The budget includes reading the data.
 *
 * @param images A folder of images or slides, or one of them.
 * @param truths Their class masks or annotations, under the same names.
 * @param folder Becomes the model. A training there is resumed.
 */
export async function fitTissueModel(
  images: string,
  truths: string,
  folder: string,
  options: TissueFitOptions = {},
): Promise<TissueFit> {
  const started = performance.now();
  const { steps, maxMinutes = steps ? undefined : DEFAULT_MINUTES, seed = 0, signal } = options;
  // One core is left to make the batches.
  const { threads = Math.max(1, availableParallelism() - 1) } = options;
  checkInteger("steps", steps ?? 1, 1);
  const minutes = maxMinutes ?? (steps as number) / STEPS_PER_MINUTE;
  checkPositive("maxMinutes", minutes);
  checkPositive("downsample", options.downsample ?? 1);
  const set = await surveyLabels(await findPairs(images, truths), options);
  const scale = chooseScale(set, options.downsample);
  // So small a network gains little from more than a few threads.
  const cores = maxMinutes ? Math.sqrt(threads) : 1;
  const card = {
    ...CARD_FORMAT,
    network: chooseNetwork(minutes * cores),
    classes: set.classes,
    coding: set.coding,
    ...scale,
  };
  const maxPixels = Math.min(PIXELS.most, Math.max(1, minutes) * PIXELS.perMinute);
  const fields = await readFields(set, scale, { maxPixels, seed, signal });
  const spent = (performance.now() - started) / 60_000 + CLOSING_MINUTES;
  const data: FitData = { fields, classes: card.classes.length };
  const result = await train(taskOf(card), {
    ...options,
    folder,
    threads,
    maxMinutes: maxMinutes && Math.max(maxMinutes / 2, maxMinutes - spent),
    data: {
      module: packagePath("dist/segment/fit/dataset.js"),
      options: data,
    },
    batchSize: BATCH_SIZE,
    evaluateEvery: 50,
    // With the data's digest, other images cannot resume this training by mistake.
    config: {
      ...card,
      data: await digestOf(
        {},
        fields.flatMap(({ image, labels }) => [image.data, labels.data]),
      ),
    },
  });
  await writeInt8Copy(folder, card, result.weights, fitDataset(data));
  return { ...result, card };
}
