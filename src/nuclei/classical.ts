// Nuclei, cells and pigment without a model, by the steps of CellProfiler's IdentifyPrimaryObjects:
// threshold a stain's image, then split clumps by a watershed from its peaks.

import { checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { clamp } from "../core/numbers.ts";
import { checkRgb, type Labels, type Plane, type Rgb, type RgbImage } from "../core/raster.ts";
import { Components, fillHoles } from "../imaging/components.ts";
import { gaussianBlur } from "../imaging/filters.ts";
import { atLeast } from "../imaging/masks.ts";
import { keepRegions, measureRegions, type Region } from "../imaging/regions.ts";
import { independenceOf, stainAbsorption } from "../imaging/stains.ts";
import { liThreshold, otsuThreshold } from "../imaging/thresholds.ts";
import { findPeaks, watershed } from "../imaging/watershed.ts";

/** Optical densities in red, green and blue. */
const HAEMATOXYLIN: Rgb = [0.644, 0.717, 0.267];
const EOSIN: Rgb = [0.093, 0.954, 0.283];
const MELANIN: Rgb = [0.348408, 0.652754, 0.672699];

/** The scale at which the presets' diameters are CellProfiler's 10, 40 and 100 pixels. */
export const PRESET_MPP = 0.5;

const OTSU_FACTOR = 1.3;
const PIGMENT_THRESHOLD = 0.8;

/** How one kind of object is told from the rest of its stain's image. */
export interface Preset {
  readonly diameterMicrons: { readonly min: number; readonly max: number };
  /** Whether the image is smoothed before it is held against the threshold. */
  readonly smooths: boolean;
  thresholdOf(stain: Float32Array): number;
}

/** Cells are only a looser threshold on haematoxylin: nothing is grown from the nuclei. */
export const PRESETS: Readonly<Record<"nuclei" | "cells" | "pigment", Preset>> = {
  nuclei: { diameterMicrons: { min: 5, max: 20 }, smooths: true, thresholdOf: nucleusThreshold },
  cells: { diameterMicrons: { min: 5, max: 20 }, smooths: true, thresholdOf: liThreshold },
  pigment: {
    diameterMicrons: { min: 5, max: 50 },
    smooths: false,
    thresholdOf: () => PIGMENT_THRESHOLD,
  },
};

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
export function haematoxylinOf(image: RgbImage, pigment: Rgb = MELANIN): Plane {
  return stainAbsorption(image, [HAEMATOXYLIN, EOSIN, pigment], 0);
}

/** The share of light that pigment absorbs, from 0 to 1. */
export function pigmentOf(image: RgbImage, pigment: Rgb = MELANIN): Plane {
  return stainAbsorption(image, [HAEMATOXYLIN, EOSIN, pigment], 2);
}

/** A colour that haematoxylin and eosin can mix cannot be unmixed from them. */
export function checkPigment(pigment: Rgb): void {
  const isDensity = pigment.length === 3 && pigment.every((value) => value >= 0);
  if (isDensity && independenceOf([HAEMATOXYLIN, EOSIN, pigment]) > 0.01) return;
  throw new HistoloomError(
    "invalid-argument",
    `The pigment vector ${pigment.join(",")} cannot be unmixed. Give three optical densities, none negative, that are no mixture of haematoxylin and eosin.`,
  );
}

export function nucleusThreshold(haematoxylin: Float32Array): number {
  return clamp(OTSU_FACTOR * otsuThreshold(haematoxylin), 0, 1);
}

function areaOfDisc(diameter: number): number {
  return (Math.PI * diameter ** 2) / 4;
}

/** @param stain The share of light that the objects' stain absorbs. */
export function findObjects(stain: Plane, preset: Preset, options: NucleiOptions): Nuclei {
  const { mpp, threshold, keepEdge } = options;
  checkPositive("mpp", mpp);
  const minDiameter = preset.diameterMicrons.min / mpp;
  const maxDiameter = preset.diameterMicrons.max / mpp;

  const smoothed = preset.smooths
    ? gaussianBlur(stain, { sigma: 1, border: "renormalise" })
    : stain;
  const foreground = atLeast(smoothed, threshold ?? preset.thresholdOf(stain.data));
  const clumps = new Components(fillHoles(foreground, maxDiameter ** 2), 8);

  const sigma = minDiameter / 3.5;
  const radius = Math.max(1, Math.floor((2.35 * sigma) / 2));
  const summits = gaussianBlur(stain, { sigma, radius, border: "renormalise" });
  const peaks = findPeaks(summits, clumps, Math.max(1, minDiameter / 1.5 - 0.5));
  const labels = watershed(stain, clumps, peaks);

  const isKept = ({ area, touchesEdge }: Region): boolean =>
    area >= areaOfDisc(minDiameter) &&
    area <= areaOfDisc(maxDiameter) &&
    (keepEdge || !touchesEdge);
  return keepRegions(labels, measureRegions(labels, peaks.length), isKept);
}

export function findNuclei(image: RgbImage, options: NucleiOptions): Nuclei {
  checkRgb(image);
  return findObjects(haematoxylinOf(image), PRESETS.nuclei, options);
}
