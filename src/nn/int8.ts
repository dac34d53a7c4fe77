// A network that has just been trained, in 8 bits.

import { join } from "node:path";
import { Random } from "../core/random.ts";
import { rowsOf, type Tensor } from "../core/tensor.ts";
import { withTempFolder } from "../storage/temp-folder.ts";
import { exportOnnx, type Network } from "./network.ts";
import { quantize } from "./onnx/quantize.ts";
import type { Tensors } from "./session.ts";
import type { Dataset } from "./training/sampler.ts";
import type { Weights } from "./weights.ts";

export const INT8_FILE = "int8.onnx";

export interface Int8Export {
  /** Takes `pixels`: height × width × 3 bytes. */
  readonly network: Network;
  readonly weights: Weights;
  readonly metadata: Readonly<Record<string, string>>;
  readonly dataset: Dataset;
  /** The field of an example that holds its image: 3 × height × width, from 0 to 1. */
  readonly field: string;
}

const CALIBRATION_CROPS = 64;

function asInput(image: Tensor): Tensors {
  const [planes, [, height, width]] = [rowsOf(image), image.shape];
  const levels = new Uint8ClampedArray(image.data.length);
  for (let i = 0; i < levels.length; i++) levels[i] = 255 * planes[i % 3][Math.floor(i / 3)];
  return { pixels: { data: new Uint8Array(levels.buffer), shape: [1, height, width, 3] } };
}

/** Writes the network as ONNX, with the ranges that its training examples give its layers. */
export async function exportInt8(path: string, source: Int8Export): Promise<void> {
  const { network, weights, metadata, dataset, field } = source;
  const random = new Random(0);
  const examples: Tensors[] = [];
  while (examples.length < CALIBRATION_CROPS) {
    const example = await dataset.example(random.integer(dataset.size), random);
    examples.push(asInput(example[field] as Tensor));
  }
  await withTempFolder(async (folder) => {
    const float = join(folder, "float.onnx");
    await exportOnnx(float, network, weights, metadata);
    await quantize(float, path, examples);
  });
}
