// The masks of multi-scale-tools, and what they say of a patch.

import { areaOf, boundsOf, fromEdges, intersect, type Rect, scaleRect } from "../core/geometry.ts";
import { createMask, crop, type Mask, paste } from "../core/raster.ts";
import { countSet } from "../imaging/masks.ts";
import type { Slide } from "../sources/slide.ts";
import { fileNameOf } from "../storage/locations.ts";
import { findCompanion, readSlideMask, sharesOf } from "./masks.ts";
import type { SlideWork } from "./run.ts";

export interface MultiScaleMaskOptions {
  /** With `<file>/<file>_mask_use.png` for tissue, as HistoQC writes it, or `<file>.png` for classes. */
  readonly masks: string;
  /** Default: whichever a slide has, tissue first. */
  readonly maskKind?: "tissue" | "classes";
  /** Default 1.25. */
  readonly maskMagnification?: number;
  /** The share of a patch that must be tissue, and one class. Default 0.7. */
  readonly fraction?: number;
  /** Of two sections side by side, use only the larger. */
  readonly singleSection?: boolean;
  /** The class of each grey. Default 50, 100, 150, 200 and 250 for 0 to 4. */
  readonly greys?: Readonly<Record<string, number>>;
}

/** Patches are in level-0 pixels. */
export interface MultiScaleMask {
  readonly hasClasses: boolean;
  /** Level-0 pixels to one of the mask's. */
  readonly downsample: number;
  /** The palest that a patch of this slide may be. */
  readonly maxMean: number;
  /** −1 where no class covers enough of it. */
  classOf(patch: Rect): number;
  isWanted(patch: Rect): boolean;
}

export const USUAL_MASK_MAGNIFICATION = 1.25;

const GREYS = { 50: 0, 100: 1, 150: 2, 200: 3, 250: 4 };
const NO_CLASS = -1;
const BAND_PIXELS = 20;

/** Clears the half with less tissue, if a nearly empty band runs between the two. */
function keepOneSection(mask: Mask): void {
  const { width, height } = mask;
  const [x, y, reach] = [width >> 1, height >> 1, BAND_PIXELS / 2];
  const splits = [
    [
      fromEdges(x - reach, 0, x + reach, height),
      fromEdges(0, 0, x, height),
      fromEdges(x, 0, width, height),
    ],
    [
      fromEdges(0, y - reach, width, y + reach),
      fromEdges(0, 0, width, y),
      fromEdges(0, y, width, height),
    ],
  ];
  const count = (rect: Rect): number => countSet(mask, intersect(rect, boundsOf(mask)));
  const [, first, second] = splits.find(([band]) => count(band) < 0.01 * areaOf(band)) ?? [];
  if (first === undefined) return;
  const lesser = count(first) >= count(second) ? second : first;
  paste(mask, createMask(lesser), lesser.x, lesser.y);
}

/** Paler slides are allowed paler patches. */
async function maxMeanOf(slide: Slide, mask: Mask): Promise<number> {
  const { data } = await slide.readResized(boundsOf(slide), mask, { rgb: true });
  let total = 0;
  for (let i = 0; i < mask.data.length; i++)
    if (mask.data[i] !== 0) total += data[3 * i] + data[3 * i + 1] + data[3 * i + 2];
  const mean = total / 3 / countSet(mask);
  return mean <= 155 ? 195 : mean <= 180 ? 200 : 205;
}

/** @param native The slide's magnification. */
export async function readMultiScaleMask(
  { slide, location, warn }: SlideWork,
  native: number,
  options: MultiScaleMaskOptions,
): Promise<MultiScaleMask> {
  const {
    maskKind,
    maskMagnification = USUAL_MASK_MAGNIFICATION,
    fraction = 0.7,
    greys = GREYS,
  } = options;
  const file = fileNameOf(location);
  const names = { tissue: `${file}/${file}_mask_use.png`, classes: `${file}.png` };
  const maskFile = await findCompanion(
    options.masks,
    maskKind ? [names[maskKind]] : Object.values(names),
  );
  const hasClasses = maskKind ? maskKind === "classes" : !maskFile.endsWith("_mask_use.png");
  const mask = await readSlideMask(maskFile, slide);
  if (options.singleSection) keepOneSection(mask);
  const nominal = native / maskMagnification;
  const isNominal = Math.abs(slide.width / nominal - mask.width) < 2;
  if (!isNominal)
    warn(`Its mask is not at ${maskMagnification}×, and was stretched over the slide.`);
  const downsample = isNominal ? nominal : slide.width / mask.width;

  const classes = new Map(Object.entries(greys).map(([grey, label]) => [Number(grey), label]));
  const unknown =
    hasClasses && sharesOf(mask.data).find(([grey]) => grey !== 0 && !classes.has(grey));
  if (unknown)
    warn(`Its mask has greys that are no class, such as ${unknown[0]}. Name them with --greys.`);
  const sharesUnder = (patch: Rect): [number, number][] => {
    const cells = scaleRect(patch, 1 / downsample);
    return sharesOf(
      crop(mask, { ...cells, width: cells.width || 1, height: cells.height || 1 }).data,
    );
  };
  const classOf = (patch: Rect): number =>
    sharesUnder(patch).flatMap(([grey, share]) =>
      share >= fraction ? (classes.get(grey) ?? []) : [],
    )[0] ?? NO_CLASS;
  const isWanted = (patch: Rect): boolean =>
    hasClasses
      ? classOf(patch) !== NO_CLASS
      : 1 - (sharesUnder(patch).find(([grey]) => grey === 0)?.[1] ?? 0) >= fraction - 1e-9;
  return { hasClasses, downsample, maxMean: await maxMeanOf(slide, mask), classOf, isWanted };
}
