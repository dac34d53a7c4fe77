// The tumour classifier: a ResNet-34 whose last map is pooled to 2 × 2.

import { HistoloomError } from "../../core/errors.ts";
import { crop, type RgbImage } from "../../core/raster.ts";
import type { Tensor } from "../../core/tensor.ts";
import { resNet } from "../../nn/backbones/resnet.ts";
import type { DeviceOptions } from "../../nn/devices.ts";
import type { Value } from "../../nn/graph.ts";
import { linear } from "../../nn/layers/linear.ts";
import { loadNetwork, type Network } from "../../nn/network.ts";
import { averagePool } from "../../nn/ops/pooling.ts";
import { flatten } from "../../nn/ops/shapes.ts";
import type { Program } from "../../nn/program.ts";
import type { Scope } from "../../nn/scope.ts";
import { readWeights, type Weights } from "../../nn/weights.ts";
import { isFolder } from "../../storage/listing.ts";
import { joinLocation } from "../../storage/locations.ts";
import { ResourcePool } from "../../storage/resource-pool.ts";
import { widthAt } from "./model.ts";
import { toTensor } from "./pixels.ts";

/** The last map of a smaller patch is a single pixel. */
export const MIN_CLASSIFIED_SIDE = 64;

/** DSCSI-GAN's files number the parts of the ResNet. */
const PARTS = ["conv1", "bn1", "relu", "maxpool", "layer1", "layer2", "layer3", "layer4"];

export interface Classifier {
  /** The channels of the stem, 64 in ResNet-34. */
  readonly width: number;
  readonly weights: Weights;
}

export function classify(
  images: Value,
  scope: Scope,
  width: number,
): { features: Value; logits: Value } {
  const backbone = resNet({ block: "basic", depths: [3, 4, 6, 3], width });
  const maps = backbone.stages(images, scope.at("features")).at(-1) as Value;
  const features = flatten(averagePool((maps.shape[2] as number) - 1, { stride: 1 })(maps));
  return { features, logits: linear(2)(features, scope.at("classifier")) };
}

function renamed<T>(
  tensors: ReadonlyMap<string, T>,
  rename: (part: string) => string,
): Map<string, T> {
  return new Map(
    [...tensors].map(([name, tensor]) => [name.replace(/(?<=features\.)\w+/, rename), tensor]),
  );
}

export function withNumberedParts<T>(tensors: ReadonlyMap<string, T>): Map<string, T> {
  return renamed(tensors, (part) => String(PARTS.indexOf(part)));
}

/** @param location A training's folder, one of its checkpoints, DSCSI-GAN's, or torchvision's ResNet-34. */
export async function readClassifier(location: string): Promise<Classifier> {
  const file = await readWeights(
    (await isFolder(location)) ? joinLocation(location, "best.safetensors") : location,
  );
  const weights = {
    ...file,
    tensors: renamed(file.tensors, (part) => PARTS[Number(part)] ?? part),
  };
  const width = widthAt(weights, "layer1.0.conv1.weight");
  if (width !== undefined) return { width, weights };
  const message = `${file.source} holds no ResNet. Give the folder that histoloom stain train-classifier wrote, or a best.ckpt.`;
  throw new HistoloomError("corrupt", message);
}

/** The log of the odds that a patch is tumour. An oblong one is judged by its middle square. */
export type Judge = (patch: RgbImage) => Promise<number>;

/** Each patch is run alone and in evaluation mode, so that no other can sway its result. */
export async function withJudge<T>(
  { width, weights }: Classifier,
  { device, threads }: DeviceOptions,
  work: (judge: Judge) => Promise<T>,
): Promise<T> {
  const programs = new ResourcePool<Program>(4);
  const networkFor = (side: number): Network<"image"> => ({
    inputs: { image: { shape: [3, side, side] } },
    forward: ({ image }, scope) => ({ logits: classify(image, scope, width).logits }),
  });
  const judge: Judge = async (patch) => {
    const side = Math.min(patch.width, patch.height);
    const [x, y] = [(patch.width - side) >> 1, (patch.height - side) >> 1];
    const image = toTensor(crop(patch, { x, y, width: side, height: side }));
    const { logits } = await programs.use(
      String(side),
      () => loadNetwork(networkFor(side), weights, { device, threads }),
      (program) => program.run({ image }),
    );
    const [normal, tumour] = (logits as Tensor).data;
    return tumour - normal;
  };
  return work(judge).finally(() => programs.close());
}
