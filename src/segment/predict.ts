// Segments files: a PNG of class ids for an image, and for a slide a label pyramid, outlines and an overlay.

import { join, resolve } from "node:path";
import { checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { groupBy } from "../core/groups.ts";
import { formatCsv } from "../formats/csv.ts";
import { encodeImage } from "../formats/images.ts";
import type { DeviceChoice } from "../nn/devices.ts";
import { failureOf } from "../sources/batch.ts";
import { withSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { displayNameOf } from "../storage/locations.ts";
import type { TissueClass } from "./classes.ts";
import { writeLabelPyramid } from "./label-pyramid.ts";
import { findRegion, labelSlide } from "./label-slide.ts";
import type { SlideModel, SlideModelOptions } from "./model.ts";
import {
  areasOf,
  type ClassArea,
  encodeOutlines,
  encodeOverlay,
  labelImageOf,
  type Segmented,
} from "./outputs.ts";
import { isImage } from "./slides.ts";

export interface SlideInput {
  /** The stem of its files. */
  readonly id: string;
  readonly location: string;
  /** For a file that records none. */
  readonly mpp?: number;
  saveOverlay?(png: Uint8Array, classes: readonly TissueClass[]): Promise<void>;
}

export interface TissuePredictOptions extends SlideModelOptions {
  /** Microns per pixel, for files that record none. */
  readonly mpp?: number;
  /** Segment a slide's glass too. */
  readonly everywhere?: boolean;
  /** Count pen colours as tissue. */
  readonly keepInk?: boolean;
  /** How much smaller than the slide its label pyramid is. Default 1. */
  readonly labelDownsample?: number;
  readonly signal?: AbortSignal;
  onProgress?(share: number): void;
}

export type TissuePrediction = { readonly id: string; readonly input: string } & (
  | { readonly files: readonly string[]; readonly areas: readonly ClassArea[] }
  | { readonly error: string }
);

export interface TissuePredictions extends DeviceChoice {
  readonly classes: readonly TissueClass[];
  readonly results: readonly TissuePrediction[];
}

/** The part of a slide's progress that is left for writing. */
const WRITING_SHARE = 0.1;

export function checkDistinctIds(inputs: readonly SlideInput[]): void {
  for (const [first, second] of groupBy(inputs, ({ id }) => id.toLowerCase()).values()) {
    if (!second) continue;
    const message = `${displayNameOf(first.location)} and ${displayNameOf(second.location)} would get the same label file. Rename one, or segment them apart.`;
    throw new HistoloomError("invalid-argument", message);
  }
}

function checkInputsSafe(inputs: readonly SlideInput[], folder: string): void {
  const threatened = inputs.find(({ id, location }) =>
    [".png", ".tif"].some(
      (ending) => resolve(folder, id + ending).toLowerCase() === resolve(location).toLowerCase(),
    ),
  );
  if (threatened)
    throw new HistoloomError(
      "invalid-argument",
      `The labels would replace ${threatened.location}. Choose another output folder.`,
    );
}

/** An image is segmented whole and at its own size, and a slide within its tissue and at the model's scale. */
export async function segmentSlide(
  slide: Slide,
  model: SlideModel,
  options: TissuePredictOptions,
): Promise<Segmented> {
  const asImage = isImage(slide);
  const labeller = model.labellerFor(slide);
  const isMasked = !asImage && !options.everywhere && slide.mpp !== undefined;
  const map = await labelSlide(slide, labeller, {
    ...options,
    downsample: asImage ? 1 : Math.max(1, labeller.downsample),
    region: isMasked ? await findRegion(slide, options.keepInk) : undefined,
  });
  return { slide, map, classes: model.classes };
}

async function predictOne(
  slide: Slide,
  input: SlideInput,
  stem: string,
  model: SlideModel,
  options: TissuePredictOptions,
): Promise<{ files: string[]; areas: ClassArea[] }> {
  const { signal, onProgress, labelDownsample = 1 } = options;
  const segmented = await segmentSlide(slide, model, {
    ...options,
    onProgress: (share) => onProgress?.(share * (1 - WRITING_SHARE)),
  });
  const overlay = (!isImage(slide) || input.saveOverlay) && (await encodeOverlay(segmented));
  if (overlay) await input.saveOverlay?.(overlay, model.classes);
  const [areas, details = []] = [areasOf(segmented), await model.writeDetails?.(stem)];
  if (isImage(slide) || !overlay) {
    await writeAtomically(
      `${stem}.png`,
      await encodeImage({ ...labelImageOf(segmented), channels: 1 }, "png"),
    );
    return { files: [`${stem}.png`, ...details], areas };
  }
  const files = [".tif", ".geojson", ".overlay.png"].map((ending) => stem + ending);
  await writeLabelPyramid(files[0], segmented, labelDownsample, {
    signal,
    onProgress: (done, total) => onProgress?.(1 - WRITING_SHARE * (1 - done / total)),
  });
  await writeAtomically(files[1], encodeOutlines(segmented));
  await writeAtomically(files[2], overlay);
  return { files: [...files, ...details], areas };
}

/** Also writes `areas.csv`. One bad file stops no other. */
export async function predictSlides(
  model: SlideModel,
  inputs: readonly SlideInput[],
  folder: string,
  options: TissuePredictOptions,
): Promise<TissuePredictions> {
  checkPositive("mpp", options.mpp ?? 1);
  checkPositive("labelDownsample", options.labelDownsample ?? 1);
  checkDistinctIds(inputs);
  checkInputsSafe(inputs, folder);
  const results: TissuePrediction[] = [];
  for (const [i, input] of inputs.entries()) {
    const { id, location, mpp = options.mpp } = input;
    const onProgress = (share: number): void => options.onProgress?.((i + share) / inputs.length);
    const outcome = await withSlide(location, { mpp }, (slide) =>
      predictOne(slide, input, join(folder, id), model, { ...options, onProgress }),
    ).catch((error) => failureOf(location, error));
    results.push({ id, input: displayNameOf(location), ...outcome });
  }
  const rows = results.flatMap((result) =>
    ("areas" in result ? result.areas : []).map(({ id, name, pixels, mm2, share }) => ({
      slide_id: result.id,
      class_id: id,
      class: name,
      pixels,
      area_mm2: mm2,
      share,
    })),
  );
  const columns = ["slide_id", "class_id", "class", "pixels", "area_mm2", "share"] as const;
  await writeAtomically(join(folder, "areas.csv"), formatCsv(rows, columns));
  return { device: model.device, notice: model.notice, classes: model.classes, results };
}
