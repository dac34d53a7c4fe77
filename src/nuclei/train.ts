import { join } from "node:path";
import { checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { packagePath } from "../core/package.ts";
import type { Value } from "../nn/graph.ts";
import { exportInt8, INT8_FILE } from "../nn/int8.ts";
import { binaryCrossEntropy } from "../nn/losses.ts";
import { sigmoid } from "../nn/ops/activations.ts";
import { abs, add, div, mul, sub } from "../nn/ops/arithmetic.ts";
import { sum } from "../nn/ops/reductions.ts";
import { adamW } from "../nn/optimisers.ts";
import { cosineDecay, warmUp } from "../nn/schedules.ts";
import type { TrainOptions } from "../nn/training/options.ts";
import type { Task } from "../nn/training/step.ts";
import { type TrainResult, train } from "../nn/training/train.ts";
import { BUNDLED_WEIGHTS, readNucleiWeights } from "./bundled.ts";
import nucleiDataset, { CROP_SIDE, type TrainingSet } from "./dataset.ts";
import { findLabelled } from "./labelled.ts";
import { ARCHITECTURE, CELL, centred, nucleiNetwork, OFFSET_UNIT } from "./network.ts";
import { INFERENCE, METADATA_KEY } from "./offset-model.ts";

const DEFAULT_STEPS = 2000;

export interface NucleiTrainOptions
  extends Pick<
    TrainOptions,
    "steps" | "maxMinutes" | "seed" | "device" | "threads" | "signal" | "onProgress"
  > {
  /** Microns per pixel: one value, or one for each set. */
  readonly mpp: number | readonly number[];
  /** The float weights to go on from. Default: the bundled one. `scratch` starts from random weights. */
  readonly from?: string;
}

function taskAt(rate: number): Task<"image" | "inside" | "interior" | "offsets" | "weights"> {
  const cells = (channels: number): { shape: number[] } => ({
    shape: [channels, CROP_SIDE / CELL, CROP_SIDE / CELL],
  });
  return {
    inputs: {
      image: { shape: [3, CROP_SIDE, CROP_SIDE] },
      inside: cells(1),
      interior: cells(1),
      offsets: cells(2),
      weights: cells(1),
    },
    step(truth, scope, minimise) {
      const found = nucleiNetwork(centred(truth.image, 1), scope);
      const inside = sigmoid(found.inside);
      const dice = div(
        add(mul(sum(mul(inside, truth.inside)), 2), 1),
        add(sum(add(inside, truth.inside)), 1),
      );
      const misses = mul(abs(sub(found.offsets, truth.offsets)), truth.weights);
      const offsetError = div(sum(misses), add(sum(truth.weights), 1));
      const terms: Value[] = [
        binaryCrossEntropy(found.inside, truth.inside),
        binaryCrossEntropy(found.interior, truth.interior),
        mul(sub(1, dice), 0.5),
        div(offsetError, OFFSET_UNIT),
      ];
      const loss = terms.reduce((total, term) => add(total, term));
      minimise(
        loss,
        adamW({ rate: warmUp(100, cosineDecay(rate)), weightDecay: 0.05, decayMatricesOnly: true }),
      );
      return { loss, dice, offsetError };
    },
  };
}

/**
 * Fine-tunes the nuclei model on instance masks. In `folder`, `int8.onnx` is then the model to
 * run, and `best.safetensors` the one to go on from.
 *
 * @param sets Each as `findLabelled` takes it. Of a table with a `split` column, only `train` is used.
 */
export async function trainNuclei(
  sets: readonly string[],
  folder: string,
  options: NucleiTrainOptions,
): Promise<TrainResult & { readonly model: string }> {
  const {
    from = BUNDLED_WEIGHTS,
    maxMinutes,
    steps = maxMinutes ? undefined : DEFAULT_STEPS,
  } = options;
  const scales = [options.mpp].flat();
  if (scales.length !== 1 && scales.length !== sets.length) {
    throw new HistoloomError(
      "invalid-argument",
      `Give one mpp, or one for each of the ${sets.length} sets.`,
    );
  }
  for (const mpp of scales) checkPositive("mpp", mpp);
  const data: TrainingSet[] = await Promise.all(
    sets.map(async (set, i) => ({
      images: await findLabelled(set, "train"),
      mpp: scales[i] ?? scales[0],
    })),
  );
  const isFresh = from === "scratch";
  const result = await train(taskAt(isFresh ? 4e-3 : 5e-4), {
    ...options,
    folder,
    steps,
    data: { module: packagePath("dist/nuclei/dataset.js"), options: data },
    batchSize: 8,
    evaluateEvery: 100,
    initial: isFresh ? {} : { "": await readNucleiWeights(from) },
    config: {
      ...ARCHITECTURE,
      sets: data.map(({ images, mpp }) => ({ images: images.length, mpp })),
      isFineTuned: !isFresh,
    },
  });
  const model = join(folder, INT8_FILE);
  await exportInt8(model, {
    network: INFERENCE,
    weights: result.weights,
    metadata: { [METADATA_KEY]: JSON.stringify(ARCHITECTURE) },
    dataset: await nucleiDataset(data),
    field: "image",
  });
  return { ...result, model };
}
