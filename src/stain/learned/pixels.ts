// Between 8-bit RGB and what the networks take.

import type { RgbImage } from "../../core/raster.ts";
import type { Tensor } from "../../core/tensor.ts";

export const MIDDLE_LEVEL = 128;

/** A batch of one. */
export function toTensor({ data, width, height }: RgbImage): Tensor {
  const area = width * height;
  const planes = new Float32Array(3 * area);
  for (let c = 0; c < 3; c++)
    for (let i = 0; i < area; i++) planes[c * area + i] = data[3 * i + c] / MIDDLE_LEVEL - 1;
  return { data: planes, shape: [1, 3, height, width] };
}

export function fromTensor({ data: planes, shape: [, , height, width] }: Tensor): RgbImage {
  const area = width * height;
  const levels = new Uint8ClampedArray(3 * area);
  for (let c = 0; c < 3; c++)
    for (let i = 0; i < area; i++) levels[3 * i + c] = (planes[c * area + i] + 1) * MIDDLE_LEVEL;
  return { data: new Uint8Array(levels.buffer), width, height, channels: 3 };
}
