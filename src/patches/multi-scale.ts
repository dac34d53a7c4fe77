// The grid and multi-centre layouts of multi-scale-tools, from tissue masks or class masks.

import { join } from "node:path";
import { checkChoice, checkInteger, checkPositive, checkShare } from "../core/checks.ts";
import { boundsOf } from "../core/geometry.ts";
import { roundHalfToEven } from "../core/numbers.ts";
import { formatCsvRows } from "../formats/csv.ts";
import { withUniqueNames } from "../sources/batch.ts";
import type { Slide } from "../sources/slide.ts";
import { fileNameOf } from "../storage/locations.ts";
import { namedAfter, openPatchFolder } from "./folder.ts";
import { type Patch, patchesOnGrid } from "./grid.ts";
import { nativeMagnificationOf, unknownMagnification } from "./magnification.ts";
import {
  type MultiScaleMaskOptions,
  readMultiScaleMask,
  USUAL_MASK_MAGNIFICATION,
} from "./multi-scale-mask.ts";
import { forEachSlide, type PatchRun, type PatchRunOptions, type SlideWork } from "./run.ts";

export interface MultiScaleOptions extends PatchRunOptions, MultiScaleMaskOptions {
  /** A grid for each magnification, or concentric patches around the grid of the highest. Default `grid`. */
  readonly mode?: "grid" | "centres";
  /** Default 10 for a grid, and 10 and 5 for centres. */
  readonly magnifications?: readonly number[];
  /** In place of what the slides record. */
  readonly nativeMagnification?: number;
  /** Default 224. */
  readonly size?: number;
  /** Mask pixels between patches. Default 0. */
  readonly gap?: number;
  /** Size cells in whole mask pixels, and guess the native magnification, as multi-scale-tools does. */
  readonly compat?: boolean;
}

const MIN_CONTRAST = 0.1 * 255;

function nativeOf(slide: Slide, { nativeMagnification, compat }: MultiScaleOptions): number {
  const guess = compat && slide.mpp ? (slide.mpp < 0.26 ? 40 : 20) : nativeMagnificationOf(slide);
  const native = nativeMagnification ?? guess;
  if (native === undefined) throw unknownMagnification(slide);
  return native;
}

function folderOf(
  name: string,
  magnification: number,
  centres: readonly number[] | undefined,
  hasClasses: boolean,
): string {
  const [kind, scale] = [hasClasses ? "pixel_wise_" : "", `magnification_${magnification}x`];
  if (centres === undefined) return join(`${kind}single_magnifications`, scale, name);
  const scales = hasClasses ? centres.join("_") : `_${centres.join("_")}_`;
  return join(`${kind}multi_magnifications_centers`, `MAGNIFICATIONS_${scales}`, name, scale);
}

async function writeSlide(
  work: SlideWork,
  output: string,
  magnifications: readonly number[],
  options: MultiScaleOptions,
): Promise<number> {
  const { slide, name } = work;
  const { maskMagnification = USUAL_MASK_MAGNIFICATION, size = 224, gap = 0, compat } = options;
  const native = nativeOf(slide, options);
  const { hasClasses, downsample, maxMean, classOf, isWanted } = await readMultiScaleMask(
    work,
    native,
    options,
  );
  const filter = { maxMean, minContrast: MIN_CONTRAST };

  const centres = options.mode === "centres" ? magnifications : undefined;
  let [kept, total] = [[] as Patch[], 0];
  for (const [i, magnification] of magnifications.entries()) {
    const isContext = centres !== undefined && i > 0;
    const exact =
      compat && !isContext
        ? (native / maskMagnification) * roundHalfToEven((size * maskMagnification) / magnification)
        : (size * native) / magnification;
    const footprint = Math.max(1, isContext ? Math.floor(exact) : Math.round(exact));
    const inset = (centre: Patch): number => Math.floor((centre.width - footprint) / 2);
    const pitch = (compat ? exact : footprint) + gap * downsample;
    const planned = isContext
      ? kept.map((centre) => ({
          ...centre,
          x: centre.x + inset(centre),
          y: centre.y + inset(centre),
          width: footprint,
          height: footprint,
        }))
      : [...patchesOnGrid({ region: boundsOf(slide), footprint, size, pitch })]
          .map((patch) => ({ ...patch, x: Math.round(patch.x), y: Math.round(patch.y) }))
          .filter(isWanted);

    const folder = await openPatchFolder(
      join(output, folderOf(name, magnification, centres, hasClasses)),
      namedAfter(name, /^_\d+\.png$/),
    );
    const written: [string, Patch][] = [];
    for await (const [patch, png] of work.extract(planned, {
      format: "png",
      filter: isContext ? undefined : filter,
    }))
      written.push([folder.write(`${name}_${written.length}.png`, png), patch]);
    if (!isContext) kept = written.map(([, patch]) => patch);
    const labelsOf = (patch: Patch, n: number): number[] =>
      !hasClasses ? [] : centres ? [kept[n], patch].map(classOf) : [classOf(patch)];
    folder.write(
      `${name}_coords_densely.csv`,
      formatCsvRows(written.map(([path, { x, y }]) => [path, 0, x, y, native])),
    );
    folder.write(
      `${name}_${hasClasses ? "labels" : "paths"}_densely.csv`,
      formatCsvRows(written.map(([path, patch], n) => [path, ...labelsOf(patch, n)])),
    );
    folder.finish();
    total += written.length;
  }
  return total;
}

/** A slide without a mask is reported, and stops no other. */
export async function writeMultiScalePatches(
  locations: readonly string[],
  output: string,
  options: MultiScaleOptions,
): Promise<PatchRun> {
  const { mode = "grid", magnifications = mode === "grid" ? [10] : [10, 5] } = options;
  checkChoice("The mode", mode, ["grid", "centres"]);
  for (const value of [
    ...magnifications,
    options.maskMagnification ?? 1,
    options.nativeMagnification ?? 1,
  ])
    checkPositive("A magnification", value);
  checkInteger("The size", options.size ?? 1, 1);
  checkInteger("The gap", options.gap ?? 0, 0);
  checkShare("The fraction", options.fraction ?? 0);
  const falling = [...new Set(magnifications)].sort((a, b) => b - a);
  return forEachSlide(withUniqueNames(locations, fileNameOf), options, (work) =>
    writeSlide(work, output, falling, options),
  );
}
