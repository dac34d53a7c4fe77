import { checkInteger, checkPositive, checkShare } from "../core/checks.ts";
import { boundsOf, type Point } from "../core/geometry.ts";
import type { Mask } from "../core/raster.ts";
import { coveredShare } from "../imaging/stretched-mask.ts";
import { type Level, levelForDownsample, SCALE_TOLERANCE } from "../sources/levels.ts";
import type { Slide } from "../sources/slide.ts";
import { patchesOnGrid } from "./grid.ts";

export interface PatchOptions {
  /** Microns per pixel of a patch. */
  readonly mpp: number;
  /** Pixels along a patch's side, at that scale. */
  readonly size: number;
  /** Pixels from one patch to the next, at that scale. Default `size`. */
  readonly step?: number;
  /** The share of a patch that must be tissue. At 0, any tissue will do. */
  readonly minTissue: number;
}

export interface PatchPlan {
  /** Top left corners in level-0 pixels, with x varying slowest. */
  readonly corners: readonly Point[];
  /** A patch's side in level-0 pixels. */
  readonly footprint: number;
  /** The stored level to read patches from. */
  readonly level: Level;
  /** A patch's side once resampled, and its true scale. */
  readonly size: number;
  readonly mpp: number;
}

export function checkPatchOptions({ mpp, size, step = size, minTissue }: PatchOptions): void {
  checkPositive("The patch mpp", mpp);
  checkInteger("The patch size", size, 1);
  checkInteger("The patch step", step, 1);
  checkShare("The least share of tissue", minTissue);
}

export function wholeIfNear(downsample: number): number {
  const whole = Math.round(downsample);
  return Math.abs(whole / downsample - 1) <= SCALE_TOLERANCE ? whole : downsample;
}

/** A patch's side in level-0 pixels. */
export function footprintOf(
  slide: Slide,
  { mpp, size }: Pick<PatchOptions, "mpp" | "size">,
): number {
  return Math.max(1, Math.round(size * wholeIfNear(mpp / slide.requireMpp())));
}

/**
 * Lays one grid over the slide and keeps the patches that lie within it and hold enough tissue. A
 * scale within 2% of a whole multiple of the scan's becomes that multiple, which spares resampling.
 *
 * @param tissue A mask of any size, stretched over the slide.
 */
export function planPatches(slide: Slide, tissue: Mask, options: PatchOptions): PatchPlan {
  checkPatchOptions(options);
  const { mpp, size, step = size, minTissue } = options;
  const slideMpp = slide.requireMpp();
  const [footprint, pitch] = [size, step].map((length) =>
    footprintOf(slide, { mpp, size: length }),
  );

  const corners: Point[] = [];
  const region = boundsOf(slide);
  for (const patch of patchesOnGrid({ region, footprint, size, pitch, order: "columns" })) {
    const share = coveredShare(tissue, slide, patch);
    if (share > 0 && share >= minTissue) corners.push([patch.x, patch.y]);
  }
  const level = levelForDownsample(slide.levels, wholeIfNear(mpp / slideMpp));
  return { corners, footprint, level, size, mpp: (slideMpp * footprint) / size };
}
