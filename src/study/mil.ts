// Multiple-instance learning on a study, or on any folder of features.

import { HistoloomError } from "../core/errors.ts";
import { crossValidateBags, type MilOptions, type MilResult } from "../mil/cross-validate.ts";
import { evaluateFolds, type MilEvalOptions } from "../mil/evaluate.ts";
import { drawHeatmaps, type HeatmapOptions, type Heatmaps } from "../mil/heatmap.ts";
import { type MilPredictOptions, predictBags } from "../mil/predict.ts";
import type { Provenance } from "../mil/provenance.ts";
import type { Source, SourceSlide } from "../mil/source.ts";
import type { Row } from "../mil/tables.ts";
import { type MilTrainOptions, trainOnSplits } from "../mil/train.ts";
import type { FoldResults } from "../mil/train-folds.ts";
import { slideNameOf } from "../sources/open.ts";
import { isFolder } from "../storage/listing.ts";
import { isUrl } from "../storage/locations.ts";
import { findSlides } from "./inputs.ts";
import { saveOverlay } from "./overlays.ts";
import type { SlideRecord } from "./results.ts";
import type { Settings } from "./settings.ts";
import { Study } from "./study.ts";

interface SlideOptions {
  /** For features that are no study's: the folder of their slides, if pictures are wanted. */
  readonly slides?: string;
  /** The side of their patches in level-0 pixels, if the features do not record it. */
  readonly patchSide?: number;
}

/** By the slide's own record, since a later run of the study may have left it out. */
function provenanceIn({ features, patches }: SlideRecord["steps"]): Provenance | undefined {
  if (!features || !patches) return undefined;
  const { mpp, size } = patches.settings as NonNullable<Provenance["patches"]>;
  const { stain = null } = features.settings as Pick<Settings, "stain">;
  return { encoder: features.summary.encoder, stainTarget: stain, patches: { mpp, size } };
}

async function sourceOf(
  root: string | undefined,
  { slides: folder, patchSide: side }: SlideOptions = {},
): Promise<Source> {
  if (root === undefined)
    throw new HistoloomError(
      "invalid-argument",
      "Name the folder of features with --data-root-dir.",
    );
  if (!isUrl(root) && !(await isFolder(root)))
    throw new HistoloomError(
      "not-found",
      `${root} is no folder. Give a study, or a folder of features.`,
    );
  const study = await Study.open(root);
  const slides = new Map<string, SourceSlide>();
  for (const location of folder === undefined ? [] : await findSlides([folder]))
    slides.set(slideNameOf(location), { location, side });
  if (study === undefined) return { root, slides };
  for (const { id, location } of study.manifest.slides) {
    const results = study.folderOf(id);
    const { image, steps } = await results.readRecord();
    slides.set(id, {
      location: slides.get(id)?.location ?? location,
      mpp: image?.mpp ?? undefined,
      side: steps.patches?.summary.footprint,
      provenance: provenanceIn(steps),
      saveOverlay: (task, png, note) =>
        saveOverlay(results, `Attention: ${task}`, png, undefined, note),
    });
  }
  const { features, patchSize } = study.manifest.settings;
  return {
    root,
    slides,
    encoder: features && { options: features.options, patchSize },
  };
}

/**
 * Infers the tasks from a table, cross-validates by patient, and writes the models and a report to
 * `folder`. A study's slides also get their attention as overlays for the viewer.
 *
 * @param features A study, or a folder of feature files.
 */
export async function crossValidateMil(
  features: string,
  folder: string,
  options: MilOptions & SlideOptions,
): Promise<MilResult> {
  return crossValidateBags(await sourceOf(features, options), folder, options);
}

/** Trains on splits that were drawn beforehand, as MANTA does. A training that is there is resumed. */
export async function trainMil(options: MilTrainOptions): Promise<FoldResults> {
  return trainOnSplits(await sourceOf(options.dataRootDir), options);
}

/** Scores trained folds on their splits, as MANTA does. */
export async function evaluateMil(options: MilEvalOptions): Promise<FoldResults> {
  return evaluateFolds(await sourceOf(options.dataRootDir), options);
}

/** @param model A folder of folds, whose probabilities are averaged, or one checkpoint. */
export async function predictMil(
  model: string,
  features: string,
  output: string,
  options: MilPredictOptions = {},
): Promise<Row[]> {
  return predictBags(model, await sourceOf(features), output, options);
}

export async function drawMilHeatmaps(
  model: string,
  features: string,
  folder: string,
  options: HeatmapOptions & SlideOptions = {},
): Promise<Heatmaps[]> {
  return drawHeatmaps(model, await sourceOf(features, options), folder, options);
}
