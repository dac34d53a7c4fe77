import { checkInteger } from "../../core/checks.ts";
import { HistoloomError } from "../../core/errors.ts";
import { packagePath } from "../../core/package.ts";
import { adam } from "../../nn/optimisers.ts";
import type { TrainOptions } from "../../nn/training/options.ts";
import type { Task } from "../../nn/training/step.ts";
import { type TrainResult, train } from "../../nn/training/train.ts";
import { findImages } from "../../sources/image-files.ts";
import { withSlide } from "../../sources/open.ts";
import { isSlide } from "../features.ts";
import { autoencoderLosses } from "./autoencoder.ts";
import type { CropSource } from "./crops.ts";
import { planOf } from "./layout.ts";
import { PATCH_SIDE } from "./signatures.ts";

export interface AutoencoderOptions
  extends Pick<
    TrainOptions,
    "steps" | "maxMinutes" | "seed" | "device" | "threads" | "signal" | "onProgress"
  > {
  /** The channels of each layer. Default 256, as in SISH; 32 trains in minutes on a CPU. */
  readonly width?: number;
  /** The side of the crops that it learns from: a multiple of 16. Default 128. */
  readonly crop?: number;
  /** Microns per pixel, for slides that record none. */
  readonly mpp?: number;
}

const BATCH_SIZE = 4;
const EPOCHS = 10;

async function patchesOf(
  inputs: readonly string[],
  mpp: number | undefined,
): Promise<CropSource["patches"]> {
  const groups: CropSource["patches"][] = [];
  for (const location of await findImages(inputs)) {
    await withSlide(location, { mpp }, async (image) => {
      const { corners, side } = isSlide(image)
        ? await planOf(image)
        : { corners: undefined, side: 0 };
      groups.push(
        corners?.map(([x, y]) => ({ location, rect: { x, y, width: side, height: side } })) ?? [
          { location },
        ],
      );
    });
  }
  return groups.flat();
}

/** Trains on slides or patches, for ten epochs unless told otherwise. The result is `best.safetensors` in `folder`. */
export async function trainAutoencoder(
  inputs: readonly string[],
  folder: string,
  options: AutoencoderOptions = {},
): Promise<TrainResult> {
  const { width = 256, crop: side = 128, maxMinutes } = options;
  checkInteger("width", width, 1);
  checkInteger("crop", side, 32, PATCH_SIDE);
  if (side % 16 !== 0)
    throw new HistoloomError("invalid-argument", `crop must be a multiple of 16, not ${side}.`);
  const patches = await patchesOf(inputs, options.mpp);
  const task: Task<"images"> = {
    inputs: { images: { shape: [3, side, side] } },
    step({ images }, scope, minimise) {
      const losses = autoencoderLosses(images, width, scope);
      minimise(losses.loss, adam({ rate: 1e-3 }));
      return losses;
    },
  };
  return train(task, {
    ...options,
    folder,
    steps:
      options.steps ?? (maxMinutes ? undefined : Math.ceil((EPOCHS * patches.length) / BATCH_SIZE)),
    data: {
      module: packagePath("dist/search/guided/crops.js"),
      options: { patches, side } satisfies CropSource,
    },
    batchSize: BATCH_SIZE,
    evaluateEvery: 100,
    config: { architecture: "vq-vae", version: 1, width, crop: side },
  });
}
