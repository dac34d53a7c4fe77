// Nuclei without a model, by the steps of CellProfiler's IdentifyPrimaryObjects: threshold the
// haematoxylin image, then split clumps by a watershed from its peaks.

import { checkPositive } from "../core/checks.ts";
import { clamp } from "../core/numbers.ts";
import { checkRgb, type Labels, type Plane, type RgbImage } from "../core/raster.ts";
import { Components, fillHoles } from "../imaging/components.ts";
import { gaussianBlur } from "../imaging/filters.ts";
import { atLeast } from "../imaging/masks.ts";
import { keepRegions, measureRegions, type Region } from "../imaging/regions.ts";
import { type StainMatrix, stainAbsorption } from "../imaging/stains.ts";
import { otsuThreshold } from "../imaging/thresholds.ts";
import { findPeaks, watershed } from "../imaging/watershed.ts";

/** Haematoxylin, eosin and melanin. */
const STAIN_VECTORS: StainMatrix = [
  [0.644, 0.717, 0.267],
  [0.093, 0.954, 0.283],
  [0.348408, 0.652754, 0.672699],
];

const OTSU_FACTOR = 1.3;

/** 10 to 40 pixels at 20×. */
const NUCLEUS_DIAMETER_MICRONS = { min: 5, max: 20 } as const;

export interface NucleiOptions {
  /** Microns per pixel of the image. The method was made for about 0.5. */
  readonly mpp: number;
  /** On the haematoxylin image, from 0 to 1. By default it is found from this image alone. */
  readonly threshold?: number;
  /** Keep the nuclei that the image's edge cuts. */
  readonly keepEdge?: boolean;
}

export interface Nuclei {
  /** Nucleus `i` has label `i + 1`. They are in raster order of their peaks. */
  readonly labels: Labels;
  readonly regions: readonly Region[];
}

/** The share of light that haematoxylin absorbs, from 0 to 1. */
export function haematoxylinOf(image: RgbImage): Plane {
  return stainAbsorption(image, STAIN_VECTORS, 0);
}

export function nucleusThreshold(haematoxylin: Float32Array): number {
  return clamp(OTSU_FACTOR * otsuThreshold(haematoxylin), 0, 1);
}

function areaOfDisc(diameter: number): number {
  return (Math.PI * diameter ** 2) / 4;
}

export function findNuclei(image: RgbImage, { mpp, threshold, keepEdge }: NucleiOptions): Nuclei {
  checkRgb(image);
  checkPositive("mpp", mpp);
  const minDiameter = NUCLEUS_DIAMETER_MICRONS.min / mpp;
  const maxDiameter = NUCLEUS_DIAMETER_MICRONS.max / mpp;
  const stain = haematoxylinOf(image);

  const smoothed = gaussianBlur(stain, { sigma: 1, border: "renormalise" });
  const foreground = atLeast(smoothed, threshold ?? nucleusThreshold(stain.data));
  const clumps = new Components(fillHoles(foreground, maxDiameter ** 2), 8);

  const sigma = minDiameter / 3.5;
  const radius = Math.max(1, Math.floor((2.35 * sigma) / 2));
  const summits = gaussianBlur(stain, { sigma, radius, border: "renormalise" });
  const peaks = findPeaks(summits, clumps, Math.max(1, minDiameter / 1.5 - 0.5));
  const labels = watershed(stain, clumps, peaks);

  const isNucleus = ({ area, touchesEdge }: Region): boolean =>
    area >= areaOfDisc(minDiameter) &&
    area <= areaOfDisc(maxDiameter) &&
    (keepEdge || !touchesEdge);
  return keepRegions(labels, measureRegions(labels, peaks.length), isNucleus);
}
