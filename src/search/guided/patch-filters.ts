// Which patches are glass or debris. Both filters look at a patch reduced to 256 pixels.

import { z } from "zod";
import { HistoloomError } from "../../core/errors.ts";
import type { Plane, RgbImage } from "../../core/raster.ts";
import { conform, readDocument } from "../../formats/documents.ts";
import { readPlainPickle } from "../../formats/plain-pickle.ts";
import { lumaOf } from "../../imaging/grey.ts";
import { localBinaryPatterns } from "../../imaging/local-patterns.ts";
import { resize } from "../../imaging/resample.ts";
import { findImages, readImage } from "../../sources/image-files.ts";
import { classify, fitLogistic, type LogisticModel } from "../../stats/logistic.ts";
import { writeJson } from "../../storage/atomic.ts";

export const PREVIEW = { width: 256, height: 256 } as const;

const WHITE = 235;
const MAX_WHITE_SHARE = 0.9;
const BINS = 128;

const PER_BIN = z.array(z.number()).length(BINS);
const MODEL = z.object({
  formatVersion: z.literal(1).optional(),
  means: PER_BIN,
  deviations: PER_BIN,
  coefficients: z.tuple([PER_BIN]),
  intercepts: z.tuple([z.number()]),
});
/** scikit-learn's pipeline of a scaler and a regression. */
const PIPELINE = z.object({
  steps: z.tuple([
    z.tuple([z.string(), z.object({ mean_: PER_BIN, scale_: PER_BIN })]),
    z.tuple([z.string(), z.object({ coef_: PER_BIN, intercept_: z.tuple([z.number()]) })]),
  ]),
});

/** By ITU-R 601, as Pillow and OpenCV have it. */
function greyOf(image: RgbImage): Plane<Uint8Array> {
  return lumaOf(image, "pillow") as Plane<Uint8Array>;
}

export function isGlass(preview: RgbImage): boolean {
  const { data } = greyOf(preview);
  return data.filter((level) => level > WHITE).length > MAX_WHITE_SHARE * data.length;
}

/** The one pattern above the last bin, that of a flat neighbourhood, is not counted. */
export function patternHistogram(preview: RgbImage): Float64Array {
  const counts = new Float64Array(256);
  for (const pattern of localBinaryPatterns(greyOf(preview)).data) counts[pattern]++;
  const total = preview.width * preview.height - counts[255];
  return counts.slice(0, BINS).map((count) => count / total || 0);
}

export function isDebris(preview: RgbImage, model: LogisticModel): boolean {
  return classify(model, patternHistogram(preview))[1] > 0.5;
}

/** Reads our JSON, or the coefficients in a pickle of scikit-learn's. */
export async function readDebrisModel(location: string): Promise<LogisticModel> {
  if (!/\.(pkl|pickle)$/i.test(location)) return readDocument(location, MODEL, "a debris filter");
  const [[, scaler], [, regression]] = conform(
    await readPlainPickle(location),
    PIPELINE,
    location,
    "a debris filter",
  ).steps;
  return {
    means: scaler.mean_,
    deviations: scaler.scale_,
    coefficients: [regression.coef_],
    intercepts: regression.intercept_,
  };
}

/** Learns the filter from two folders of patches, and writes it as JSON. Its accuracy is on those same patches. */
export async function trainDebrisFilter(
  tissue: string,
  debris: string,
  output: string,
): Promise<{ patches: number; accuracy: number }> {
  if (!/\.json$/i.test(output))
    throw new HistoloomError("invalid-argument", `${output} must end in .json.`);
  const [rows, labels]: [Float64Array[], number[]] = [[], []];
  for (const [label, folder] of [tissue, debris].entries()) {
    for (const image of await findImages([folder])) {
      rows.push(patternHistogram(resize(await readImage(image), PREVIEW)));
      labels.push(label);
    }
  }
  const model = fitLogistic(rows, labels);
  await writeJson(output, { formatVersion: 1, ...model });
  const correct = rows.filter((row, i) => classify(model, row)[labels[i]] > 0.5);
  return { patches: rows.length, accuracy: correct.length / rows.length };
}
