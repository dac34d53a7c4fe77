// Pictures reach a network as they are stored, in interleaved bytes, and the graph converts them.

import type { RgbImage } from "../core/raster.ts";
import type { Tensor } from "../core/tensor.ts";
import { preprocess } from "../encoders/encoder.ts";
import { batchSizeOn } from "../encoders/model.ts";
import { IMAGENET } from "../encoders/options.ts";
import { resize } from "../imaging/resample.ts";
import type { DeviceChoice } from "../nn/devices.ts";
import type { Dim } from "../nn/dimensions.ts";
import type { Value, ValueSpec } from "../nn/graph.ts";
import { add, cast, mul } from "../nn/ops/arithmetic.ts";
import { flatten, reshape, transpose } from "../nn/ops/shapes.ts";

export function pixelsSpec(height: Dim, width: Dim = height): ValueSpec {
  return { shape: [height, width, 3], type: "uint8" };
}

export function batchSizeFor(choice: DeviceChoice, most: number): number {
  return choice.device === "cpu" ? Math.min(most, batchSizeOn(choice)) : most;
}

/** A batch of images of one size. */
export function stackPixels(images: readonly RgbImage[]): Tensor<Uint8Array> {
  const [{ data: first, width, height }] = images;
  const shape = [images.length, height, width, 3];
  if (images.length === 1) return { data: first, shape };
  const data = new Uint8Array(images.length * first.length);
  for (const [i, image] of images.entries()) data.set(image.data, i * first.length);
  return { data, shape };
}

/** batch × 3 × height × width, from 0 to 1. */
export function planar(pixels: Value): Value {
  return mul(cast(transpose(pixels, [0, 3, 1, 2])), 1 / 255);
}

/** @param white The value of full brightness in `planes`, whose second axis is the channels. */
function standardise(planes: Value, white: number): Value {
  const { mean, std } = IMAGENET;
  const shape = [3, ...planes.shape.slice(2).map(() => 1)];
  const byChannel = (valueAt: (channel: number) => number): Value =>
    planes.graph.constant({ data: Float32Array.from([0, 1, 2], valueAt), shape });
  const [gains, offsets] = [
    byChannel((c) => 1 / (white * std[c])),
    byChannel((c) => -mean[c] / std[c]),
  ];
  return add(mul(planes, gains), offsets);
}

/** Standardises planar images by ImageNet's statistics. */
export function imageNetInput(images: Value): Value {
  return standardise(images, 1);
}

/** `imageNetInput` of `planar` pixels. */
export function standardised(pixels: Value): Value {
  const planes = transpose(pixels, [0, 3, 1, 2]);
  // Unless they are flat, an 8-bit graph interleaves them again, which is ten times slower.
  return reshape(standardise(cast(flatten(planes, 2)), 255), planes.shape);
}

export function fitSquare(image: RgbImage, side: number): RgbImage {
  return image.width === side && image.height === side
    ? image
    : resize(image, { width: side, height: side }, "triangle");
}

/** One image as a training takes it: 3 × side × side, from 0 to 1. */
export function planesFrom(image: RgbImage, side: number): Tensor {
  const { data } = preprocess([image], { inputSize: side, mean: [0, 0, 0], std: [1, 1, 1] });
  return { data, shape: [3, side, side] };
}
