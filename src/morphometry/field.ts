// The pipeline on one image: find objects and pigment, and see which objects touch pigment.

import type { Labels, Mask, RgbImage } from "../core/raster.ts";
import { atLeast } from "../imaging/masks.ts";
import {
  findObjects,
  haematoxylinOf,
  type Nuclei,
  PRESETS,
  pigmentOf,
} from "../nuclei/classical.ts";
import type { Segmenter } from "../nuclei/segmenter.ts";
import type { MeasureSettings } from "./options.ts";

export interface Field {
  readonly image: RgbImage;
  readonly objects: Nuclei;
  readonly pigment: Nuclei;
  /** The labels of the objects that share a pixel with pigment. */
  readonly excluded: ReadonlySet<number>;
}

export interface FieldOptions extends MeasureSettings {
  /** Of this image. */
  readonly mpp: number;
  /** By default it is found from this image alone. */
  readonly threshold?: number;
  /** In place of the classical method. */
  readonly segmenter?: Segmenter;
}

async function findWholeObjects(image: RgbImage, options: FieldOptions): Promise<Nuclei> {
  const { objects = "nuclei", mpp, threshold, pigmentVector, segmenter } = options;
  if (!segmenter) {
    return findObjects(haematoxylinOf(image, pigmentVector), PRESETS[objects], { mpp, threshold });
  }
  const { labels, regions } = await segmenter.segment(image, { mpp });
  return { labels, regions: regions.filter(({ touchesEdge }) => !touchesEdge) };
}

function labelsUnder({ data }: Labels, cover: Labels | Mask): Set<number> {
  const labels = new Set<number>();
  for (let pixel = 0; pixel < data.length; pixel++) {
    if (cover.data[pixel] !== 0 && data[pixel] !== 0) labels.add(data[pixel]);
  }
  return labels;
}

/** Objects that the image's edge cuts are left out, as their shape is unknown. */
export async function analyseField(image: RgbImage, options: FieldOptions): Promise<Field> {
  const objects = await findWholeObjects(image, options);
  const stain = pigmentOf(image, options.pigmentVector);
  const pigment = findObjects(stain, PRESETS.pigment, { mpp: options.mpp });
  const cover =
    options.maskBy === "threshold"
      ? atLeast(stain, PRESETS.pigment.thresholdOf(stain.data))
      : pigment.labels;
  return { image, objects, pigment, excluded: labelsUnder(objects.labels, cover) };
}
