// Stain separation: how much of each stain every pixel holds, and a picture of each stain alone.

import { join } from "node:path";
import { checkChoice } from "../core/checks.ts";
import { areaOf } from "../core/geometry.ts";
import type { Plane, Rgb, RgbImage } from "../core/raster.ts";
import { stackRows } from "../core/tensor.ts";
import { encodeImage } from "../formats/images.ts";
import { encodeNpy } from "../formats/npy.ts";
import { densitiesOf } from "../imaging/stain-vectors.ts";
import {
  densityMapping,
  restaining,
  STAINS,
  type Staining,
  stainAmount,
  triple,
  withResidual,
} from "../imaging/stains.ts";
import { type FileFailure, failureOf } from "../sources/batch.ts";
import { readImage } from "../sources/image-files.ts";
import { writeAtomically } from "../storage/atomic.ts";
import { displayNameOf } from "../storage/locations.ts";
import { SEPARATIONS } from "./methods.ts";
import { planOutputs, withoutExtension } from "./outputs.ts";
import { findStains } from "./profiles.ts";
import { ONE_STAIN_NOTICE, sampleStains } from "./sample.ts";

export interface SeparateOptions {
  /** How the stains' directions are found. Default `macenko` for H&E, and the `fixed` ones for DAB. */
  readonly method?: (typeof SEPARATIONS)[number];
  /** Default `he`. */
  readonly staining?: Staining;
}

export interface SeparatedStain {
  readonly name: "haematoxylin" | "eosin" | "dab";
  /** Its unit optical density in red, green and blue. */
  readonly vector: Rgb;
  /** On the scale of scikit-image's `separate_stains`. */
  readonly amount: Plane;
  /** The image with this stain alone. */
  readonly image: RgbImage;
}

export interface Separation {
  readonly stains: readonly SeparatedStain[];
  /** If present, why the fixed directions stood in for the image's own. */
  readonly notice?: string;
}

export function unmixStains(image: RgbImage, options: SeparateOptions = {}): Separation {
  const { staining = "he", method = staining === "he" ? "macenko" : "fixed" } = options;
  checkChoice("staining", staining, Object.keys(STAINS));
  checkChoice("method", method, SEPARATIONS);
  const { pixels, notice } = sampleStains([image]);
  const found = method === "fixed" || notice ? undefined : findStains(densitiesOf(pixels), method);
  const matrix = found ? withResidual(found) : STAINS[staining];
  const names = ["haematoxylin", staining === "he" ? "eosin" : "dab"] as const;
  const stains = names.map((name, stain) => {
    const alone = triple((row): Rgb => (row === stain ? matrix[row] : [0, 0, 0]));
    return {
      name,
      vector: matrix[stain],
      amount: stainAmount(image, matrix, stain),
      image: densityMapping(restaining(matrix, alone))(image),
    };
  });
  return { stains, notice: method === "fixed" || found ? undefined : (notice ?? ONE_STAIN_NOTICE) };
}

export interface SeparatedFile {
  readonly input: string;
  readonly vectors: Readonly<Record<string, Rgb>>;
  readonly notice?: string;
}

/** Writes `<stem>.<stain>.png` for each stain, and `<stem>.amounts.npy` of 2 × height × width. */
export async function separateFiles(
  inputs: readonly string[],
  folder: string,
  options: SeparateOptions & {
    readonly signal?: AbortSignal;
    onProgress?(share: number): void;
  } = {},
): Promise<{ files: SeparatedFile[]; failures: FileFailure[] }> {
  const jobs = await planOutputs(inputs, folder, withoutExtension);
  const [files, failures]: [SeparatedFile[], FileFailure[]] = [[], []];
  for (const [i, { input, name }] of jobs.entries()) {
    options.signal?.throwIfAborted();
    try {
      const image = await readImage(input);
      const [{ stains, notice }, stem] = [
        unmixStains(image, options),
        join(folder, withoutExtension(name)),
      ];
      for (const stain of stains)
        await writeAtomically(`${stem}.${stain.name}.png`, await encodeImage(stain.image, "png"));
      const { data } = stackRows(
        stains.map(({ amount }) => amount.data),
        areaOf(image),
      );
      await writeAtomically(
        `${stem}.amounts.npy`,
        encodeNpy({ data, shape: [2, image.height, image.width] }),
      );
      const vectors = Object.fromEntries(stains.map((stain) => [stain.name, stain.vector]));
      files.push({ input: displayNameOf(input), vectors, notice });
    } catch (error) {
      failures.push(failureOf(input, error));
    }
    options.onProgress?.((i + 1) / jobs.length);
  }
  return { files, failures };
}
