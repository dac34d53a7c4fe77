// Quality control of one file, outside any study.

import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { areaOf, boundsOf } from "../core/geometry.ts";
import type { Mask, RgbImage } from "../core/raster.ts";
import { BLUR_MPP, findBlur } from "../qc/blur.ts";
import { type Coverage, coverageOf, type Finding } from "../qc/check.ts";
import { FOLD_MPP, findFolds } from "../qc/folds.ts";
import { findResidual } from "../qc/residual.ts";
import { withSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import type { MppOrigin } from "../sources/tile-source.ts";
import { withExecutor } from "./pool.ts";
import { processSlide } from "./process-slide.ts";
import { type CHECKS, FILES } from "./results.ts";
import { resolveSettings, type Settings } from "./settings.ts";
import { SlideFolder } from "./slide-folder.ts";
import { scaleOf } from "./tiles.ts";

export interface QualityOptions
  extends Partial<Pick<Settings, "mpp" | "staining" | "keepInk" | "skipBadTiles">> {
  readonly workers?: number;
  readonly signal?: AbortSignal;
  /** Hears how much is done, from 0 to 1. */
  onProgress?(share: number): void;
}

export interface CheckResult extends Coverage {
  /** The flagged pixels, stretched over the whole file. */
  readonly mask: Mask;
}

type Checks = Record<(typeof CHECKS)[number], CheckResult>;

export interface Quality extends Checks {
  /** An image is checked whole. A slide is checked within its tissue, as in a study. */
  readonly checkedAs: "image" | "slide";
  readonly mpp: number;
  /** An image without a pixel size is `assumed` to have the 0.44 µm that the checks were made for. */
  readonly mppOrigin: MppOrigin | "assumed";
}

const MAX_IMAGE_PIXELS = 2048 ** 2;

async function checkImage(slide: Slide, { staining }: Settings): Promise<Checks> {
  const readAt = async (finestMpp: number): Promise<[RgbImage, number]> => {
    const { mpp, downsample, extent } = scaleOf(slide, finestMpp);
    return [await slide.readScaled(downsample, boundsOf(extent), { rgb: true }), mpp];
  };
  const [fine, fineMpp] = await readAt(BLUR_MPP);
  const [coarse, coarseMpp] = await readAt(FOLD_MPP);
  const resultOf = (finding: Finding): CheckResult => ({
    ...coverageOf(finding),
    mask: finding.flagged,
  });
  return {
    blur: resultOf(findBlur(fine, { mpp: fineMpp })),
    residual: resultOf(findResidual(fine, { staining })),
    folds: resultOf(findFolds(coarse, { mpp: coarseMpp, staining })),
  };
}

async function checkSlide(
  location: string,
  settings: Settings,
  options: QualityOptions,
): Promise<Checks> {
  const folder = new SlideFolder(await mkdtemp(join(tmpdir(), "histoloom-qc-")));
  try {
    const job = { id: "slide", location, folder: folder.path, settings };
    const { record, error } = await withExecutor(options.workers, (executor) =>
      processSlide(job, ["tissue", "qc", "folds"], { ...options, executor }),
    );
    const { qc, folds } = record.steps;
    if (!qc || !folds) throw error;
    return {
      blur: { ...qc.summary.blur, mask: await folder.readMask(FILES.blur) },
      residual: { ...qc.summary.residual, mask: await folder.readMask(FILES.residual) },
      folds: { ...folds.summary.folds, mask: await folder.readMask(FILES.folds) },
    };
  } finally {
    await rm(folder.path, { recursive: true, force: true });
  }
}

/** Finds blur, residual artefacts and folds. Up to 2048² pixels count as an image, more as a slide. */
export async function checkQuality(
  location: string,
  options: QualityOptions = {},
): Promise<Quality> {
  const settings = resolveSettings(options);
  const { mpp = BLUR_MPP, skipBadTiles } = settings;
  return withSlide(location, { mpp, skipBadTiles }, async (slide) => {
    const isImage = areaOf(slide) <= MAX_IMAGE_PIXELS;
    const checks = await (isImage
      ? checkImage(slide, settings)
      : checkSlide(location, settings, options));
    const origin = slide.pixelSize?.origin ?? "user";
    return {
      ...checks,
      checkedAs: isImage ? "image" : "slide",
      mpp: slide.requireMpp(),
      mppOrigin: origin === "user" && settings.mpp === undefined ? "assumed" : origin,
    };
  });
}
