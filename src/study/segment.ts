// Tissue segmentation of files, or of a study's slides, whose viewer then shows the result.

import { sep } from "node:path";
import { readModelFile } from "../segment/card.ts";
import { isBackground, type TissueClass } from "../segment/classes.ts";
import { withSlideModel } from "../segment/model.ts";
import {
  predictSlides,
  type SlideInput,
  type TissuePredictions,
  type TissuePredictOptions,
} from "../segment/predict.ts";
import { slideNameOf } from "../sources/open.ts";
import { isFolder } from "../storage/listing.ts";
import { absoluteLocation, fileNameOf, isUrl } from "../storage/locations.ts";
import { findSlides } from "./inputs.ts";
import { type OverlayLegend, saveOverlay } from "./overlays.ts";
import { Study } from "./study.ts";

function legendOf(classes: readonly TissueClass[]): OverlayLegend {
  const shown = classes.filter((one) => !isBackground(one));
  return {
    kind: "classes",
    entries: shown.map(({ name, colour }) => ({ label: name, colour: `rgb(${colour.join(",")})` })),
  };
}

async function slidesOfStudy(study: Study, title: string): Promise<SlideInput[]> {
  const slides: SlideInput[] = [];
  for (const { id, location } of study.manifest.slides) {
    const results = study.folderOf(id);
    const { image } = await results.readRecord();
    slides.push({
      id,
      location,
      mpp: image?.mpp ?? undefined,
      saveOverlay: (png, classes) => saveOverlay(results, title, png, legendOf(classes)),
    });
  }
  return slides;
}

/**
 * The slides that the inputs name, but for earlier results in the output folder.
 *
 * @param title Of the overlays that a study's slides get.
 */
export async function findSlideInputs(
  inputs: readonly string[],
  output: string,
  title: string,
): Promise<SlideInput[]> {
  const slides: SlideInput[] = [];
  for (const input of inputs) {
    const study = !isUrl(input) && (await isFolder(input)) ? await Study.open(input) : undefined;
    const isResult = (location: string): boolean =>
      !absoluteLocation(input).startsWith(absoluteLocation(output)) &&
      location.startsWith(absoluteLocation(output) + sep);
    const found = study
      ? await slidesOfStudy(study, title)
      : (await findSlides([input]))
          .filter((location) => !isResult(location))
          .map((location) => ({ id: slideNameOf(location), location }));
    for (const slide of found) slides.push(slide);
  }
  return slides;
}

/**
 * Writes `<stem>.png` of class ids for an image. For a slide it writes a label pyramid, GeoJSON and
 * an overlay. `areas.csv` has the area of each class.
 *
 * @param model What `fitTissueModel`, `trainContextModels` or `trainHookNet` wrote.
 * @param inputs Images, slides, folders of them, or studies.
 */
export async function predictTissue(
  model: string,
  inputs: readonly string[],
  folder: string,
  options: TissuePredictOptions = {},
): Promise<TissuePredictions> {
  const file = await readModelFile(model);
  const slides = await findSlideInputs(
    inputs,
    folder,
    `Segmentation: ${fileNameOf(absoluteLocation(model))}`,
  );
  return withSlideModel(file, options, (loaded) => predictSlides(loaded, slides, folder, options));
}
