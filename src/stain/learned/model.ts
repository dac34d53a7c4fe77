// A trained generator, ours or DSCSI-GAN's. Its tensors tell its kind and width.

import { HistoloomError } from "../../core/errors.ts";
import { boundsOf } from "../../core/geometry.ts";
import { crop, type RgbImage } from "../../core/raster.ts";
import type { Tensor } from "../../core/tensor.ts";
import type { DeviceOptions } from "../../nn/devices.ts";
import { loadNetwork, type Network, weightsOf } from "../../nn/network.ts";
import type { Program } from "../../nn/program.ts";
import { digestOf, readWeights, type Weights } from "../../nn/weights.ts";
import { cropMirrored } from "../../nuclei/tiled-maps.ts";
import { isFolder } from "../../storage/listing.ts";
import { absoluteLocation, joinLocation } from "../../storage/locations.ts";
import { ResourcePool } from "../../storage/resource-pool.ts";
import type { LearnedMethod, LearnedTarget } from "../methods.ts";
import { generator, SIDE_MULTIPLE } from "./generators.ts";
import { fromTensor, toTensor } from "./pixels.ts";

export const GENERATOR_FILE = "generator.safetensors";

const FIRST_FILTERS = { fusion: "down_1.conv_1.0.weight", uNet: "inc.conv.conv.0.weight" };

export interface Generator extends LearnedTarget {
  readonly width: number;
  readonly network: Network<"image">;
  readonly weights: Weights;
}

/** Those of this thread, which stay loaded from one image to the next. */
const loaded = new ResourcePool<Program>(3);

/** The outputs of the layer whose name ends so, if there is one. */
export function widthAt({ tensors }: Weights, ending: string): number | undefined {
  return [...tensors].find(([name]) => name.endsWith(ending))?.[1].shape[0];
}

/** @param location A training's folder, or a file of weights. */
export async function readGenerator(location: string, wanted?: LearnedMethod): Promise<Generator> {
  const path = (await isFolder(location)) ? joinLocation(location, GENERATOR_FILE) : location;
  const file = await readWeights(path);
  const fusionWidth = widthAt(file, FIRST_FILTERS.fusion);
  const width = fusionWidth ?? widthAt(file, FIRST_FILTERS.uNet);
  if (width === undefined) {
    const message = `${file.source} holds no stain generator. Give the folder that histoloom stain train wrote, or a G_params.pkl.`;
    throw new HistoloomError("corrupt", message);
  }
  // Only our own files say which loss a U-Net was trained with.
  const { method: stated = wanted } = (file.config ?? {}) as { method?: LearnedMethod };
  const method = fusionWidth ? "sst" : stated === "ssim-gan" ? stated : "dscsi-gan";
  if (method !== (wanted ?? method)) {
    const message = `${file.source} is a model for ${method}, not ${wanted}. Leave the method out, or give another model.`;
    throw new HistoloomError("invalid-argument", message);
  }
  const network: Network<"image"> = {
    inputs: { image: { shape: [3, "height", "width"] } },
    forward: ({ image }, scope) => ({ generated: generator(method, width)(image, scope) }),
  };
  const weights = weightsOf(network, file);
  const id = await digestOf(
    { width },
    [...weights.tensors.values()].map(({ data }) => data),
  );
  return { method, model: absoluteLocation(path), id, width, network, weights };
}

export async function learnedTarget(
  location: string,
  wanted?: LearnedMethod,
): Promise<LearnedTarget> {
  const { method, model, id } = await readGenerator(location, wanted);
  return { method, model, id };
}

async function load({ model, id }: LearnedTarget, options: DeviceOptions): Promise<Program> {
  const found = await readGenerator(model);
  if (found.id === id) return loadNetwork(found.network, found.weights, options);
  const message = `${found.weights.source} has changed since it was chosen as a stain target. Run the command again.`;
  throw new HistoloomError("io", message);
}

/** Runs the generator on one image, alone and in evaluation mode. */
export async function generate(
  image: RgbImage,
  target: LearnedTarget,
  { device, threads }: DeviceOptions,
): Promise<RgbImage> {
  const [width, height] = [image.width, image.height].map(
    (side) => SIDE_MULTIPLE * Math.ceil(side / SIDE_MULTIPLE),
  );
  const input = toTensor(cropMirrored(image, boundsOf({ width, height })));
  const { generated } = await loaded.use(
    `${target.id} ${device} ${threads}`,
    () => load(target, { device, threads }),
    (program) => program.run({ image: input }),
  );
  return crop(fromTensor(generated as Tensor), boundsOf(image));
}

/** Frees the generators that this thread has loaded. They load again when next needed. */
export function releaseStainModels(): Promise<void> {
  return loaded.close();
}
