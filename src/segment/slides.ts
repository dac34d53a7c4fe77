import { areaOf, type Point, type Rect, type Size } from "../core/geometry.ts";
import { wholeIfNear } from "../patches/plan.ts";
import type { Slide } from "../sources/slide.ts";

/** The size of a model's pixels. */
export interface Scale {
  /** If the training images recorded theirs. */
  readonly mpp?: number;
  /** How much the training images were reduced. */
  readonly downsample: number;
}

const MAX_IMAGE_PIXELS = 4096 ** 2;

/** Rather than a slide. */
export function isImage(slide: Slide): boolean {
  if (slide.format === "png" || slide.format === "jpeg") return true;
  return slide.format === "tiff" && slide.levels.length === 1 && areaOf(slide) <= MAX_IMAGE_PIXELS;
}

/** With a last pixel that the slide may only partly fill. */
export function extentAt({ width, height }: Size, downsample: number): Size {
  return { width: Math.ceil(width / downsample), height: Math.ceil(height / downsample) };
}

/** By microns where both know theirs. Otherwise the slide is taken to have the training images' scale. */
export function downsampleFor(scale: Scale, slide: Pick<Slide, "mpp">): number {
  return scale.mpp && slide.mpp ? wholeIfNear(scale.mpp / slide.mpp) : scale.downsample;
}

/** A square of the reduced slide, centred as nearly as can be on a point at level 0. */
export function windowAround(centre: Point, downsample: number, side: number): Rect {
  const [x, y] = centre.map((place) => Math.round(place / downsample - side / 2));
  return { x, y, width: side, height: side };
}
