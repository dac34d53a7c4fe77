// Label images for image files.

import { join } from "node:path";
import { checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { encodeLabels } from "../formats/images.ts";
import type { DeviceChoice } from "../nn/devices.ts";
import { findImages, readImage } from "../sources/image-files.ts";
import { slideNameOf, withSlide } from "../sources/open.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { displayNameOf } from "../storage/locations.ts";
import { type Segmenter, type SegmenterOptions, withSegmenter } from "./segmenter.ts";

const SUFFIX = ".labels.png";

export interface SegmentFilesOptions extends SegmenterOptions {
  /** Microns per pixel, whatever the files record. Without it, they must record theirs. */
  readonly mpp?: number;
  readonly signal?: AbortSignal;
  onProgress?(share: number): void;
}

export type SegmentedFile = { readonly image: string } & (
  | { readonly labels: string; readonly nuclei: number }
  | { readonly error: string }
);

export interface SegmentedFiles extends DeviceChoice {
  /** Its name and id. */
  readonly model: string;
  readonly files: readonly SegmentedFile[];
}

function checkNamesDiffer(images: readonly string[]): void {
  const seen = new Map<string, string>();
  for (const image of images) {
    const other = seen.get(slideNameOf(image).toLowerCase());
    if (other)
      throw new HistoloomError(
        "invalid-argument",
        `${other} and ${image} would get the same label file. Rename one, or segment them apart.`,
      );
    seen.set(slideNameOf(image).toLowerCase(), image);
  }
}

async function segmentFile(
  location: string,
  folder: string,
  segmenter: Segmenter,
  given?: number,
): Promise<SegmentedFile> {
  const image = displayNameOf(location);
  try {
    const mpp = given ?? (await withSlide(location, {}, async (slide) => slide.requireMpp()));
    const found = await segmenter.segment(await readImage(location), { mpp });
    const labels = join(folder, slideNameOf(location) + SUFFIX);
    await writeAtomically(labels, await encodeLabels(found.labels));
    return { image, labels, nuclei: found.regions.length };
  } catch (error) {
    if (error instanceof HistoloomError) return { image, error: error.message };
    throw error;
  }
}

/** Writes `<stem>.labels.png` for each image: 16-bit instances, of the image's size. One bad file stops no other. */
export async function segmentFiles(
  inputs: readonly string[],
  folder: string,
  options: SegmentFilesOptions = {},
): Promise<SegmentedFiles> {
  checkPositive("mpp", options.mpp ?? 1);
  const images = (await findImages(inputs)).filter((image) => !image.endsWith(SUFFIX));
  checkNamesDiffer(images);
  return withSegmenter(options, async (segmenter) => {
    const files: SegmentedFile[] = [];
    for (const image of images) {
      options.signal?.throwIfAborted();
      files.push(await segmentFile(image, folder, segmenter, options.mpp));
      options.onProgress?.(files.length / images.length);
    }
    return {
      model: `${segmenter.name}:${segmenter.id}`,
      device: segmenter.device,
      notice: segmenter.notice,
      files,
    };
  });
}
