// A synthetic section as a scanner would see it, with or without one defect.

import { areaOf, type Point, type Size } from "../core/geometry.ts";
import { clamp } from "../core/numbers.ts";
import { Random } from "../core/random.ts";
import type { Rgb, RgbImage } from "../core/raster.ts";
import { gaussianBlur } from "../imaging/filters.ts";
import { drawSection, type Section } from "./section.ts";

export type Defect = "none" | "blurred" | "folded" | "inked" | "pale" | "blank";

export interface SyntheticSlide {
  readonly image: RgbImage;
  /** The centre of every nucleus that was drawn. */
  readonly nuclei: readonly Point[];
}

const GLASS = 244;
const HAEMATOXYLIN: Rgb = [0.8, 0.95, 0.36];
const EOSIN: Rgb = [0.1, 0.92, 0.42];
const GREEN_PEN: Rgb = [1.7, 0.4, 0.62];

/** The right three fifths drift out of focus. */
function defocus(section: Section): void {
  const { width, height } = section;
  for (const data of [section.haematoxylin, section.eosin]) {
    const blurred = gaussianBlur({ data, width, height }, { sigma: 4, border: "repeat" }).data;
    for (let pixel = 0; pixel < data.length; pixel++) {
      const amount = clamp(((pixel % width) / width - 0.4) * 30, 0, 1);
      data[pixel] += amount * (blurred[pixel] - data[pixel]);
    }
  }
}

/** A wavy band in which the section lies three layers deep. */
function fold(section: Section): void {
  const { width, height } = section;
  for (const data of [section.haematoxylin, section.eosin]) {
    for (let x = 0; x < width; x++) {
      const u = x / width;
      const top = Math.round(height * (0.25 + 0.4 * u + 0.03 * Math.sin(11 * u)));
      const depth = Math.round(height * (0.035 + 0.012 * Math.sin(17 * u)));
      for (let y = top; y < top + depth; y++) {
        const pixel = y * width + x;
        if (data[pixel] > 0)
          data[pixel] += data[pixel + depth * width] + data[pixel + 2 * depth * width];
      }
    }
  }
}

/** How much ink lies at a point: an open loop, as drawn round a region of interest. */
function penAt(u: number, v: number): number {
  const angle = Math.atan2(v - 0.47, u - 0.58);
  const distance = Math.hypot(u - 0.58, v - 0.47) - 0.33 - 0.015 * Math.sin(3 * angle);
  return angle > 1.4 && angle < 2.4 ? 0 : clamp(4 - 240 * Math.abs(distance), 0, 1);
}

function scan(
  { width, height, haematoxylin, eosin }: Section,
  strength: number,
  isInked: boolean,
): RgbImage {
  const data = new Uint8ClampedArray(3 * width * height).fill(GLASS);
  for (let pixel = 0; pixel < width * height; pixel++) {
    const ink = isInked ? penAt((pixel % width) / width, pixel / width / height) : 0;
    if (ink === 0 && eosin[pixel] === 0) continue;
    for (let c = 0; c < 3; c++) {
      const stain = haematoxylin[pixel] * HAEMATOXYLIN[c] + eosin[pixel] * EOSIN[c];
      data[3 * pixel + c] = GLASS * Math.exp(-strength * stain - ink * GREEN_PEN[c]);
    }
  }
  return { data: new Uint8Array(data.buffer), width, height, channels: 3 };
}

/** The same seed draws the same section, whatever the defect. */
export function drawSlide(size: Size, defect: Defect, seed: number): SyntheticSlide {
  if (defect === "blank") {
    const data = new Uint8Array(3 * areaOf(size)).fill(GLASS);
    return { image: { data, width: size.width, height: size.height, channels: 3 }, nuclei: [] };
  }
  const random = new Random(seed);
  const section = drawSection(size, random);
  if (defect === "blurred") defocus(section);
  if (defect === "folded") fold(section);
  const strength = defect === "pale" ? 0.35 : random.uniform(0.9, 1.1);
  return { image: scan(section, strength, defect === "inked"), nuclei: section.nuclei };
}
