// Annotations that are kept with a study's slide, for the viewer and for QuPath.

import {
  type ConvertAnnotationOptions,
  type ConvertedAnnotations,
  convertAnnotations,
} from "../annotations/convert.ts";
import { annotationStemOf, isNamedAfter } from "../annotations/files.ts";
import { HistoloomError } from "../core/errors.ts";
import { listSome } from "../core/words.ts";
import { requireStudy } from "./study.ts";

const ANNOTATIONS_FILE = "annotations.geojson";

/**
 * Makes a file a slide's `annotations.geojson`, in level-0 pixels of the whole slide.
 *
 * @param options `slideId` is by default the file's name less its extension.
 */
export async function addAnnotationsToStudy(
  path: string,
  location: string,
  options: ConvertAnnotationOptions & { readonly slideId?: string } = {},
): Promise<ConvertedAnnotations> {
  const study = await requireStudy(path);
  const { slides } = study.manifest;
  const wanted = options.slideId ?? annotationStemOf(location);
  const entry =
    slides.find(({ id }) => id === wanted) ??
    slides.find(({ id }) =>
      options.slideId ? id.toLowerCase() === wanted.toLowerCase() : isNamedAfter(location, id),
    );
  if (entry === undefined) {
    const message = `${path} has no slide "${wanted}". Name one with --slide-id: ${listSome(slides.map(({ id }) => id))}.`;
    throw new HistoloomError("not-found", message);
  }
  const output = study.folderOf(entry.id).pathOf(ANNOTATIONS_FILE);
  return convertAnnotations(location, output, {
    ...options,
    to: "geojson",
    slide: entry.location,
    keepLevel0: true,
  });
}
