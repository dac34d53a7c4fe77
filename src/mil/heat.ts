// From the attention of patches to a picture.

import {
  boundsOf,
  intersect,
  type Rect,
  reducedSize,
  relativeTo,
  type Size,
  scaleRect,
} from "../core/geometry.ts";
import type { Mask, Plane, Raster, RgbImage } from "../core/raster.ts";
import { type ColourMap, colourAt } from "../imaging/colour-maps.ts";
import { gaussianBlur } from "../imaging/filters.ts";
import type { Grid } from "./source.ts";

const MAX_OVERLAY_SIDE = 2048;
const OVERLAY_PIXELS_PER_PATCH = 8;

/** Each score's average rank among the reference, as a share of its size. */
export function rankSharesOf(scores: Float32Array, reference: Float32Array = scores): Float32Array {
  const sorted = reference.toSorted();
  function countWhere(holds: (value: number) => boolean): number {
    let [low, high] = [0, sorted.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (holds(sorted[middle])) low = middle + 1;
      else high = middle;
    }
    return low;
  }
  return scores.map((score) => {
    const [below, upTo] = [
      countWhere((value) => value < score),
      countWhere((value) => value <= score),
    ];
    return (below + upTo + Number(upTo > below)) / 2 / sorted.length;
  });
}

/** The mean value of the patches over each pixel of `region`, drawn at `size`. NaN where there are none. */
export function averageOver(
  { corners, side }: Grid,
  values: Float32Array,
  region: Rect,
  size: Size,
): Plane {
  const { width, height } = size;
  const [totals, counts] = [new Float32Array(width * height), new Uint16Array(width * height)];
  for (const [i, [x, y]] of corners.entries()) {
    const scaled = scaleRect(
      relativeTo({ x, y, width: side, height: side }, region),
      width / region.width,
      height / region.height,
    );
    const part = intersect(scaled, boundsOf(size));
    for (let row = part.y; row < part.y + part.height; row++) {
      for (let pixel = row * width + part.x; pixel < row * width + part.x + part.width; pixel++) {
        totals[pixel] += values[i];
        counts[pixel]++;
      }
    }
  }
  return { data: totals.map((total, pixel) => total / counts[pixel]), width, height };
}

/** By a Gaussian of that odd width, with OpenCV's deviation for it. The glass around the patches does not darken their rim. */
export function smoothHeat(heat: Plane, kernelWidth: number): Plane {
  const radius = kernelWidth >> 1;
  const blur = (read: (value: number) => number): Float32Array =>
    gaussianBlur(
      { ...heat, data: heat.data.map(read) },
      { sigma: 0.3 * (radius - 1) + 0.8, radius, border: "mirror" },
    ).data;
  const [totals, weights] = [
    blur((value) => value || 0),
    blur((value) => Number(!Number.isNaN(value))),
  ];
  return {
    ...heat,
    data: heat.data.map((value, i) => (Number.isNaN(value) ? value : totals[i] / weights[i])),
  };
}

/** RGBA, clear where the heat is NaN or there is no tissue. */
export function colourHeat(
  { data, width, height }: Plane,
  map: ColourMap,
  tissue?: Mask,
): Raster<Uint8Array> {
  const palette = Array.from({ length: 256 }, (_, level) => [...colourAt(map, level / 255), 255]);
  const pixels = new Uint8Array(4 * data.length);
  for (let i = 0; i < data.length; i++)
    if (!Number.isNaN(data[i]) && tissue?.data[i] !== 0)
      pixels.set(palette[Math.round(255 * Math.min(1, data[i]))], 4 * i);
  return { data: pixels, width, height, channels: 4 };
}

export function blendHeat(
  canvas: RgbImage,
  { data: heat }: Raster<Uint8Array>,
  alpha: number,
): RgbImage {
  const blended = (level: number, i: number): number => {
    const at = 4 * Math.floor(i / 3);
    return heat[at + 3] ? level + alpha * (heat[at + (i % 3)] - level) + 0.5 : level;
  };
  return { ...canvas, data: canvas.data.map(blended) };
}

/** For the viewer, which stretches it over the slide. */
export function overlayOf(slide: Size, grid: Grid, percentiles: Float32Array): Raster<Uint8Array> {
  const downsample = Math.max(
    grid.side / OVERLAY_PIXELS_PER_PATCH,
    Math.max(slide.width, slide.height) / MAX_OVERLAY_SIDE,
  );
  return colourHeat(
    averageOver(grid, percentiles, boundsOf(slide), reducedSize(slide, downsample)),
    "coolwarm",
  );
}
