// A patch classifier over slides, or over a study's, whose viewer then shows the result.

import { mapSlides, type PatchMapOptions } from "../multiscale/map.ts";
import { isTable } from "../multiscale/predict.ts";
import type { TissuePredictions } from "../segment/predict.ts";
import { isImage } from "../segment/slides.ts";
import { withSlide } from "../sources/open.ts";
import { absoluteLocation, fileNameOf } from "../storage/locations.ts";
import { findSlideInputs } from "./segment.ts";

/** Whether an input is, or starts with, a slide and not a patch. */
export async function holdsSlides(input: string): Promise<boolean> {
  if (isTable(input)) return false;
  const [first] = await findSlideInputs([input], input, "");
  return (
    first?.saveOverlay !== undefined ||
    withSlide(first.location, {}, async (slide) => !isImage(slide)).catch(() => false)
  );
}

/**
 * Classifies each tile of tissue. The files are those of `predictTissue`, with classes numbered
 * from 1, and `<stem>.tiles.csv` of probabilities.
 *
 * @param model What `trainPatchModel` wrote.
 * @param inputs Slides, large images, folders of them, or studies.
 */
export async function mapPatchClasses(
  model: string,
  inputs: readonly string[],
  folder: string,
  options: PatchMapOptions = {},
): Promise<TissuePredictions> {
  const title = `Classes: ${fileNameOf(absoluteLocation(model))}`;
  return mapSlides(model, await findSlideInputs(inputs, folder, title), folder, options);
}
