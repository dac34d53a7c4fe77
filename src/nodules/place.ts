// Puts one nodule into a radiograph.

import { boundsOf, intersect, type Rect } from "../core/geometry.ts";
import { clamp, mean } from "../core/numbers.ts";
import type { Plane } from "../core/raster.ts";
import type { ValueRange } from "../formats/voxel-values.ts";
import { gaussianBlur } from "../imaging/filters.ts";
import { type NodulePatch, projectNodule } from "./patch.ts";
import { blendMixed } from "./poisson.ts";

const CONTRAST = { lowest: 0.4, highest: 1 };
/** The pixels between the nodule and its box, which keep its edge off the border. */
const MARGIN = 2;
/** Detail finer than this share of the box counts as grain. */
const GRAIN_SHARE = 1 / 12;

/** The box's pixels from 0 to 1. Beyond the image its edge is repeated, so that a nodule may run off it. */
function readBox(
  { data, width, height }: Plane<Float64Array>,
  box: Rect,
  { min, max }: ValueRange,
): Plane<Float64Array> {
  const levels = new Float64Array(box.width * box.height).map((_, i) => {
    const x = clamp(box.x + (i % box.width), 0, width - 1);
    const y = clamp(box.y + Math.floor(i / box.width), 0, height - 1);
    return clamp((data[y * width + x] - min) / (max - min), 0, 1) || 0;
  });
  return { data: levels, width: box.width, height: box.height };
}

/**
 * From one pixel to the next, a radiograph's grain is steeper than any but a small nodule, which
 * mixed gradients would then erase. So the nodule competes only with the anatomy at its own scale.
 */
function withoutGrain(box: Plane<Float64Array>): Plane<Float64Array> {
  const sigma = clamp(Math.max(box.width, box.height) * GRAIN_SHARE, 1, 32);
  const { data } = gaussianBlur(
    { ...box, data: new Float32Array(box.data) },
    { sigma, border: "repeat" },
  );
  return { ...box, data: new Float64Array(data) };
}

/**
 * Blends a nodule into `box`, in place. No pixel outside the box, or on its outline, changes.
 *
 * @param range The values of the slice before any nodule, which the result stays within.
 * @returns The contrast that it was given, or undefined if it casts no shadow at this size.
 */
export function placeNodule(
  slice: Plane<Float64Array>,
  box: Rect,
  patch: NodulePatch,
  range: ValueRange,
): number | undefined {
  const shortest = Math.min(box.width, box.height);
  if (shortest < 3) return undefined;
  const shadow = projectNodule(patch, box, clamp(shortest >> 3, 1, MARGIN));
  const shaded = shadow.data.filter((value) => value > 0);
  if (shaded.length === 0) return undefined;
  const before = readBox(slice, box, range);
  const contrast = clamp(
    Math.log(mean(shaded) / mean(before.data)),
    CONTRAST.lowest,
    CONTRAST.highest,
  );
  const anatomy = withoutGrain(before);
  const blended = blendMixed(anatomy, {
    ...shadow,
    data: shadow.data.map((value) => contrast * value),
  });
  const inside = intersect(box, boundsOf(slice));
  for (let y = inside.y; y < inside.y + inside.height; y++) {
    for (let x = inside.x; x < inside.x + inside.width; x++) {
      const i = (y - box.y) * box.width + x - box.x;
      const level = clamp(before.data[i] + (blended.data[i] - anatomy.data[i]), 0, 1);
      // Half of the change, which softens it.
      slice.data[y * slice.width + x] += ((level - before.data[i]) / 2) * (range.max - range.min);
    }
  }
  return contrast;
}
