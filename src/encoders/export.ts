import { join } from "node:path";
import { HistoloomError } from "../core/errors.ts";
import { cosine, sum } from "../core/numbers.ts";
import type { RgbImage } from "../core/raster.ts";
import { rowsOf, type Tensor } from "../core/tensor.ts";
import { quantize } from "../nn/onnx/quantize.ts";
import { findImages, readImage } from "../sources/image-files.ts";
import { withTempFolder } from "../storage/temp-folder.ts";
import { findModel, preprocess, withEncoder } from "./encoder.ts";
import { inputOf } from "./onnx-file.ts";
import { DEFAULT_ENCODER, type EncoderChoice, type EncoderIdentity } from "./options.ts";

/** For calibration, and as many again for the comparison. */
const SAMPLE_SIZE = 64;

export interface ExportOptions extends EncoderChoice {
  /** Quantise to 8 bits, calibrated on these images or folders of them. They should be typical patches. */
  readonly int8?: readonly string[];
}

export interface ExportResult {
  readonly encoder: EncoderIdentity;
  /** With `int8`: the cosine between the new features and the old, on images that did not calibrate it. */
  readonly agreement?: { readonly images: number; readonly mean: number; readonly least: number };
}

/** Two samples from across the images, with none in common. */
async function readSamples(inputs: readonly string[]): Promise<RgbImage[][]> {
  const all = await findImages(inputs);
  if (all.length < 2)
    throw new HistoloomError(
      "invalid-argument",
      "int8 needs at least two images, and better a hundred.",
    );
  const count = Math.min(all.length, 2 * SAMPLE_SIZE);
  const spread = await Promise.all(
    Array.from({ length: count }, (_, i) => readImage(all[Math.floor((i * all.length) / count)])),
  );
  return [0, 1].map((half) => spread.filter((_, i) => i % 2 === half));
}

function cosines(a: Tensor, b: Tensor): number[] {
  const others = rowsOf(b);
  return rowsOf(a).map((row, i) => cosine(row, others[i]));
}

/** Writes an encoder as an ONNX file that remembers its preprocessing, and needs no other option. */
export async function exportEncoder(
  path: string,
  options: ExportOptions = {},
): Promise<ExportResult> {
  const model = await findModel(options);
  const written = { encoder: path, device: "cpu" } as const;
  if (options.int8 === undefined) {
    await model.export(path);
    return withEncoder(written, async ({ identity }) => ({ encoder: identity }));
  }
  if ((options.encoder ?? DEFAULT_ENCODER) === DEFAULT_ENCODER) {
    throw new HistoloomError(
      "invalid-argument",
      `${DEFAULT_ENCODER} has no weights to quantise. Name another encoder.`,
    );
  }

  const [calibration, comparison] = await readSamples(options.int8);
  return withTempFolder(async (folder) => {
    const original = join(folder, `${model.name}.onnx`);
    await model.export(original);
    const before = await withEncoder({ ...written, encoder: original }, ({ encode }) =>
      encode(comparison),
    );
    const toInputs = await inputOf(original);
    await quantize(
      original,
      path,
      calibration.map((image) => toInputs(preprocess([image], model.preprocessing))),
    );
    return await withEncoder(written, async ({ identity, encode }) => {
      const all = cosines(before, await encode(comparison));
      return {
        encoder: identity,
        agreement: { images: all.length, mean: sum(all) / all.length, least: Math.min(...all) },
      };
    });
  });
}
