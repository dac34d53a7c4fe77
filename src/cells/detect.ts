import { join } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { scalePoint } from "../core/geometry.ts";
import { findImages } from "../sources/image-files.ts";
import { slideNameOf, withSlide } from "../sources/open.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { isFolder } from "../storage/listing.ts";
import { displayNameOf } from "../storage/locations.ts";
import { withMask } from "./areas.ts";
import { type Backbone, type BackboneOptions, withBackbone } from "./backbone.ts";
import { caseNameOf, checkCasesDiffer } from "./cases.ts";
import {
  checkEnsembleOptions,
  detectionsOf,
  type EnsembleOptions,
  type JudgedNucleus,
} from "./ensemble.ts";
import { type Heads, openHeads } from "./heads.ts";
import { detectionFileName, detectionFileOf } from "./point-files.ts";

export interface DetectOptions extends BackboneOptions, EnsembleOptions {
  /** Files, or folders of them. Several make an ensemble. */
  readonly heads: readonly string[];
  /** For one slide, an image that is nonzero where cells are wanted; or a folder with `<case>_mask` images. */
  readonly mask?: string;
  /** Microns per pixel, for slides that record none. */
  readonly mpp?: number;
  readonly signal?: AbortSignal;
  onProgress?(share: number): void;
}

/** The number of points in each file, or why there are none. */
export type DetectedSlide = { readonly slide: string } & (
  | { readonly folder: string; readonly counts: Readonly<Record<string, number>> }
  | { readonly error: string }
);

export interface DetectionJob {
  readonly slide: string;
  readonly mask?: string;
  readonly folder: string;
}

function detectSlide(
  job: DetectionJob,
  backbone: Backbone,
  heads: Heads,
  options: DetectOptions,
): Promise<DetectedSlide> {
  return withSlide(job.slide, { mpp: options.mpp }, async (slide) => {
    const mpp = slide.requireMpp();
    const nuclei: JudgedNucleus[] = [];
    await withMask(job.mask, slide, async (area) => {
      for await (const { points, embeddings, share } of backbone.nucleiOf(slide, area)) {
        options.signal?.throwIfAborted();
        heads.checkBackbone({ ...backbone, embeddingWidth: embeddings.shape[1] });
        for (const [i, opinions] of (await heads.judge(embeddings)).entries())
          nuclei.push({ point: scalePoint(points[i], mpp), opinions });
        options.onProgress?.(share);
      }
    });
    const counts: Record<string, number> = {};
    for (const [name, detections] of detectionsOf(nuclei, heads.classes, options)) {
      await writeAtomically(
        join(job.folder, detectionFileName(name)),
        JSON.stringify(detectionFileOf(name, detections, mpp)),
      );
      counts[name] = detections.length;
    }
    return { slide: slide.name, folder: job.folder, counts };
  });
}

/** The backbone runs once, however many heads there are. One bad slide stops no other. */
export async function runDetection(
  jobs: readonly DetectionJob[],
  options: DetectOptions,
): Promise<DetectedSlide[]> {
  checkEnsembleOptions(options);
  const heads = await openHeads(options.heads, options);
  return withBackbone(options, async (backbone) => {
    const { embeddingWidth } = backbone;
    if (embeddingWidth !== undefined) heads.checkBackbone({ ...backbone, embeddingWidth });
    const results: DetectedSlide[] = [];
    for (const [i, job] of jobs.entries()) {
      const onProgress = (share: number): void => options.onProgress?.((i + share) / jobs.length);
      const failure = (error: unknown): DetectedSlide => {
        if (error instanceof HistoloomError)
          return { slide: displayNameOf(job.slide), error: error.message };
        throw error;
      };
      results.push(
        await detectSlide(job, backbone, heads, { ...options, onProgress }).catch(failure),
      );
    }
    return results;
  }).finally(heads.close);
}

async function masksFor(
  slides: readonly string[],
  given: string | undefined,
): Promise<(string | undefined)[]> {
  if (given === undefined) return [];
  if (!(await isFolder(given))) {
    if (slides.length === 1) return [given];
    throw new HistoloomError(
      "invalid-argument",
      `One mask cannot serve ${slides.length} slides. Give a folder of masks.`,
    );
  }
  const masks = new Map((await findImages([given])).map((mask) => [slideNameOf(mask), mask]));
  return slides.map((slide) => {
    const mask = masks.get(`${caseNameOf(slide)}_mask`) ?? masks.get(slideNameOf(slide));
    if (mask && mask !== slide) return mask;
    throw new HistoloomError(
      "invalid-argument",
      `${given} has no mask for ${slide}. Name it ${caseNameOf(slide)}_mask.`,
    );
  });
}

/** Writes `<folder>/<case>/detected-<class>.json` for each slide, with points in millimetres. */
export async function detectCells(
  inputs: readonly string[],
  folder: string,
  options: DetectOptions,
): Promise<DetectedSlide[]> {
  const slides = (await findImages(inputs)).filter(
    (image) => !slideNameOf(image).endsWith("_mask"),
  );
  checkCasesDiffer(slides);
  const masks = await masksFor(slides, options.mask);
  return runDetection(
    slides.map((slide, i) => ({ slide, mask: masks[i], folder: join(folder, caseNameOf(slide)) })),
    options,
  );
}
