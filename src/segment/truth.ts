// What a slide is known to show: a mask, or annotations.

import { annotationStemOf, readAnnotationFile } from "../annotations/files.ts";
import { classesOf, LabelMap } from "../annotations/label-map.ts";
import type { Annotation } from "../annotations/model.ts";
import { originOn } from "../annotations/placement.ts";
import { HistoloomError } from "../core/errors.ts";
import { areaOf, boundsOf, intersect } from "../core/geometry.ts";
import { paste } from "../core/raster.ts";
import { listSome } from "../core/words.ts";
import { withSlide } from "../sources/open.ts";
import type { Slide } from "../sources/slide.ts";
import { displayNameOf, fileNameOf } from "../storage/locations.ts";
import { type Painting, UNLABELLED } from "./classes.ts";
import { openMask, type Truth } from "./mask-file.ts";
import { extentAt } from "./slides.ts";

export interface Pair {
  readonly image: string;
  /** A mask, or a file of annotations. */
  readonly truth: string;
}

export function isAnnotationFile(location: string): boolean {
  return annotationStemOf(location) !== fileNameOf(location);
}

export async function readAnnotationsOf(
  slide: Slide,
  location: string,
  { origin }: Pick<Painting, "origin">,
): Promise<readonly Annotation[]> {
  return (await readAnnotationFile(location, { origin: originOn(slide, origin) })).annotations;
}

async function openAnnotations(slide: Slide, location: string, painting: Painting): Promise<Truth> {
  const annotations = await readAnnotationsOf(slide, location, painting);
  const unknown = classesOf(annotations).filter((name) => !Object.hasOwn(painting.values, name));
  if (unknown.length > 0)
    throw new HistoloomError(
      "invalid-argument",
      `${displayNameOf(location)} has the class ${listSome(unknown)}, and the label map only ${listSome(Object.keys(painting.values))}. Rename it, or train with a label map that has it: -1 ignores a class.`,
    );
  const map = new LabelMap(annotations, painting);
  return {
    async read(downsample, rect) {
      const [x, y, width, height] = [rect.x, rect.y, rect.width, rect.height].map(
        (pixels) => pixels * downsample,
      );
      return map.paint({ x, y, width, height }, rect);
    },
    close: async () => {},
  };
}

export async function openTruth(
  slide: Slide,
  location: string,
  painting: Painting,
): Promise<Truth> {
  const truth = await (isAnnotationFile(location)
    ? openAnnotations(slide, location, painting)
    : openMask(slide, location));
  return {
    close: truth.close,
    async read(downsample, rect) {
      const { width, height } = rect;
      const inside = intersect(rect, boundsOf(extentAt(slide, downsample)));
      if (areaOf(inside) === areaOf(rect)) return truth.read(downsample, rect);
      const labels = { data: new Int32Array(width * height).fill(UNLABELLED), width, height };
      if (areaOf(inside) > 0)
        paste(labels, await truth.read(downsample, inside), inside.x - rect.x, inside.y - rect.y);
      return labels;
    },
  };
}

/** Opens an image and its labels for the duration of `work`. */
export async function withTruth<T>(
  { image, truth: location, mpp }: Pair & { readonly mpp?: number },
  painting: Painting,
  work: (slide: Slide, truth: Truth) => Promise<T>,
): Promise<T> {
  return withSlide(image, { mpp }, async (slide) => {
    const truth = await openTruth(slide, location, painting);
    return work(slide, truth).finally(truth.close);
  });
}
