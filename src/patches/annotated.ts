// The annotations that label a slide's patches.

import {
  type AnnotationOptions,
  findAnnotationFile,
  isNamedAfter,
  readAnnotationFile,
} from "../annotations/files.ts";
import type { Annotation } from "../annotations/model.ts";
import { type Origin, originOn, placementWarnings } from "../annotations/placement.ts";
import { HistoloomError } from "../core/errors.ts";
import { stemOf } from "../sources/batch.ts";
import { isFolder } from "../storage/listing.ts";
import { displayNameOf } from "../storage/locations.ts";
import type { SlideWork } from "./run.ts";

export interface PatchAnnotations extends Pick<AnnotationOptions, "exclude"> {
  /** A file, or a folder of files that are named after their slides. */
  readonly annotations?: string;
  /** Where GeoJSON's (0, 0) lies on a slide. `bounds` is where QuPath puts it. Default (0, 0). */
  readonly origin?: Origin;
}

export async function readSlideAnnotations(
  { slide, location, isOnlySlide, warn }: SlideWork,
  source: string,
  { origin, exclude }: PatchAnnotations,
): Promise<readonly Annotation[]> {
  const stem = stemOf(location);
  const file = (await isFolder(source)) ? await findAnnotationFile(source, stem) : source;
  if (file === undefined)
    throw new HistoloomError(
      "not-found",
      `${source} has no annotations named ${stem}. Add them, or leave the slide out.`,
    );
  const name = displayNameOf(file);
  const read = await readAnnotationFile(file, { origin: originOn(slide, origin), exclude });
  if (!isOnlySlide && !isNamedAfter(file, stem))
    warn(`${name} labels every slide, this one too. For one file each, name their folder.`);
  const isOriginOpen = read.format === "geojson" && origin === undefined;
  for (const warning of placementWarnings(name, read.annotations, slide, isOriginOpen))
    warn(warning);
  return read.annotations;
}
