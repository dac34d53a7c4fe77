// Quality control of one file, outside any study.

import { HistoloomError } from "../core/errors.ts";
import { areaOf, boundsOf } from "../core/geometry.ts";
import { LIMITS } from "../core/limits.ts";
import { checkSameSize, type Mask, type RgbImage } from "../core/raster.ts";
import { decodeMask } from "../formats/images.ts";
import { maskOverWindow } from "../imaging/stretched-mask.ts";
import { BLUR_MPP, describeBlur } from "../qc/blur.ts";
import { type Coverage, coverageOf, type Finding } from "../qc/check.ts";
import { findBlurBy, findResidualBy } from "../qc/choices.ts";
import { FOLD_MPP, type FoldOptions, findFolds } from "../qc/folds.ts";
import {
  compareStains,
  type DominantStains,
  dominantStains,
  MAX_STAINING_DIFFERENCE,
  type StainingOptions,
} from "../qc/staining.ts";
import { otsuTissueMask } from "../qc/tissue-mask.ts";
import { withSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import type { MppOrigin } from "../sources/tile-source.ts";
import { readBytes } from "../storage/locations.ts";
import { withTempFolder } from "../storage/temp-folder.ts";
import { withExecutor } from "./pool.ts";
import { processSlide } from "./process-slide.ts";
import { type CHECKS, FILES, type Summaries } from "./results.ts";
import { type GivenSettings, resolveSettings, type Settings } from "./settings.ts";
import { SlideFolder } from "./slide-folder.ts";
import { summariseStaining } from "./steps/staining.ts";
import { rowOf } from "./table.ts";
import { scaleOf } from "./tiles.ts";
import { type Judgement, judge } from "./verdict.ts";

/** For an image alone: a slide has its own tissue mask and its own surroundings. */
export interface ImageQualityOptions extends Pick<FoldOptions, "nucleusMicrons"> {
  /** What blur and folds examine: a mask of the image's size, or `otsu`. Default: what is darker than glass. */
  readonly mask?: string;
  /** For folds, an image of the surroundings at the same scale, and its mask. Give both or neither. */
  readonly neighbourhood?: string;
  readonly neighbourhoodMask?: string;
  readonly stainMetric?: StainingOptions["metric"];
  readonly singleStainThreshold?: number;
}

export interface QualityOptions
  extends Pick<
      GivenSettings,
      "mpp" | "staining" | "keepInk" | "skipBadTiles" | "checks" | "limits"
    >,
    ImageQualityOptions {
  readonly workers?: number;
  readonly signal?: AbortSignal;
  /** Hears how much is done, from 0 to 1. */
  onProgress?(share: number): void;
}

export interface CheckResult extends Coverage {
  /** The flagged pixels, stretched over the whole file. */
  readonly mask: Mask;
}

interface Checks extends Record<(typeof CHECKS)[number], CheckResult>, Judgement {
  /** An image also has its two estimated `stains`. */
  readonly staining: Summaries["staining"] & { readonly stains?: DominantStains };
  /** By name: the tissue, and what else the checks rested on. */
  readonly otherMasks: Readonly<Record<string, Mask>>;
}

export interface Quality extends Checks {
  readonly blur: CheckResult & { readonly reading: string };
  readonly staining: Checks["staining"] & { readonly isCorrect: boolean | null };
  /** An image is checked whole. A slide is checked within its tissue, as in a study. */
  readonly checkedAs: "image" | "slide";
  readonly mpp: number;
  /** An image without a pixel size is `assumed` to have the 0.44 µm that the checks were made for. */
  readonly mppOrigin: MppOrigin | "assumed";
}

interface Scaled {
  readonly image: RgbImage;
  readonly mpp: number;
  readonly mask?: Mask;
}

const MAX_IMAGE_PIXELS = 2048 ** 2;
const IMAGE_OPTIONS = [
  "mask",
  "neighbourhood",
  "nucleusMicrons",
  "stainMetric",
  "singleStainThreshold",
] as const;

async function readAt(slide: Slide, finestMpp: number, maskFile?: string): Promise<Scaled> {
  const { mpp, downsample, extent } = scaleOf(slide, finestMpp);
  const image = await slide.readScaled(downsample, boundsOf(extent), { rgb: true });
  if (maskFile === undefined) return { image, mpp };
  if (maskFile === "otsu") return { image, mpp, mask: otsuTissueMask(image, mpp) };
  const mask = await decodeMask(await readBytes(maskFile, LIMITS.regionBytes));
  checkSameSize(slide, mask);
  return { image, mpp, mask: maskOverWindow(mask, extent, boundsOf(extent)) };
}

async function checkImage(
  slide: Slide,
  { staining, checks, limits }: Settings,
  options: ImageQualityOptions,
): Promise<Checks> {
  const { nucleusMicrons, stainMetric: metric, singleStainThreshold } = options;
  const [fine, coarse] = [
    await readAt(slide, BLUR_MPP, options.mask),
    await readAt(slide, FOLD_MPP, options.mask),
  ];
  const around =
    options.neighbourhood === undefined
      ? undefined
      : await withSlide(options.neighbourhood, { overrideMpp: slide.mpp }, (area) =>
          readAt(area, FOLD_MPP, options.neighbourhoodMask),
        );
  const neighbourhood = around?.mask && { image: around.image, mask: around.mask };
  const findings = {
    blur: findBlurBy({ ...checks.blur, mask: fine.mask }, fine.image, fine.mpp),
    residual: findResidualBy(checks.residual, fine.image, staining),
    folds: findFolds(coarse.image, { ...coarse, staining, neighbourhood, nucleusMicrons }),
  };
  const [blur, residual, folds] = Object.values(findings).map((finding: Finding) => ({
    ...coverageOf(finding),
    mask: finding.flagged,
  }));
  const stains = dominantStains(fine.image);
  const stained = summariseStaining(
    compareStains(stains, { staining, metric, singleStainThreshold }).differences,
  );
  const shares = { blur: blur.coverage, residual: residual.coverage, folds: folds.coverage };
  const figures = { ...shares, staining: stained.total, ink: null, tissue_mm2: null };
  const passed = Object.entries(findings.folds.passed).map(([channel, mask]) => [
    `folds-${channel}`,
    mask,
  ]);
  return {
    blur,
    residual,
    folds,
    staining: { ...stained, stains: stained.total === null ? undefined : stains },
    otherMasks: { tissue: findings.blur.examined, ...Object.fromEntries(passed) },
    ...judge(blur.coverage === null ? "empty" : "done", figures, limits),
  };
}

async function checkSlide(
  location: string,
  settings: Settings,
  options: QualityOptions,
): Promise<Checks> {
  return withTempFolder(async (path) => {
    const folder = new SlideFolder(path);
    const job = { id: "slide", location, folder: folder.path, settings };
    const { record, error } = await withExecutor(options.workers, (executor) =>
      processSlide(job, ["tissue", "staining", "qc", "folds"], { ...options, executor }),
    );
    const { qc, folds, staining } = record.steps;
    if (!qc || !folds || !staining) throw error;
    const { verdict, reasons } = rowOf(job, record);
    return {
      blur: { ...qc.summary.blur, mask: await folder.readMask(FILES.blur) },
      residual: { ...qc.summary.residual, mask: await folder.readMask(FILES.residual) },
      folds: { ...folds.summary.folds, mask: await folder.readMask(FILES.folds) },
      staining: staining.summary,
      otherMasks: {
        tissue: await folder.readMask(FILES.tissue),
        ink: await folder.readMask(FILES.ink),
      },
      verdict,
      reasons,
    };
  });
}

/**
 * Finds blur, residual artefacts, folds and wrong staining, and gives a verdict. Up to 2048² pixels
 * count as an image, more as a slide.
 */
export async function checkQuality(
  location: string,
  options: QualityOptions = {},
): Promise<Quality> {
  const settings = resolveSettings(options);
  const { mpp = BLUR_MPP, skipBadTiles, limits } = settings;
  if ((options.neighbourhood === undefined) !== (options.neighbourhoodMask === undefined))
    throw new HistoloomError(
      "invalid-argument",
      "A neighbourhood needs both its image and its tissue mask. Give both, or neither.",
    );
  return withSlide(location, { mpp, skipBadTiles }, async (slide) => {
    const isImage = areaOf(slide) <= MAX_IMAGE_PIXELS;
    const unsuited = IMAGE_OPTIONS.find((name) => !isImage && options[name] !== undefined);
    if (unsuited)
      throw new HistoloomError(
        "invalid-argument",
        `${slide.name} is checked as a slide, and ${unsuited} is only for images. Leave it out.`,
      );
    const checks = await (isImage
      ? checkImage(slide, settings, options)
      : checkSlide(location, settings, options));
    const [origin, { total }] = [slide.pixelSize?.origin ?? "user", checks.staining];
    return {
      ...checks,
      blur: { ...checks.blur, reading: describeBlur(checks.blur.coverage) },
      staining: {
        ...checks.staining,
        isCorrect:
          total === null ? null : total < (limits.review.staining ?? MAX_STAINING_DIFFERENCE),
      },
      checkedAs: isImage ? "image" : "slide",
      mpp: slide.requireMpp(),
      mppOrigin: origin === "user" && settings.mpp === undefined ? "assumed" : origin,
    };
  });
}
