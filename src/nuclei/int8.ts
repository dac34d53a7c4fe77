import { rm } from "node:fs/promises";
import { Random } from "../core/random.ts";
import { rowsOf, type Tensor } from "../core/tensor.ts";
import { exportOnnx } from "../nn/network.ts";
import { quantize } from "../nn/onnx/quantize.ts";
import type { Tensors } from "../nn/session.ts";
import type { Dataset } from "../nn/training/sampler.ts";
import type { Weights } from "../nn/weights.ts";
import { CROP_SIDE } from "./dataset.ts";
import { ARCHITECTURE } from "./network.ts";
import { INFERENCE, METADATA_KEY } from "./offset-model.ts";

const CALIBRATION_CROPS = 64;

function asInput(image: Tensor): Tensors {
  const planes = rowsOf(image);
  const levels = new Uint8ClampedArray(image.data.length).map(
    (_, i) => 255 * planes[i % 3][Math.floor(i / 3)],
  );
  return { pixels: { data: new Uint8Array(levels.buffer), shape: [1, CROP_SIDE, CROP_SIDE, 3] } };
}

/** Writes the network in 8 bits, with the ranges that its training examples give its layers. */
export async function exportInt8(path: string, weights: Weights, dataset: Dataset): Promise<void> {
  const random = new Random(0);
  const examples: Tensors[] = [];
  while (examples.length < CALIBRATION_CROPS)
    examples.push(
      asInput((await dataset.example(random.integer(dataset.size), random)).image as Tensor),
    );
  const float = `${path}.float`;
  try {
    await exportOnnx(float, INFERENCE, weights, { [METADATA_KEY]: JSON.stringify(ARCHITECTURE) });
    await quantize(float, path, examples);
  } finally {
    await rm(float, { force: true });
  }
}
