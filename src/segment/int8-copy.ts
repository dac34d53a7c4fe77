// A fitted model's copy in 8 bits, which lies beside its weights and segments slides faster.

import { exportInt8, INT8_FILE } from "../nn/int8.ts";
import { readOnnx } from "../nn/onnx/file.ts";
import type { Dataset } from "../nn/training/sampler.ts";
import { digestOf, type Weights } from "../nn/weights.ts";
import { joinLocation } from "../storage/locations.ts";
import type { ModelCard } from "./card.ts";
import { type CompactSpec, compactOnPixels } from "./networks/compact.ts";

const WEIGHTS_KEY = "histoloom.weights";

function digestOfWeights({ tensors }: Weights): Promise<string> {
  const names = [...tensors.keys()].sort();
  return digestOf(
    names,
    names.flatMap((name) => tensors.get(name)?.data ?? []),
  );
}

export async function writeInt8Copy(
  folder: string,
  { network, classes }: ModelCard<CompactSpec>,
  weights: Weights,
  dataset: Dataset,
): Promise<void> {
  await exportInt8(joinLocation(folder, INT8_FILE), {
    network: compactOnPixels(network, classes.length),
    weights,
    metadata: { [WEIGHTS_KEY]: await digestOfWeights(weights) },
    dataset,
    field: "images",
  });
}

/** Undefined if there is none, if it is damaged, or if it is of other weights, as after an interrupted fit. */
export async function readInt8Copy(
  folder: string,
  weights: Weights,
): Promise<Uint8Array | undefined> {
  const copy = await readOnnx(joinLocation(folder, INT8_FILE)).catch(() => undefined);
  return copy && copy.metadata[WEIGHTS_KEY] === (await digestOfWeights(weights))
    ? copy.bytes
    : undefined;
}
