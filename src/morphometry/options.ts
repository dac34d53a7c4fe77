import { checkChoice, checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import type { Rgb } from "../core/raster.ts";
import { checkPigment } from "../nuclei/classical.ts";

export type ObjectKind = "nuclei" | "cells";

/** What decides a slide's tables and overlays. Plain data, so that it can go to a worker. */
export interface MeasureSettings {
  /** Default `nuclei`. */
  readonly objects?: ObjectKind;
  /** Default `classical`, the method of CellProfiler. */
  readonly method?: "classical" | "model";
  /** With the method `model`, in place of the bundled one. */
  readonly model?: string;
  /** Microns per pixel, for files that record none. For tiles the default is 0.5. */
  readonly mpp?: number;
  /** The pigment's optical densities in red, green and blue. Default: melanin's. */
  readonly pigmentVector?: Rgb;
  /**
   * What excludes an object: the pigmented `regions` that pass the size and border filters (the
   * default), or any pixel over the pigment's `threshold`.
   */
  readonly maskBy?: "regions" | "threshold";
  /** Default true. */
  readonly overlays?: boolean;
}

/** The settings alone, checked. */
export function settingsOf(options: MeasureSettings): MeasureSettings {
  const { objects = "nuclei", method = "classical", maskBy = "regions" } = options;
  const { model, mpp, pigmentVector, overlays } = options;
  checkChoice("objects", objects, ["nuclei", "cells"]);
  checkChoice("method", method, ["classical", "model"]);
  checkChoice("maskBy", maskBy, ["regions", "threshold"]);
  if (mpp !== undefined) checkPositive("mpp", mpp);
  if (pigmentVector) checkPigment(pigmentVector);
  if (method === "model" && objects === "cells") {
    const message = "The model finds nuclei only. Measure cells with --method classical.";
    throw new HistoloomError("invalid-argument", message);
  }
  if (method !== "model" && model !== undefined) {
    throw new HistoloomError("invalid-argument", `To use ${model}, add --method model.`);
  }
  return { objects, method, model, mpp, pigmentVector, maskBy, overlays };
}
