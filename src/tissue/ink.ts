// Marker pen is found where its colour is unmistakable, and followed outwards from there.
// Haematoxylin and eosin both absorb green most; DAB absorbs blue most, but red strongly too.

import { clamp } from "../core/numbers.ts";
import type { Mask } from "../core/raster.ts";
import { Components, keepMarked } from "../imaging/components.ts";
import { countSet, difference, intersection, union } from "../imaging/masks.ts";
import { dilate, disc, open } from "../imaging/morphology.ts";
import { type Appearance, chromaOf, type PixelRule, TEXTURED } from "./appearance.ts";

interface Pen {
  readonly isCertain: PixelRule;
  /** The same ink where it is thin, which alone could be stain. */
  readonly isLikely: PixelRule;
  /** Cells can have this colour too, so certain ink must be wider than one, up to this radius. */
  readonly maxCoreRadius: number;
  /** Specks are no strokes. Length also tells thin black lines from dark nuclei. */
  readonly minCoreMicrons: number;
  /**
   * A whole patch of the likely colour is ink if it is smaller than this share of the strokes. Thin
   * blue and black look like faint haematoxylin, and so explain little.
   */
  readonly maxPatchShare: number;
}

const PENS: Readonly<Record<string, Pen>> = {
  green: {
    isCertain: ({ r, g, b }) => r > g + 0.2 && b > 0.8 * g,
    isLikely: ({ r, g, b }) => r > g + 0.02 && b > 0.7 * g,
    maxCoreRadius: 1,
    minCoreMicrons: 40,
    maxPatchShare: 1,
  },
  blue: {
    isCertain: ({ r, g, b }) => r > g + 0.35 && b < g,
    isLikely: ({ r, g, b }) => r > g + 0.04 && b < g,
    maxCoreRadius: 4,
    minCoreMicrons: 0,
    maxPatchShare: 0.1,
  },
  red: {
    isCertain: ({ r, g, b }) => g > 0.75 && b > 0.68 * g && b < 1.2 * g && r < 0.2 * g,
    isLikely: ({ r, g, b }) => b > 0.62 * g && b < 1.25 * g && r < 0.34 * g,
    maxCoreRadius: 4,
    minCoreMicrons: 0,
    maxPatchShare: 1,
  },
  black: {
    isCertain: ({ r, g, b }) => g > 1.2 && chromaOf(r, g, b) < 0.25 * g,
    isLikely: ({ r, g, b }) => Math.min(r, g, b) > 1.2 || chromaOf(r, g, b) < 0.3 * g,
    maxCoreRadius: 1,
    minCoreMicrons: 80,
    maxPatchShare: 0,
  },
};

const CELL_RADIUS_MICRONS = 8;

/** How far from certain ink the likely kind is followed, in pixels. */
const REACH = 24;
const RIM = 8;

function findCores(appearance: Appearance, foreground: Mask, pen: Pen, mpp: number): Mask {
  const radius = clamp(CELL_RADIUS_MICRONS / mpp, 1, pen.maxCoreRadius);
  const cores = new Components(open(appearance.where(pen.isCertain, foreground), disc(radius)), 8);
  const lengths = cores.bounds().map(({ width, height }) => Math.hypot(width, height) * mpp);
  return cores.select((label) => lengths[label] >= pen.minCoreMicrons);
}

function findStrokes(appearance: Appearance, foreground: Mask, pen: Pen, mpp: number): Mask {
  const cores = findCores(appearance, foreground, pen, mpp);
  if (countSet(cores) === 0) return cores;
  const nearby = dilate(cores, disc(REACH));
  const likely = appearance.where(pen.isLikely, foreground);
  const strokes = keepMarked(union(cores, intersection(likely, nearby)), cores);

  const patches = new Components(difference(foreground, strokes), 8);
  const areas = patches.areas();
  const inked = patches.overlaps(likely);
  const maxArea = pen.maxPatchShare * countSet(strokes);
  const isInked = (label: number): boolean =>
    areas[label] < maxArea && inked[label] > areas[label] / 2;
  return union(strokes, patches.select(isInked));
}

/** What is left beside a stroke is ink too, if it is only a rim or is dark and has no structure. */
function findSmudges(appearance: Appearance, foreground: Mask, strokes: Mask): Mask {
  const leftovers = new Components(difference(foreground, strokes), 8);
  const areas = leftovers.areas();
  const onRim = leftovers.overlaps(dilate(strokes, disc(RIM)));
  const isPooled: PixelRule = ({ r, g, b, texture }) => r + g + b > 2.4 && texture < TEXTURED;
  const pooled = leftovers.overlaps(appearance.where(isPooled));
  return leftovers.select(
    (label) => onRim[label] > 0 && Math.max(onRim[label], pooled[label]) > areas[label] / 2,
  );
}

/** The part of the foreground that is green, blue, red or black pen. */
export function findInk(appearance: Appearance, foreground: Mask, mpp: number): Mask {
  const strokes = Object.values(PENS)
    .map((pen) => findStrokes(appearance, foreground, pen, mpp))
    .reduce(union);
  if (countSet(strokes) === 0) return strokes;
  return union(strokes, findSmudges(appearance, foreground, strokes));
}
