// Tissue is what differs from the slide's own glass in colour, or in density and texture together.
// No threshold is fitted to the tissue, so pale tissue survives beside dark, and an image that is
// all tissue stays whole.

import { checkPositive } from "../core/checks.ts";
import { areaOf } from "../core/geometry.ts";
import { clamp } from "../core/numbers.ts";
import { checkRgb, createMask, type Mask, type RgbImage } from "../core/raster.ts";

import { greyscale } from "../imaging/colour.ts";
import { Components, fillHoles, removeSmall } from "../imaging/components.ts";
import { above, difference, intersection, union } from "../imaging/masks.ts";
import { close, dilate, disc, open } from "../imaging/morphology.ts";
import { Appearance, chromaOf, type PixelRule, TEXTURED } from "./appearance.ts";
import { findInk } from "./ink.ts";

export interface TissueOptions {
  /** Microns per pixel of the image. The method was made for about 8. */
  readonly mpp: number;
  /** Count pen colours as tissue. For trichromes, red chromogens and the like. */
  readonly keepInk?: boolean;
}

export interface Tissue {
  readonly tissue: Mask;
  /** Marker pen, on the tissue or beside it. It never overlaps `tissue`. */
  readonly ink: Mask;
}

const GAP_MICRONS = 16;
/** 0.006 mm² at 8 µm per pixel. */
const MIN_FRAGMENT_PIXELS = 100;
const MIN_HOLE_UM2 = 10_000;
/** In a small field, a hole of this share stays open whatever its size in microns. */
const MAX_HOLE_SHARE = 0.01;
/** Grey structure must be this wide, in pixels, to be more than dust or a crack. */
const MIN_GREY_RADIUS = 7;
/** Width over length, below which a colourless shape is an edge or a scratch. */
const MAX_LINE_THINNESS = 0.03;

const isPinkOrPurple: PixelRule = ({ r, g, b }) => g > b + 0.015 + 0.05 * g && g > 0.9 * r;

/**
 * Dirt and cracks absorb all colours nearly alike, however dark they are. A faint, smooth tint
 * that is not that of H&E comes from the mountant.
 */
const isStained: PixelRule = (pixel) => {
  const { r, g, b, texture } = pixel;
  const isSuspect = texture < TEXTURED && !isPinkOrPurple(pixel);
  return chromaOf(r, g, b) > (isSuspect ? 0.08 : 0.03) + 0.12 * g;
};

/** Tissue with only a faint counterstain is grey. */
const isDenseAndTextured: PixelRule = ({ r, g, b, texture }) =>
  r + g + b > 0.15 && texture > 2 * TEXTURED;

const isOpaque: PixelRule = ({ r, g, b }) => Math.min(r, g, b) > 0.6;

/** Drops long, thin shapes without the colour of H&E, which spares a needle biopsy. */
function removeLines(mask: Mask, appearance: Appearance): Mask {
  const components = new Components(mask, 8);
  const areas = components.areas();
  const bounds = components.bounds();
  const coloured = components.overlaps(appearance.where(isPinkOrPurple, mask));
  return components.select((label) => {
    const { width, height } = bounds[label];
    const isThin = areas[label] < MAX_LINE_THINNESS * (width ** 2 + height ** 2);
    return !isThin || coloured[label] > areas[label] / 2;
  });
}

/** Finds tissue in an overview of a slide, or in one field. A blank image has none. */
export function detectTissue(image: RgbImage, { mpp, keepInk }: TissueOptions): Tissue {
  checkRgb(image);
  checkPositive("mpp", mpp);
  const appearance = new Appearance(image);

  const stained = appearance.where(isStained);
  const grey = appearance.where(isDenseAndTextured);
  const foreground = [stained, grey, appearance.where(isOpaque)].reduce(union);
  const ink = keepInk ? createMask(image) : findInk(appearance, foreground, mpp);
  const clearOfInk = (mask: Mask): Mask => difference(mask, dilate(ink, disc(1)));

  const widelyGrey = open(close(grey, disc(1.5)), disc(MIN_GREY_RADIUS));
  const candidates = union(stained, widelyGrey);
  const shapes = removeLines(close(clearOfInk(candidates), disc(2)), appearance);
  const fragments = close(
    removeSmall(shapes, MIN_FRAGMENT_PIXELS, 8),
    disc(clamp(GAP_MICRONS / mpp, 2, 10)),
  );
  const filled = fillHoles(
    fragments,
    Math.min(MIN_HOLE_UM2 / mpp ** 2, MAX_HOLE_SHARE * areaOf(image)),
  );
  // Some exporters leave what was not scanned pure black.
  return { tissue: clearOfInk(filled), ink: intersection(ink, above(greyscale(image), 2)) };
}
