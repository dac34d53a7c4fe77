// A classifier laid over whole slides, tile by tile.

import { checkPositive } from "../core/checks.ts";
import { HistoloomError } from "../core/errors.ts";
import { scalePoint } from "../core/geometry.ts";
import { indexOfLargest, roundTo } from "../core/numbers.ts";
import { formatCsv } from "../formats/csv.ts";
import { magnificationOf, nativeMagnificationOf } from "../patches/magnification.ts";
import { describeClasses } from "../segment/classes.ts";
import type { Labeller } from "../segment/label-slide.ts";
import type { SlideModel } from "../segment/model.ts";
import {
  predictSlides,
  type SlideInput,
  type TissuePredictions,
  type TissuePredictOptions,
} from "../segment/predict.ts";
import { downsampleFor, windowAround } from "../segment/slides.ts";
import type { Slide } from "../sources/slide.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { type PatchModel, type PatchModelOptions, withPatchModel } from "./predictor.ts";

export interface PatchMapOptions
  extends Omit<TissuePredictOptions, "trainingMpp">,
    PatchModelOptions {
  /** Microns per pixel of the training's tiles, if the model does not know it. */
  readonly tileMpp?: number;
}

/** A tile is this many pixels across in the map, so that it can end where the tissue does. */
const CELLS = 16;

/** For each patch of a tuple. */
function downsamplesOf(
  slide: Slide,
  { card, magnifications }: PatchModel,
  options: PatchMapOptions,
): number[] {
  const mpp = options.tileMpp ?? card.tileMpp;
  const [highest = 1] = card.magnifications;
  const scales = magnifications.length > 0 ? magnifications : [highest];
  if (mpp) {
    const finest = downsampleFor({ mpp, downsample: 1 }, { mpp: slide.requireMpp() });
    return scales.map((own) => (finest * highest) / own);
  }
  if (magnifications.length > 0)
    return scales.map(
      (own) => (nativeMagnificationOf(slide) ?? magnificationOf(slide.requireMpp())) / own,
    );
  options.onWarning?.(
    `The scale of the training's tiles is unknown, so ${slide.name} is taken at its own. Give --tile-mpp if they differ.`,
  );
  return [1];
}

/** Lower magnifications are centred on the highest. */
function labellerOf(
  slide: Slide,
  model: PatchModel,
  options: PatchMapOptions,
  record: (row: Record<string, unknown>) => void,
): Labeller {
  const { tileSide, classes } = model.card;
  const downsamples = downsamplesOf(slide, model, options);
  const side = tileSide * downsamples[0];
  return {
    downsample: side / CELLS,
    tileSide: CELLS,
    async score({ x, y, column, row }) {
      const centre = scalePoint([column + 0.5, row + 0.5], side);
      const tuple = await Promise.all(
        downsamples.map((own) =>
          slide.readScaled(own, windowAround(centre, own, tileSide), { rgb: true }),
        ),
      );
      const [{ values }] = await model.answer([tuple]);
      record({
        x: Math.round(column * side),
        y: Math.round(row * side),
        side: Math.round(side),
        class: classes[indexOfLargest(values)],
        ...Object.fromEntries(classes.map((name, i) => [`p_${name}`, roundTo(values[i], 4)])),
      });
      return {
        logits: { data: Float32Array.from(values), shape: [1, values.length, 1, 1] },
        origin: [x, y],
        cell: CELLS,
      };
    },
  };
}

/** As `predictSlides`, with the classes numbered from 1, and `<stem>.tiles.csv` of each tile's probabilities. */
export function mapSlides(
  folder: string,
  inputs: readonly SlideInput[],
  output: string,
  options: PatchMapOptions,
): Promise<TissuePredictions> {
  checkPositive("tileMpp", options.tileMpp ?? 1);
  return withPatchModel(folder, options, (model) => {
    const { task, classes: names } = model.card;
    if (task === "regressor")
      throw new HistoloomError(
        "invalid-argument",
        "A regressor takes patches, not slides. Extract some with histoloom patches.",
      );
    let rows: Record<string, unknown>[] = [];
    const byId = new Map(names.map((name, i) => [i + 1, name]));
    const slideModel: SlideModel = {
      device: model.device,
      notice: model.notice,
      classes: describeClasses(byId.keys(), byId),
      labellerFor(slide) {
        rows = [];
        return labellerOf(slide, model, options, (row) => rows.push(row));
      },
      async writeDetails(stem) {
        const path = `${stem}.tiles.csv`;
        await writeAtomically(
          path,
          formatCsv(rows, ["x", "y", "side", "class", ...names.map((name) => `p_${name}`)]),
        );
        return [path];
      },
    };
    return predictSlides(slideModel, inputs, output, options);
  });
}
